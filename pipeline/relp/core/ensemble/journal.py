"""Reading back, from a block's log, what an expert faced and what it then traded to."""

from typing import NamedTuple

import numpy as np

from relp.core.ensemble.estimates import SOLVING, Estimates
from relp.core.ensemble.sparse import Portfolios
from relp.core.kernel import Floats
from relp.core.solvers.audit import Trade


class LastPeriod(NamedTuple):
    """What each expert held in the period before a block, and that period's relatives."""

    portfolios: Portfolios
    relatives: Floats


class Journal(NamedTuple):
    """It uses only the portfolios that were logged, and none of the compiled loop's own state."""

    estimates: Estimates
    kappas: Floats
    """A row for each period, or one for all."""
    penalties: Floats
    gamma: float
    before: LastPeriod | None
    wealth: Floats
    """Periods × experts."""
    portfolios: Portfolios
    """Numbered period × experts + expert."""

    def last_period(self) -> LastPeriod:
        cells = np.arange(self.wealth.size - len(self.penalties), self.wealth.size)
        return LastPeriod(self.portfolios.take(cells), self.estimates.relatives[-1].copy())

    def trade(self, row: int, expert: int) -> Trade | None:
        """None for a period without solves."""
        if self.estimates.stage[row] != SOLVING:
            return None
        experts, assets = len(self.penalties), self.estimates.relatives.shape[1]
        if row:
            grown = self.portfolios.dense((row - 1) * experts + expert, assets) * self.estimates.relatives[row - 1]
        else:
            assert self.before is not None
            grown = self.before.portfolios.dense(expert, assets) * self.before.relatives
        kappa = float(self.kappas[min(row, len(self.kappas) - 1), expert])
        problem = self.estimates.problem(row, grown / grown.sum(), kappa, float(self.penalties[expert]), self.gamma)
        return Trade(problem, self.portfolios.dense(row * experts + expert, assets))
