"""Computed results beside the paper's printed ones."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from relp.paper.printed import printed_cells
from relp.results.view import Results, printed_for

_HEADLINER, ADAPTIVE = "relp-adap-1", ("relp-adap-1", "relp-adap-2")


class Headline(NamedTuple):
    settings: int
    best_three: int
    """In how many RELP-Adap-1 has one of the three largest wealths."""
    far_ahead: int
    """In how many it is at least 50% ahead of every baseline."""


def agreement_table(results: Results) -> pd.DataFrame:
    rows = [
        (e.dataset, e.gamma, e.strategy, metric, printed.text, value, printed.ratio(value), printed.matches(value))
        for e in results.entries(role=None)
        for metric, printed in printed_for(e).items()
        for value in [results.metric(e, metric)]
    ]
    columns = ["dataset", "gamma", "strategy", "metric", "printed", "computed", "ratio", "matches_digits"]
    return pd.DataFrame(rows, columns=columns)


def count_headline(settings: Iterable[Mapping[str, float]]) -> Headline:
    """Each setting gives the wealth of the ten tabled strategies."""
    counts = [
        (
            sum(other > wealth[_HEADLINER] for other in wealth.values()) < 3,
            all(wealth[_HEADLINER] >= 1.5 * other for name, other in wealth.items() if name not in ADAPTIVE),
        )
        for wealth in settings
    ]
    return Headline(len(counts), sum(top for top, _ in counts), sum(ahead for _, ahead in counts))


def printed_wealth() -> dict[tuple[str, float], dict[str, float]]:
    wealth: dict[tuple[str, float], dict[str, float]] = defaultdict(dict)
    for cell, printed in printed_cells().items():
        if cell.metric == "cumulative_wealth":
            wealth[cell.dataset, cell.gamma][cell.strategy] = printed.value
    return wealth


def agreement_sentences(results: Results) -> list[str]:
    table, sentences = agreement_table(results), []
    baselines = table[~table["strategy"].isin(ADAPTIVE)]
    if len(baselines):
        matching = int(baselines["matches_digits"].sum())
        exact = not results.manifest.studies[0].config["costs"]["free_below"] and matching < len(baselines)
        hint = " The paper's tables waive tiny costs, as costs=small-cost does." if exact else ""
        sentences.append(f"{matching} of {len(baselines)} printed baseline cells match to the printed digits.{hint}")
    wealth = table[table["metric"] == "cumulative_wealth"]
    for strategy in ADAPTIVE:
        if len(ratios := wealth.loc[wealth["strategy"] == strategy, "ratio"]):
            sentences.append(
                f"{strategy}: wealth is {ratios.min():.2f} to {ratios.max():.2f} times the printed value, "
                f"and within 10% of it in {(abs(ratios - 1) <= 0.1).sum()} of {len(ratios)} settings."
            )
    printed = printed_wealth()
    ran = {key: dict(zip(g["strategy"], g["computed"], strict=True)) for key, g in wealth.groupby(["dataset", "gamma"])}
    if whole := [key for key, values in printed.items() if values.keys() == ran.get(key, {}).keys()]:
        ours = count_headline(ran[key] for key in whole)
        theirs = count_headline(printed[key] for key in whole)
        full = count_headline(printed.values())
        sentences.append(
            f"The paper's headline, over the {ours.settings} settings that ran: RELP-Adap-1 is among the best three in "
            f"{ours.best_three} (printed: {theirs.best_three}), and at least 50% ahead of every baseline in "
            f"{ours.far_ahead} (printed: {theirs.far_ahead}). Over all its {full.settings} settings the paper has "
            f"{full.best_three} and {full.far_ahead}."
        )
    return sentences
