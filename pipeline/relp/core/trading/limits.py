"""What may be held in each period, in the form that kernels take.

A kernel that is given None for its limits is compiled without them, so the paper's market pays nothing for the rules.
"""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Flags, Floats, inline_kernel, kernel

# The values of `upper` other than a cap. Outside kernels, ask the properties below instead of comparing with these.
FROZEN = -1.0  # It is halted, and stays as it is.
BARRED = 0.0  # It may not be held.
UNCAPPED = 2.0
CASH = np.inf


class Bounds(NamedTuple):
    """For one trade, a value for each asset."""

    multiples: Floats
    """Of the cost rate γ."""
    upper: Floats

    @property
    def halted(self) -> Flags:
        return np.asarray(self.upper == FROZEN)

    @property
    def tradable(self) -> Flags:
        """Whether each asset may be bought. Cash always may."""
        return np.asarray(self.upper > BARRED)


class Limits(NamedTuple):
    multiples: Floats
    upper: Floats
    """A row for each period."""

    @property
    def halted(self) -> Flags:
        return np.asarray(self.upper == FROZEN)

    @property
    def listed(self) -> Flags:
        """Where an asset may be held, even if it cannot be traded."""
        return np.asarray(self.upper != BARRED)

    def only(self, assets: Flags) -> "Limits":
        """Return the limits with all other assets barred, except those that are halted and so cannot be sold."""
        return self._replace(upper=np.where(assets | self.halted, self.upper, BARRED))

    @property
    def can_hold_everything(self) -> Flags:
        """For each period, whether the assets that may be bought have room for the whole portfolio."""
        return np.asarray(np.where(self.halted, 0.0, self.upper).sum(axis=1) >= 1 - 1e-12)

    def during(self, block: range) -> "Limits":
        return self._replace(upper=self.upper[block.start : block.stop])

    def at(self, period: int) -> Bounds:
        return Bounds(self.multiples, self.upper[period])


@kernel
def bounds_at(limits: Limits | None, period: int) -> Bounds | None:
    if limits is None:
        return None
    return Bounds(limits.multiples, limits.upper[period])


@inline_kernel
def uncounted_bounds_at(limits: Limits | None, period: int) -> Bounds | None:
    """For kernels that allocate nothing. A `kernel` that called it would free the arrays while they are in use."""
    if limits is None:
        return None
    return Bounds(limits.multiples, limits.upper[period])


@inline_kernel
def multiple(bounds: Bounds | None, asset: int) -> float:
    if bounds is None:
        return 1.0
    return float(bounds.multiples[asset])


@inline_kernel
def upper_bound(bounds: Bounds | None, asset: int) -> float:
    if bounds is None:
        return UNCAPPED
    return float(bounds.upper[asset])


@inline_kernel
def is_quoted(bounds: Bounds | None, asset: int) -> bool:
    """Whether it may be bought, and is not cash."""
    if bounds is None:
        return True
    return bool(0.0 < bounds.upper[asset] < CASH)


@inline_kernel
def is_listed(bounds: Bounds | None, asset: int) -> bool:
    if bounds is None:
        return True
    return bool(bounds.upper[asset] != 0.0)
