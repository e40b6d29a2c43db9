"""The step that OLMAR, RMR and PAMR share: to the nearest portfolio whose return on given relatives meets a goal."""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats, frozen, lean_kernel
from relp.core.strategies.allowed_set import project_after
from relp.core.trading.accounting import drift
from relp.core.trading.limits import Limits
from relp.core.trading.venue import Venue
from relp.core.vectors import copy_into, deviation, dot


class Goal(NamedTuple):
    """The return b·x is to be at least ε, or at most ε if that is a ceiling."""

    epsilon: float
    is_ceiling: bool = False
    drifted: bool = False
    """Whether the step starts from the drifted holdings, and not from the last portfolio."""
    longest_step: float = np.inf
    damping: float = 0.0


def step_to_goal(venue: Venue, signals: Floats, goal: Goal, weights: Floats) -> Floats:
    """Fill `weights` from its second row on, and return it. `signals[t]` is the x of the trade after period t.

    Each portfolio is Π(b ± τ d), with d = x − mean(x), and τ the amount by which b misses the goal over ‖d‖² + damping.
    """
    _step_to_goal(frozen(venue.relatives), frozen(signals), goal, venue.limits, np.empty(weights.shape[1]), weights)
    return weights


@lean_kernel
def _step_to_goal(
    relatives: Floats, signals: Floats, goal: Goal, limits: Limits | None, held: Floats, weights: Floats
) -> None:
    direction = -1.0 if goal.is_ceiling else 1.0
    for t in range(len(relatives)):
        x = signals[t]
        new = weights[t + 1]
        if goal.drifted:
            drift(weights[t], relatives[t], new)
        else:
            copy_into(new, weights[t])
        centre, spread = deviation(x)
        missed_by = max(0.0, direction * (goal.epsilon - dot(new, x)))
        step = direction * min(goal.longest_step, missed_by / (spread + goal.damping)) if spread > 0.0 else 0.0
        for i in range(len(new)):
            new[i] += step * (x[i] - centre)
        project_after(weights, relatives, t, limits, held)
