"""What each back-test held, and what that earned: the part of a report that needs the weights."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from relp.analysis.attribution import Attribution, attribute
from relp.core.kernel import Floats, Integers
from relp.core.trading.scoring import Outcome
from relp.display.colours import ASSET_COLOURS
from relp.display.formats import from_log
from relp.results.manifest import Entry
from relp.results.store import READERS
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


class Profiles:
    """Those of the back-tests that a report compares. A sweep keeps no weights, and so has none."""

    def __init__(self, results: Results, spans: int) -> None:
        self._results, self._spans = results, spans
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        for entry in results.manifest.entries:
            if entry.role == "main" and not entry.is_sweep:
                self._entries[entry.key].append(entry)
        self._made: dict[tuple[str, str], Profile] = {}

    def add(self, key: str, outcome: Outcome) -> None:
        """While its weights are at hand, which saves reading them back."""
        for entry in self._entries.get(key, ()):
            self._made[key, entry.dataset] = self._profile(entry, outcome)

    def all(self) -> dict[tuple[str, str], Profile]:
        """By key and data set."""
        store, made = self._results.store, {key for key, _ in self._made}
        missing = [key for key in self._entries if key in self._results.outcomes and key not in made]
        with ThreadPoolExecutor(READERS) as threads:
            list(threads.map(lambda key: self.add(key, cast(Outcome, store.outcome(key))), missing))
        return self._made

    def _profile(self, entry: Entry, outcome: Outcome) -> Profile:
        assert outcome.weights is not None
        weights, venue = outcome.weights[:-1], self._results.venue(entry)
        return Profile(
            list(venue.names),
            holdings_over_time(weights, self._spans),
            attribute(weights, venue.relatives, outcome.factors),
            float(np.median(weights.max(axis=1))),
        )
