"""A study's results laid out as strategies × settings."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from relp.analysis.leads import ROUNDING, log_wealth
from relp.results.manifest import Entry, Study, describe_swept, percent, swept_under
from relp.results.view import Results

LOWER_IS_BETTER = {"max_drawdown", "value_at_risk", "turnover", "annual_volatility"}
_FEW = 5
_TERMS = ("costs", "trading", "metrics")

Contest = dict[str, Entry]
"""The strategies that ran in one setting on one data set, by the name of their row."""


class Setting(NamedTuple):
    gamma: float
    variant: str

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [f"γ = {percent(self.gamma)}", self.variant]))

    @property
    def slug(self) -> str:
        variant = self.variant.replace("κ = ", "-kappa-").replace("λ = ", "-lambda-").removesuffix("γ")
        return f"gamma-{self.gamma:g}{variant}"


def contests(results: Results, study: Study) -> dict[Setting, dict[str, Contest]]:
    """By setting and data set. A variant that every strategy has, such as λ = 50γ, is part of the setting."""
    entries = results.entries(study)
    variants, owners = defaultdict(set), defaultdict(set)
    for entry in results.planned(study):  # so that a failure renames no other row
        variants[entry.strategy].add(entry.variant)
        owners[entry.label].add(entry.strategy)
    shared = len({frozenset(own) for own in variants.values()}) == 1
    found: dict[Setting, dict[str, Contest]] = defaultdict(lambda: defaultdict(dict))
    for entry in entries:
        label = entry.label if len(owners[entry.label]) == 1 else entry.strategy
        details = [entry.swept_text, "" if shared else entry.variant, "best cell" if entry.is_sweep else ""]
        row = ", ".join(filter(None, [label, *details]))
        found[Setting(entry.gamma, entry.variant if shared else "")][entry.dataset][row] = entry
    return found


def metric_table(results: Results, by_dataset: dict[str, Contest], metric: str) -> pd.DataFrame:
    """Strategies × data sets."""
    columns = {
        dataset: {row: results.metric(entry, metric) for row, entry in contest.items()}
        for dataset, contest in by_dataset.items()
    }
    return pd.DataFrame(columns, index=list(rows_of(by_dataset)))


def rows_of(by_dataset: dict[str, Contest]) -> Contest:
    """Every row that some data set has, with one of its entries."""
    return {row: entry for contest in by_dataset.values() for row, entry in contest.items()}


def ranked(contest: Contest) -> Contest:
    """Without those that used hindsight. The best cell of a sweep is chosen with hindsight too."""
    return {row: entry for row, entry in contest.items() if not (entry.hindsight or entry.is_sweep)}


def by_terms(contest: Contest) -> dict[str, Contest]:
    """Split a contest into the rows that are measured against the same market. Only a multirun has several."""
    groups: dict[str, Contest] = defaultdict(dict)
    for row, entry in contest.items():
        groups[terms_of(entry)][row] = entry
    return groups


def terms_of(entry: Entry) -> str:
    """Describe the swept values that change the market's wealth, or how it is measured. A cap does neither."""
    swept = swept_under(entry.swept, *_TERMS)
    return describe_swept({key: value for key, value in swept.items() if key != "trading.max_weight"})


def with_terms(setting: str, entry: Entry) -> str:
    """Add a back-test's terms to the title of its setting, so that all rows under one title have one market."""
    return ", ".join(filter(None, [setting, terms_of(entry)]))


def featured(results: Results, contest: Contest) -> Contest:
    """The few that matter, in this order: the user's own, the wealthiest RELP and baseline, and the market."""
    by_wealth = sorted(ranked(contest), key=lambda row: -log_wealth(results, contest[row]))
    relps = [row for row in by_wealth if contest[row].family == "relp"]
    own = [row for row in by_wealth if contest[row].family == "custom"]
    baselines = [row for row in by_wealth if row not in (*relps, *own) and not is_market(contest[row])]
    rows = [*own[:2], *relps[: 1 if baselines else 3], *baselines[:1], *(r for r in contest if is_market(contest[r]))]
    rows += list(contest) if len(contest) <= _FEW or not rows else []
    return {row: contest[row] for row in list(dict.fromkeys(rows))[:_FEW]}


def is_market(entry: Entry) -> bool:
    return bool(entry.parameters["type"] == "ubah" and "max_weight" not in entry.trading)


def relative_ranking(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """(value − worst) / (best − worst) within each column: 1 for the best strategy, 0 for the worst, NaN if all tie."""
    signed = -table if metric in LOWER_IS_BETTER else table
    spread = signed.max() - signed.min()
    ranking = (signed - signed.min()) / spread.where(spread >= ROUNDING * signed.abs().max())
    return ranking.mask(signed == float("inf"), 1.0)


def rankings(results: Results, study: Study, metric: str) -> pd.DataFrame:
    """Strategies × every setting and data set."""
    tables = [
        metric_table(results, {dataset: ranked(contest) for dataset, contest in by_dataset.items()}, metric)
        for by_dataset in contests(results, study).values()
    ]
    return relative_ranking(pd.concat(tables, axis=1, ignore_index=True), metric)
