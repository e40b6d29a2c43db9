"""The checks of whether a result can be trusted. Each gives a table with a row for a strategy in a setting."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from relp.analysis.tables import Setting, contests, ranked
from relp.config.schema import Robustness
from relp.core.accounting import Costs, settle
from relp.core.kernel import Floats
from relp.core.metrics import Metrics
from relp.core.outcome import Scoring
from relp.core.strategies.simplex import uniform_path
from relp.results.manifest import Entry, Study
from relp.results.store import content_key
from relp.results.view import Results, printed_for

Row = dict[str, Any]


def delayed(weights: Floats, relatives: Floats, periods: int) -> Floats:
    """Each portfolio held that much later than it was chosen, and the uniform one until the first applies."""
    late = uniform_path(relatives)
    late[periods:] = weights[:-periods]
    return late


def break_even(gammas: Floats, log_lead: Floats) -> float:
    """The rate at which a lead over the market first ends, interpolated: 0 with no lead, infinite with no end."""
    behind = log_lead <= 1e-9
    if behind[0] or not behind.any():
        return 0.0 if behind[0] else np.inf
    after = int(behind.argmax())
    return float(np.interp(0.0, log_lead[[after, after - 1]], gammas[[after, after - 1]]))


def parts_of(index: pd.Index, parts: int) -> np.ndarray:
    """For each period, its year; or, without dates that span years, the name of its equal part."""
    if isinstance(index, pd.DatetimeIndex) and index[-1] - index[0] > pd.Timedelta(days=366):
        return np.asarray(index.year.astype(str))
    return np.array([f"part {part + 1}" for part in np.arange(len(index)) * parts // len(index)])


class Checks:
    def __init__(self, results: Results, study: Study) -> None:
        self.results, self.study = results, study
        self.settings = Robustness(**study.config["robustness"])
        self._costs, self._metrics = Costs(**study.config["costs"]), Metrics(**study.config["metrics"])

    def table(self, check: str, recompute: bool = False) -> pd.DataFrame:
        """Stored like any result, so that a report can be rebuilt without computing."""
        entries, datasets = self.results.entries(self.study, role=None), self.results.manifest.datasets
        inputs = [
            (*entry.identity, entry.label, entry.role, entry.as_printed, datasets[entry.dataset].key)
            for entry in entries
        ]
        key = content_key(check, self.settings.describe(), inputs)
        if not recompute and (stored := self.results.store.load(key)):
            return pd.DataFrame(stored[0]["rows"])
        compute: Callable[[], Iterator[Row]] = getattr(self, f"_{check}")
        rows = list(compute())
        self.results.store.save(key, {"rows": rows}, {})
        return pd.DataFrame(rows)

    def _each(self) -> Iterator[tuple[Entry, Row]]:
        """The strategies to check, each with the start of its row. The market is what they are held against."""
        for setting, by_dataset in contests(self.results, self.study).items():
            for dataset, contest in by_dataset.items():
                for name, entry in ranked(contest).items():
                    if entry.parameters["type"] != "ubah":
                        yield entry, {"dataset": dataset, "setting": setting.title, "strategy": name}

    def _relatives(self, dataset: str) -> Floats:
        return self.results.relatives(dataset).to_numpy()

    def _market(self, dataset: str, gamma: float) -> Floats:
        scoring = Scoring(costs=self._costs, metrics=self._metrics, periods_per_year=self._periods_per_year(dataset))
        return scoring.market_factors(self._relatives(dataset), gamma)

    def _periods_per_year(self, dataset: str) -> float:
        return self.results.manifest.datasets[dataset].periods_per_year

    def _siblings(self, entry: Entry, *roles: str) -> list[Entry]:
        same = entry.dataset, entry.strategy, entry.variant
        entries = self.results.entries(self.study, role=None)
        return [e for e in entries if e.role in roles and (e.dataset, e.strategy, e.variant) == same]

    def _fragility(self) -> Iterator[Row]:
        for entry, row in self._each():
            if repeats := [self.results.metric(e) for e in self._siblings(entry, "repeat") if e.gamma == entry.gamma]:
                printed = printed_for(entry).get("cumulative_wealth")
                low, high = min(repeats), max(repeats)
                yield row | {
                    "wealth": self.results.metric(entry),
                    "lowest": low,
                    "median": float(np.median(repeats)),
                    "highest": high,
                    "printed": printed and printed.value,
                    "printed_inside": printed and low <= printed.value <= high,
                    "repeats": repeats,
                }

    def _delay(self) -> Iterator[Row]:
        for entry, row in self._each():
            outcome, relatives = self.results.store.outcome(entry.key), self._relatives(entry.dataset)
            assert outcome is not None and outcome.weights is not None
            late = delayed(outcome.weights, relatives, self.settings.delay)
            yield row | {
                "wealth": self.results.metric(entry),
                "delayed_wealth": float(settle(late, relatives, entry.gamma, self._costs.free_below).factors.prod()),
                "market": float(self._market(entry.dataset, entry.gamma).prod()),
            }

    def _cost(self) -> Iterator[Row]:
        curves = {(entry.dataset, entry.strategy, entry.variant): (entry, row) for entry, row in self._each()}
        for entry, row in curves.values():
            points = sorted((e.gamma, self.results.metric(e)) for e in self._siblings(entry, "main", "cost"))
            gammas, wealth = np.array(points).T
            market = np.array([self._market(entry.dataset, gamma).prod() for gamma in gammas])
            with np.errstate(divide="ignore"):
                rate = break_even(gammas, np.log(wealth / market))
            curve = {"gammas": gammas.tolist(), "wealths": wealth.tolist(), "markets": market.tolist()}
            yield row | {"setting": entry.variant, "break_even_gamma": rate} | curve

    def _significance(self) -> Iterator[Row]:
        from relp.analysis import statistics  # arch takes seconds to import

        settings, groups = self.settings, dict[tuple[str, str], list[tuple[Entry, Row]]]()
        bootstrap = statistics.Bootstrap(settings.resamples, settings.block_length, settings.level, settings.seed)
        for entry, row in self._each():
            groups.setdefault((entry.dataset, row["setting"]), []).append((entry, row))
        for (dataset, _), members in groups.items():
            market = self._market(dataset, members[0][0].gamma)
            if len(market) < statistics.FEWEST_PERIODS:
                continue
            factors = np.column_stack([self.results.outcomes[entry.key].factors for entry, _ in members])
            risk_free = self._metrics.risk_free_factor(self._periods_per_year(dataset))
            sharpe, excess = bootstrap.intervals(factors - risk_free, factors - market[:, None])
            p_value = bootstrap.against_market(factors - 1, market - 1)
            *included, market_included = bootstrap.confidence_set(np.column_stack([factors, market]) - 1).tolist()
            for number, (entry, row) in enumerate(members):
                yield row | {
                    "sharpe": self.results.metric(entry, "sharpe"),
                    "sharpe_low": sharpe[0, number],
                    "sharpe_high": sharpe[1, number],
                    "excess": self.results.metric(entry, "mean_excess_return"),
                    "excess_low": excess[0, number],
                    "excess_high": excess[1, number],
                    "in_confidence_set": included[number],
                    "market_in_confidence_set": market_included,
                    "spa_p_value": p_value,
                }

    def _overfitting(self) -> Iterator[Row]:
        from relp.analysis.statistics import deflated_sharpe

        for entry in self.results.entries(self.study, role=None):
            if entry.is_sweep:
                outcome = self.results.outcomes[entry.key]
                risk_free = self._metrics.risk_free_factor(self._periods_per_year(entry.dataset))
                returns, sharpes = outcome.factors - risk_free, outcome.cells["sharpe"]
                deflated = deflated_sharpe(returns, len(sharpes), float(sharpes.std(ddof=1)))
                # Cells also differ for real reasons, such as costs, which the usual form takes for luck.
                by_noise = deflated_sharpe(returns, len(sharpes), len(returns) ** -0.5)
                best = outcome.cells["cumulative_wealth"].argmax()
                yield {
                    "dataset": entry.dataset,
                    "setting": Setting(entry.gamma, "").title,
                    "strategy": entry.label,
                    "cells": len(sharpes),
                    **{name: outcome.cells[name][best] for name in ("kappa", "lambda_multiple")},
                    "sharpe": deflated.sharpe,
                    "hurdle": deflated.hurdle,
                    "deflated_sharpe": deflated.probability,
                    "deflated_for_noise_only": by_noise.probability,
                }

    def _stability(self) -> Iterator[Row]:
        for entry, row in self._each():
            factors = {
                "growth": self.results.outcomes[entry.key].factors,
                "market": self._market(entry.dataset, entry.gamma),
            }
            parts = parts_of(self.results.relatives(entry.dataset).index, self.settings.parts)
            for part, growth in pd.DataFrame(factors).groupby(parts, sort=False).prod().iterrows():
                yield row | {"part": part} | growth.to_dict()
