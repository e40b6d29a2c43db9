"""Which of a back-test's trades the audit examines, and what it finds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from relp.core.ensemble.selection import Selection
from relp.core.solvers.audit import Trade

if TYPE_CHECKING:
    from relp.core.ensemble.task import GridTask


class SampledSolve(NamedTuple):
    row: int
    """The period, counted from the start of its block."""
    number: int
    is_follower: bool


Shortfalls = dict[tuple[SampledSolve, bytes], float | None]
"""By the solve, and the portfolio that was held after it."""


class AuditSample:
    """Half is drawn from what an adaptive strategy held, and the rest from all its experts and followers.

    Most experts of a grid hardly trade, so a sample of the grid alone would miss most errors.
    """

    def __init__(self, task: "GridTask", selection: Selection | None, followers: range) -> None:
        self._task, self._selection, self._followers = task, selection, followers
        self._experts = len(task.experts[0])
        audit, periods = task.audit, task.solving_periods
        is_adaptive = selection is not None and bool(selection.followed)
        self._held = [period for period, _ in audit.sample((audit.solves + 1) // 2 * is_adaptive, periods, 1)]
        self._drawn = audit.sample(audit.solves - len(self._held), periods, self._experts + len(followers))
        self._shortfalls: list[float] = []
        self._unaudited = 0

    def touches(self, block: range) -> bool:
        return any(period in block for period in (*self._held, *(period for period, _ in self._drawn)))

    def picks(self, block: range) -> list[SampledSolve]:
        """Call it when the selection has finished the block."""
        rows = [period - block.start for period in self._held if period in block]
        drawn = [
            SampledSolve(period - block.start, self._followers[number - self._experts], True)
            if number >= self._experts
            else SampledSolve(period - block.start, number, False)
            for period, number in self._drawn
            if period in block
        ]
        return list(dict.fromkeys([*map(self._source, rows), *drawn]))

    def examine(
        self, block: range, picks: Sequence[SampledSolve], trades: Sequence[Trade | None], known: Shortfalls
    ) -> None:
        """`known` has the block's findings so far. Strategies that share experts draw many of the same trades."""
        selection, method = self._selection, self._task.grid.method
        for pick, trade in zip(picks, trades, strict=True):
            if trade is None:
                continue
            missing = 0.0
            if selection and pick == self._source(pick.row):
                held, share = selection.weights[block.start + pick.row], selection.share_of_source(pick.row)
                if share == 1:
                    trade = trade._replace(portfolio=held)
                else:  # a mean is no optimum, but it must contain its part
                    missing = float((share * trade.portfolio - held).clip(0).sum())
            if (key := (pick, trade.portfolio.tobytes())) not in known:
                known[key] = self._task.audit.shortfall(trade, method.min_weight, method.gate)
            if (shortfall := known[key]) is None:
                self._unaudited += 1
            else:
                self._shortfalls.append(max(shortfall, missing))

    def diagnostics(self) -> dict[str, float]:
        found = {"audited_solves": float(len(self._shortfalls)), "audit_shortfall": max([0.0, *self._shortfalls])}
        return found | ({"unaudited_solves": float(self._unaudited)} if self._unaudited else {})

    def _source(self, row: int) -> SampledSolve:
        assert self._selection is not None
        number = self._selection.source(row)
        return SampledSolve(row, self._followers[number], True) if self._followers else SampledSolve(row, number, False)
