"""Portfolios kept and sent as their non-zero weights, of which there are usually two or three."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats, Integers, fast_kernel, frozen


class Portfolios(NamedTuple):
    """Portfolio p holds `weights[starts[p]:starts[p + 1]]` of the same slice of `assets`."""

    starts: Integers
    assets: Integers
    weights: Floats

    @classmethod
    def empty(cls, count: int, capacity: int) -> "Portfolios":
        return cls(np.zeros(count + 1, np.uint32), np.empty(capacity, np.uint32), np.empty(capacity))

    @classmethod
    def merge(cls, parts: Sequence["Portfolios"], owners: Integers) -> "Portfolios":
        """Interleave the parts: portfolio p is the next unused one of `parts[owners[p]]`."""
        offsets = np.cumsum([0, *(len(part.assets) for part in parts)])
        starts = [part.starts[:-1] + offset for part, offset in zip(parts, offsets, strict=False)]
        joined = cls(
            np.concatenate([*starts, offsets[-1:]]).astype(np.uint32),
            np.concatenate([part.assets for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )
        if len(parts) == 1:
            return joined
        rows = np.empty(len(owners), np.int64)
        rows[np.argsort(owners.astype(np.uint16), kind="stable")] = np.arange(len(owners))
        return joined.take(rows)

    def take(self, rows: Integers) -> "Portfolios":
        """A compact copy of some of the portfolios."""
        taken = Portfolios.empty(len(rows), int((self.starts[rows + 1] - self.starts[rows]).sum()))
        _take(self, rows, taken)
        return taken

    def dense(self, row: int, assets: int) -> Floats:
        entries, weights = slice(self.starts[row], self.starts[row + 1]), np.zeros(assets)
        weights[self.assets[entries]] = self.weights[entries]
        return weights

    def add_to(self, dense: Floats, rows: Integers, shares: Floats) -> None:
        """Add portfolio p, times `shares[p]`, to row `rows[p]` of `dense`."""
        _add_to(self, dense, rows, shares)


class Mix(NamedTuple):
    """How to average experts' portfolios, in each period, within each group. An expert can be listed more than once."""

    experts: Integers
    groups: Integers
    shares: Floats
    """Periods × the experts listed."""
    group_count: int

    def part(self, shard: int, shards: int) -> "Mix":
        """What one shard adds, with the experts under its own numbers."""
        own = self.experts % shards == shard
        shares = self.shares if shards == 1 else np.ascontiguousarray(self.shares[:, own])
        return Mix(self.experts[own] // shards, self.groups[own], shares, self.group_count)

    def of(self, portfolios: Portfolios, experts: int, assets: int) -> Floats:
        """Groups × periods × assets. The portfolios are numbered period × experts + expert."""
        mixed = np.zeros((self.group_count, len(self.shares), assets))
        _mix(portfolios, experts, np.array(self.experts), np.array(self.groups), frozen(self.shares), mixed)
        return mixed


@fast_kernel
def _mix(source: Portfolios, width: int, experts: Integers, groups: Integers, shares: Floats, mixed: Floats) -> None:
    for t in range(len(shares)):
        for column in range(len(experts)):
            p = t * width + experts[column]
            for entry in range(source.starts[p], source.starts[p + 1]):
                mixed[groups[column], t, source.assets[entry]] += shares[t, column] * source.weights[entry]


@fast_kernel
def _take(source: Portfolios, rows: Integers, taken: Portfolios) -> None:
    end = 0
    for p in range(len(rows)):
        for entry in range(source.starts[rows[p]], source.starts[rows[p] + 1]):
            taken.assets[end], taken.weights[end] = source.assets[entry], source.weights[entry]
            end += 1
        taken.starts[p + 1] = end


@fast_kernel
def _add_to(source: Portfolios, dense: Floats, rows: Integers, shares: Floats) -> None:
    for p in range(len(rows)):
        for entry in range(source.starts[p], source.starts[p + 1]):
            dense[rows[p], source.assets[entry]] += shares[p] * source.weights[entry]
