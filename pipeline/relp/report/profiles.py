"""What each back-test held, and what that earned: the part of a report that needs the weights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relp.analysis.attribution import Attribution, attribute
from relp.core.kernel import Floats, Integers
from relp.report.colours import ASSET_COLOURS
from relp.report.formats import from_log
from relp.results.manifest import Entry
from relp.results.view import Results


class Holdings(NamedTuple):
    starts: Integers
    """The first period of each span."""
    assets: Integers
    """The few that were held most, the largest first."""
    weights: Floats
    """Spans × those assets: the mean weight."""


class Profile(NamedTuple):
    names: list[str]
    holdings: Holdings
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


def holdings_over_time(weights: Floats, spans: int) -> Holdings:
    starts = np.arange(0, len(weights), -(-len(weights) // spans))
    means = weights.mean(axis=0)
    assets = np.argsort(-means, kind="stable")[: min(len(ASSET_COLOURS), np.count_nonzero(means))]
    lengths = np.diff(starts, append=len(weights))
    return Holdings(starts, assets, np.add.reduceat(weights[:, assets], starts) / lengths[:, None])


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
