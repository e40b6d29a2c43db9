"""A program that calls the coordinator's kernels on made-up numbers, which leaves them in the cache.

The experts' loop takes twice as long to compile as all of these, and numba uses one core. So this runs beside it.
"""

import numpy as np

from relp.core.ensemble.sparse import Portfolios
from relp.core.schemes import SelectBest, Selector, Ties, TopK
from relp.core.solvers.problem import Problem
from relp.core.trading.accounting import market_factors, settle
from relp.core.trading.venue import Venue


def rehearse() -> None:
    table = np.full((2, 2), 0.5)
    row = table[0]
    positions = np.arange(2)

    portfolios = Portfolios.empty(count=2, capacity=0)
    portfolios.take(positions)
    portfolios.add_to(table, positions, row)

    ties = Ties(tolerance=0.0, winner="earlier")
    top_k = TopK(ties=ties, k=1, inertia=0.0)
    top_k.steer(table, waiting=0, current=row)
    for scheme in (top_k, SelectBest(ties=ties, window=2, z=0.0, delta=0.0)):
        Selector(scheme, groups=1, experts=2).choose(table, positions[None])

    venue = Venue(table)
    settle(table, venue)
    market_factors(venue)
    Problem(forecast=row, covariance=table, held=row, kappa=1.0, penalty=0.0, gamma=0.0).executed(row)


if __name__ == "__main__":
    rehearse()
