"""What each back-test held, and what that earned: the part of a report that needs the weights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from relp.analysis.attribution import Attribution, attribute
from relp.core.kernel import Floats, Integers
from relp.report.colours import ASSET_COLOURS
from relp.report.formats import from_log
from relp.results.manifest import Entry
from relp.results.view import Results


class HoldingsOverTime(NamedTuple):
    starts: Integers
    """The first period of each span."""
    assets: Integers
    """The few that were held most, the largest first."""
    weights: Floats
    """Spans × those assets: the mean weight."""
    largest_other: Integers
    its_weight: Floats
    """For each span, the largest holding among the rest."""


class Profile(NamedTuple):
    names: list[str]
    holdings: HoldingsOverTime
    attribution: Attribution
    largest_weight: float
    """In the median period."""

    @property
    def concentration(self) -> str | None:
        if (asset := self.attribution.dominant) is None:
            return None
        growth = self.attribution.growth
        return (
            f"{self.names[asset]} made most of it: a factor of {from_log(growth[asset])}, against "
            f"{from_log(growth.sum() - growth[asset])} for the other assets and the costs"
        )


def holdings_over_time(weights: Floats, spans: int) -> HoldingsOverTime:
    starts = np.arange(0, len(weights), -(-len(weights) // spans))
    means = weights.mean(axis=0)
    assets = np.argsort(-means, kind="stable")[: min(len(ASSET_COLOURS), np.count_nonzero(means))]
    lengths = np.diff(starts, append=len(weights))
    in_spans = np.add.reduceat(weights, starts) / lengths[:, None]
    named, in_spans[:, assets] = in_spans[:, assets], 0.0
    return HoldingsOverTime(starts, assets, named, in_spans.argmax(axis=1), in_spans.max(axis=1))


def one_longer(index: pd.Index) -> pd.Index:
    """So that the last period has a width."""
    return index.append(index[-1:] + (index[-1] - index[-2]))


def profiles_of(results: Results, entries: Iterable[Entry], spans: int) -> dict[tuple[str, str], Profile]:
    """By key and data set. A sweep keeps no weights, and so has none."""
    found = {}
    for entry in entries:
        if (entry.key, entry.dataset) in found or entry.is_sweep:
            continue
        outcome, venue = results.store.outcome(entry.key), results.venue(entry)
        assert outcome is not None and outcome.weights is not None
        weights = outcome.weights[:-1]
        found[entry.key, entry.dataset] = Profile(
            list(venue.names),
            holdings_over_time(weights, spans),
            attribute(weights, venue.relatives, outcome.factors),
            float(np.median(weights.max(axis=1))),
        )
    return found
