"""Which of a back-test's trades the audit examines, and what it finds."""

from collections.abc import Sequence
from typing import NamedTuple

from relp.core.ensemble.selection import Selection
from relp.core.ensemble.task import GridTask
from relp.core.solvers.audit import Trade


class Pick(NamedTuple):
    row: int
    """The period, counted from the start of its block."""
    number: int
    is_follower: bool


class AuditSample:
    """Half is drawn from what an adaptive strategy held, and the rest from all its experts and followers.

    Most experts of a grid hardly trade, so a sample of the grid alone would miss most errors.
    """

    def __init__(self, task: GridTask, selection: Selection | None, followers: range) -> None:
        self._task, self._selection, self._followers = task, selection, followers
        self._experts = len(task.experts[0])
        audit, periods = task.audit, task.solving_periods
        is_adaptive = selection is not None and bool(selection.followed)
        self._held = [period for period, _ in audit.sample((audit.solves + 1) // 2 * is_adaptive, periods, 1)]
        self._drawn = audit.sample(audit.solves - len(self._held), periods, self._experts + len(followers))
        self._shortfalls: list[float] = []

    def touches(self, block: range) -> bool:
        return any(period in block for period in (*self._held, *(period for period, _ in self._drawn)))

    def picks(self, block: range) -> list[Pick]:
        """Call it when the selection has finished the block."""
        rows = [period - block.start for period in self._held if period in block]
        drawn = [
            Pick(period - block.start, self._followers[number - self._experts], True)
            if number >= self._experts
            else Pick(period - block.start, number, False)
            for period, number in self._drawn
            if period in block
        ]
        return list(dict.fromkeys([*map(self._source, rows), *drawn]))

    def examine(self, block: range, picks: Sequence[Pick], trades: Sequence[Trade | None]) -> None:
        selection, method = self._selection, self._task.grid.method
        for pick, trade in zip(picks, trades, strict=True):
            if trade is None:
                continue
            if selection and not selection.mixes and pick == self._source(pick.row):
                trade = trade._replace(portfolio=selection.weights[block.start + pick.row])
            if (shortfall := self._task.audit.shortfall(trade, method.min_weight, method.gate)) is not None:
                self._shortfalls.append(shortfall)

    def diagnostics(self) -> dict[str, float]:
        return {"audited_solves": float(len(self._shortfalls)), "audit_shortfall": max([0.0, *self._shortfalls])}

    def _source(self, row: int) -> Pick:
        assert self._selection is not None
        number = self._selection.source(row)
        return Pick(row, self._followers[number], True) if self._followers else Pick(row, number, False)
