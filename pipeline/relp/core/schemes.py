"""Schemes that choose among experts by their wealth. A choice made at the end of a period applies from the next."""

from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt

from relp.core.kernel import Floats, Integers, fast_kernel, inline_kernel, pasted_kernel
from relp.support.settings import Component, Settings


class Ties(Settings):
    tolerance: NonNegativeFloat
    """Wealths within this relative distance are equal."""
    winner: Literal["earlier", "later"]
    """Which grid position wins among equals."""


class Choice(NamedTuple):
    """Both arrays are periods × groups × chosen."""

    positions: Integers
    shares: Floats

    def of(self, values: Floats) -> Floats:
        """The share-weighted geometric mean of the chosen ones among `values`, periods × groups × experts."""
        chosen = np.take_along_axis(values, self.positions, axis=2)
        if chosen.shape[2] == 1:
            return chosen[:, :, 0]
        with np.errstate(divide="ignore"):  # a zero in the grid makes the mean zero
            return np.exp(np.einsum("tgc,tgc->tg", self.shares, np.log(chosen)))


class Scheme(Component):
    ties: Ties

    @property
    def fewest_experts(self) -> int:
        return 1

    @property
    def memory(self) -> int:
        """How many periods of wealth a choice rests on."""
        return 1

    @abstractmethod
    def choose(self, wealth: Floats, first_period: int, followed: Integers) -> Choice:
        """The choice for each period from `first_period` on.

        `wealth` is periods × groups × experts, and begins `memory` periods earlier. `followed` holds a
        position for each group, which a scheme may update to carry on in the next call.
        """

    def _richest(self, wealth: Floats, count: int) -> Integers:
        positions = np.empty((len(wealth) - 1, wealth.shape[1], count), np.int64)
        _rank(wealth, self.ties.tolerance, self.ties.winner == "later", np.empty(wealth.shape[2]), positions)
        return positions


class SelectBest(Scheme):
    """SB: leave the followed expert when another's recent mean wealth is higher by max(δ, z·sd)."""

    kind = "sb"
    window: Annotated[int, Field(ge=2)]
    z: NonNegativeFloat
    delta: NonNegativeFloat

    @property
    def memory(self) -> int:
        return self.window

    def choose(self, wealth: Floats, first_period: int, followed: Integers) -> Choice:
        positions = np.empty((len(wealth) - self.window, wealth.shape[1], 1), np.int64)
        rule = _SwitchRule(self.window, self.z, self.delta, self.ties.tolerance, self.ties.winner == "later")
        _select_best(wealth, first_period, rule, followed, np.empty(wealth.shape[2]), positions)
        return Choice(positions, np.ones(positions.shape))


class Leaders(Scheme):
    """Hold the mean of the portfolios of the k wealthiest experts, or of all if k is None."""

    kind = "leaders"
    k: PositiveInt | None
    by_wealth: bool

    @property
    def fewest_experts(self) -> int:
        return self.k or 1

    def choose(self, wealth: Floats, first_period: int, followed: Integers) -> Choice:
        positions = self._richest(wealth, self.k or wealth.shape[2])
        shares = np.take_along_axis(wealth[:-1], positions, axis=2) if self.by_wealth else np.ones(positions.shape)
        return Choice(positions, shares / shares.sum(axis=2, keepdims=True))


class Hedge(Scheme):
    """Hold the mean of all experts' portfolios, each weighted by its wealth to the power η."""

    kind = "hedge"
    eta: NonNegativeFloat

    def choose(self, wealth: Floats, first_period: int, followed: Integers) -> Choice:
        known = wealth[:-1].clip(np.finfo(float).tiny, np.finfo(float).max)
        shares = (known / known.max(axis=2, keepdims=True)) ** self.eta
        positions = np.broadcast_to(np.arange(wealth.shape[2]), shares.shape)
        return Choice(positions, shares / shares.sum(axis=2, keepdims=True))


class TopK(Scheme):
    """Choose a parameter, not a portfolio: a further expert solves with the geometric mean of the k best κ."""

    kind = "top-k"
    k: PositiveInt
    inertia: Annotated[float, Field(ge=0, lt=1)]
    """κ_t = inertia · κ_{t−1} + (1 − inertia) · that mean."""

    @property
    def fewest_experts(self) -> int:
        return self.k

    def choose(self, wealth: Floats, first_period: int, followed: Integers) -> Choice:
        positions = self._richest(wealth, self.k)
        return Choice(positions, np.full(positions.shape, 1 / self.k))

    def steer(self, targets: Floats, waiting: int, current: Floats) -> Floats:
        """The κ of each period and group: `current` for `waiting` periods, then pulled towards the targets.

        `current` is updated for the next call.
        """
        kappas = np.empty(targets.shape)
        _steer(np.ascontiguousarray(targets), waiting, self.inertia, current, kappas)
        return kappas


SCHEMES = (SelectBest, Leaders, Hedge, TopK)


def middle(experts: int) -> int:
    return (experts - 1) // 2


class Selector:
    """Applies a scheme block after block, to several independent groups of experts at once."""

    def __init__(self, scheme: Scheme, groups: int, experts: int) -> None:
        self._scheme = scheme
        self._recent = np.ones((scheme.memory, groups, experts))
        self._followed = np.full(groups, middle(experts))
        self._period = 0

    def choose(self, wealth: Floats, layout: Integers) -> Choice:
        """`wealth` is periods × experts, at the end of each period of the next block.

        `layout` is groups × experts in a group, and holds columns of `wealth`.
        """
        periods, memory = len(wealth), len(self._recent)
        history = np.empty((memory + periods, *layout.shape))
        history[:memory] = self._recent
        np.take(wealth, layout, axis=1, out=history[memory:], mode="clip")
        choice = self._scheme.choose(history, self._period, self._followed)
        self._recent = history[periods:].copy()
        self._period += periods
        return choice


class _SwitchRule(NamedTuple):
    window: int
    z: float
    delta: float
    tolerance: float
    later_wins: bool


@inline_kernel
def _largest(values: Floats) -> float:
    largest = values[0]
    for i in range(1, len(values)):
        largest = values[i] if values[i] > largest else largest
    return largest


@inline_kernel
def _winner(values: Floats, tolerance: float, later_wins: bool) -> int:
    """The earliest, or latest, position whose value equals the maximum."""
    threshold = _largest(values) * (1.0 - tolerance)
    for step in range(len(values)):
        position = len(values) - 1 - step if later_wins else step
        if values[position] >= threshold:
            return position
    return 0


@fast_kernel
def _rank(wealth: Floats, tolerance: float, later_wins: bool, remaining: Floats, positions: Integers) -> None:
    periods, groups, count = positions.shape
    for t in range(periods):
        for group in range(groups):
            for expert in range(len(remaining)):
                remaining[expert] = wealth[t, group, expert]
            for rank in range(count):
                positions[t, group, rank] = _winner(remaining, tolerance, later_wins)
                remaining[positions[t, group, rank]] = -1.0


@fast_kernel
def _select_best(
    wealth: Floats, first_period: int, rule: _SwitchRule, followed: Integers, means: Floats, positions: Integers
) -> None:
    for t in range(len(positions)):
        for group in range(len(followed)):
            if first_period + t >= rule.window:
                followed[group] = _reconsider(wealth, t, group, followed[group], rule, means)
            positions[t, group, 0] = followed[group]


@pasted_kernel
def _reconsider(wealth: Floats, start: int, group: int, followed: int, rule: _SwitchRule, means: Floats) -> int:
    """Whom to follow, given the window of wealth that begins at row `start`."""
    for expert in range(len(means)):
        means[expert] = 0.0
    for t in range(start, start + rule.window):
        row = wealth[t, group]
        for expert in range(len(means)):
            means[expert] += row[expert] * (1.0 / rule.window)
    squares = 0.0
    for t in range(start, start + rule.window):
        gap = wealth[t, group, followed] - means[followed]
        squares += gap * gap
    margin = max(rule.delta, rule.z * np.sqrt(squares / (rule.window - 1)))
    if _largest(means) > (means[followed] + margin) * (1.0 + rule.tolerance):
        return _winner(means, rule.tolerance, rule.later_wins)
    return followed


@fast_kernel
def _steer(targets: Floats, waiting: int, inertia: float, current: Floats, kappas: Floats) -> None:
    for t in range(len(targets)):
        for group in range(len(current)):
            if t >= waiting:
                current[group] = inertia * current[group] + (1.0 - inertia) * targets[t, group]
            kappas[t, group] = current[group]
