"""The checks of whether a result can be trusted. Each gives a table with a row for a strategy in a setting.

Columns that start with an underscore are for the report's sentences and figures, and are not written out.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relp.analysis.leads import lead, lead_spans, log_growth, log_wealth
from relp.analysis.tables import Setting, contests, is_market, ranked, with_terms
from relp.config.schema import Robustness
from relp.core.kernel import Floats
from relp.core.trading.accounting import market_factors, settle
from relp.core.trading.metrics import StoredMetrics, excess_returns, final_wealth
from relp.results.manifest import Entry, Study
from relp.results.view import Results, printed_for

Row = dict[str, Any]
_FEWEST_PERIODS = 30  # for statistics that rest on large samples


def public_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A check's table as it is shown and written out."""
    return table[[column for column in table if not column.startswith("_")]]


def delayed(weights: Floats, relatives: Floats, periods: int) -> Floats:
    """The weights of an account that holds the same numbers of shares, that many periods later.

    Shifting the weights themselves would trade against each day's drift. The first portfolio needs no prices, so it
    is bought on time.
    """
    log_prices = np.cumsum(np.log(relatives), axis=0) - np.log(relatives)  # at the start of each period
    chosen = np.maximum(np.arange(len(relatives)) - min(periods, len(relatives)), 0)
    moves = np.where(weights[chosen] > 0, log_prices - log_prices[chosen], -np.inf)
    late = weights[chosen] * np.exp(moves - moves.max(axis=1, keepdims=True))
    return np.asarray(late / late.sum(axis=1, keepdims=True))


def parts_of(index: pd.Index, parts: int) -> np.ndarray:
    """For each period, its year; or, without dates that span years, the name of its equal part."""
    if isinstance(index, pd.DatetimeIndex) and index[-1] - index[0] > pd.Timedelta(days=366):
        return np.asarray(index.year.astype(str))
    return np.array([f"part {part + 1}" for part in np.arange(len(index)) * parts // len(index)])


class Checks:
    def __init__(self, results: Results, study: Study) -> None:
        self.results, self.study = results, study
        self.settings = Robustness(**study.config["robustness"])

    def rows(self, check: str) -> list[Row]:
        compute: Callable[[], Iterator[Row]] = getattr(self, f"_{check}")
        return list(compute())

    def obstacles(self, check: str) -> dict[str, str]:
        """The data sets on which it cannot be made, and why."""
        datasets = dict.fromkeys(entry.dataset for entry in self.results.entries(self.study, role=None))
        return {dataset: why for dataset in datasets if (why := self._obstacle(check, dataset))}

    def _obstacle(self, check: str, dataset: str) -> str | None:
        periods, settings = len(self.results.relatives(dataset)), self.settings
        if check == "delay" and settings.delay >= periods:
            return f"robustness.delay is {settings.delay:,}, so no trade would be made in its {periods:,} periods"
        if check in ("significance", "overfitting") and periods < _FEWEST_PERIODS:
            return f"it needs {_FEWEST_PERIODS} periods, and there are {periods}"
        if check == "significance" and settings.block_length > periods:
            return f"robustness.block_length is {settings.block_length:,}, more than its {periods:,} periods"
        if check == "significance" and settings.resamples < 1 / settings.level:
            return f"robustness.resamples is {settings.resamples:,}, too few to resolve a level of {settings.level:g}"
        return None

    def _each(self, check: str) -> Iterator[tuple[Entry, Row]]:
        """The strategies to check, each with the start of its row. The market is what they are held against."""
        for setting, by_dataset in contests(self.results, self.study).items():
            for dataset, contest in by_dataset.items():
                for name, entry in ranked(contest).items():
                    if not is_market(entry) and not self._obstacle(check, dataset):
                        yield entry, {"dataset": dataset, "setting": with_terms(setting.title, entry), "strategy": name}

    def _market(self, entry: Entry) -> Floats:
        return market_factors(self.results.venue(entry))

    def _periods_per_year(self, dataset: str) -> float:
        return self.results.manifest.datasets[dataset].periods_per_year

    def _siblings(self, entry: Entry, *roles: str) -> list[Entry]:
        """Return the back-tests of the same strategy, with noise or at other cost rates.

        In a multirun, a sibling lacks the swept values that make no difference to it.
        """
        return [
            other
            for other in self._by_strategy[entry.dataset, entry.strategy, entry.variant]
            if other.role in roles and other.swept.items() <= entry.swept.items()
        ]

    @cached_property
    def _by_strategy(self) -> dict[tuple[str, str, str], list[Entry]]:
        entries = defaultdict(list)
        for entry in self.results.entries(self.study, role=None):
            entries[entry.dataset, entry.strategy, entry.variant].append(entry)
        return entries

    def _fragility(self) -> Iterator[Row]:
        for entry, row in self._each("fragility"):
            if repeats := [e for e in self._siblings(entry, "repeat") if e.gamma == entry.gamma]:
                printed = printed_for(entry).get("cumulative_wealth")
                wealths = [self.results.metric(e) for e in repeats]
                logs = [log_wealth(self.results, e) for e in repeats]
                low, high = min(wealths), max(wealths)
                yield row | {
                    "wealth": self.results.metric(entry),
                    "lowest": low,
                    "median": float(np.median(wealths)),
                    "highest": high,
                    "printed": printed and printed.value,
                    "printed_inside": printed and printed.matches(min(max(printed.value, low), high)),
                    "_repeats": wealths,
                    "_log_lowest": min(logs),
                    "_log_highest": max(logs),
                }

    def _delay(self) -> Iterator[Row]:
        for entry, row in self._each("delay"):
            outcome, venue = self.results.store.outcome(entry.key), self.results.venue(entry)
            assert outcome is not None and outcome.weights is not None
            weights = delayed(outcome.weights, venue.relatives, self.settings.delay)
            late = settle(weights, venue).factors
            market = self._market(entry)
            yield row | {
                "wealth": self.results.metric(entry),
                "delayed_wealth": float(final_wealth(late)),
                "market": float(final_wealth(market)),
                "_log_wealth": log_growth(outcome.factors),
                "_log_delayed": log_growth(late),
                "_log_market": log_growth(market),
            }

    def _cost(self) -> Iterator[Row]:
        curves = {(entry.dataset, entry.contender, entry.variant): (entry, row) for entry, row in self._each("cost")}
        for entry, row in curves.values():
            points = sorted(self._siblings(entry, "main", "cost"), key=lambda point: point.gamma)
            gammas, markets = [e.gamma for e in points], [self._market(e) for e in points]
            leads = [lead(log_wealth(self.results, e), log_growth(m)) for e, m in zip(points, markets, strict=True)]
            spans = lead_spans(np.array(gammas), np.array(leads))
            yield row | {
                "setting": with_terms(entry.variant, entry),
                "break_even_gamma": spans[0][1] if leads[0] > 0 else 0.0,
                "last_break_even_gamma": spans[-1][1] if spans else 0.0,
                "_spans": spans,
                "_gammas": gammas,
                "_leads": leads,
                "_wealths": [self.results.metric(e) for e in points],
                "_markets": [float(final_wealth(market)) for market in markets],
            }

    def _significance(self) -> Iterator[Row]:
        from relp.analysis.statistics import Bootstrap  # arch takes seconds to import

        settings, groups = self.settings, dict[tuple[str, str], list[tuple[Entry, Row]]]()
        bootstrap = Bootstrap(settings.resamples, settings.block_length, settings.level, settings.seed)
        for entry, row in self._each("significance"):
            groups.setdefault((entry.dataset, row["setting"]), []).append((entry, row))
        for (dataset, _), members in groups.items():
            market = self._market(members[0][0])
            factors = np.column_stack([self.results.outcomes[entry.key].factors for entry, _ in members])
            metrics = StoredMetrics(**self.results.config_of(members[0][0], self.study)["metrics"])
            risk_free = metrics.risk_free_factor(self._periods_per_year(dataset))
            sharpe, excess = bootstrap.intervals(factors - risk_free, excess_returns(factors, market[:, None]))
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
                    "_periods": len(market),
                }

    def _overfitting(self) -> Iterator[Row]:
        from relp.analysis.statistics import deflate_best_cell

        for entry in self.results.entries(self.study, role=None):
            if entry.is_sweep and not self._obstacle("overfitting", entry.dataset):
                outcome = self.results.outcomes[entry.key]
                deflated, by_noise = deflate_best_cell(outcome, self._market(entry))
                best = outcome.cells["cumulative_wealth"].argmax()
                yield {
                    "dataset": entry.dataset,
                    "setting": Setting(entry.gamma, "").title,
                    "strategy": entry.full_label,
                    "cells": len(outcome.cells["kappa"]),
                    **{name: outcome.cells[name][best] for name in ("kappa", "lambda_multiple", "sharpe")},
                    "information_ratio": deflated.sharpe,
                    "hurdle": deflated.hurdle,
                    "deflated_sharpe": deflated.probability,
                    "deflated_for_noise_only": by_noise.probability,
                    "_out_of_range": not (outcome.factors > 0).all(),
                }

    def _stability(self) -> Iterator[Row]:
        for entry, row in self._each("stability"):
            factors, market = self.results.outcomes[entry.key].factors, self._market(entry)
            parts = parts_of(self.results.relatives(entry.dataset).index, self.settings.parts)
            for part in dict.fromkeys(parts.tolist()):
                own, markets = factors[parts == part], market[parts == part]
                yield row | {
                    "part": part,
                    "growth": float(final_wealth(own)),
                    "market": float(final_wealth(markets)),
                    "_lead": lead(log_growth(own), log_growth(markets)),
                }
