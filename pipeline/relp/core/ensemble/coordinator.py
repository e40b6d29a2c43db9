"""Drives the shards of one task and applies each strategy's schemes to the wealth that they report.

Expert e lives on shard e mod the number of shards, and so does follower e. Experts never wait for the
coordinator: shards run `BLOCKS_AHEAD` blocks ahead of it.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relp.core.ensemble.audit_sample import AuditSample, SampledSolve, Shortfalls
from relp.core.ensemble.experts import Counts
from relp.core.ensemble.selection import Request, Selection
from relp.core.ensemble.shard import BLOCKS_AHEAD, BlockPortfolios, Shard, ShardPlan, ShardTotals
from relp.core.ensemble.sparse import Portfolios
from relp.core.hosts import Host
from relp.core.kernel import Floats
from relp.core.progress import Progress
from relp.core.solvers.audit import Trade
from relp.core.trading.scoring import Outcome, score, score_sweep

if TYPE_CHECKING:
    from relp.core.ensemble.task import GridTask


class Coordinator:
    def __init__(self, task: "GridTask", hosts: Sequence[Host]) -> None:
        self._task, self._hosts = task, hosts
        self._kappas, self._penalties, self._layout = task.experts
        self._selections = {
            key: Selection(strategy, self._layout, task.venue.with_exact_costs())
            for key, strategy in task.strategies.items()
            if not strategy.is_sweep
        }
        self._is_sweep = not self._selections
        self._followers: dict[str, range] = {}
        first = 0
        for key in task.strategies:
            count = 0 if self._is_sweep else len(self._selections[key].follower_penalties)
            self._followers[key] = range(first, first + count)
            first += count
        self._samples = {key: AuditSample(task, self._selections.get(key), own) for key, own in self._followers.items()}

    def run(self, progress: Progress = lambda done: None) -> dict[str, Outcome]:
        if self._task.audit.solves:
            self._task.audit.solver.prepare()
        self._open_shards()
        periods = len(self._task.venue.relatives)
        sweep_wealth = np.empty((periods + 1 if self._is_sweep else 0, len(self._kappas)))
        blocks = self._task.blocks(len(self._hosts))
        advancing = deque(self._broadcast("advance", block) for block in blocks[:BLOCKS_AHEAD])
        for number, block in enumerate(blocks):
            wealth = _interleave([wait() for wait in advancing.popleft()])
            if self._is_sweep:
                sweep_wealth[block.start : block.stop] = wealth
            requests = [selection.request(wealth, block) for selection in self._selections.values()]
            collect = self._order(requests, len(block))
            upcoming = blocks[number + BLOCKS_AHEAD : number + BLOCKS_AHEAD + 1]
            samples = [sample for sample in self._samples.values() if sample.touches(block)]
            if not samples:
                advancing.extend(self._broadcast("advance", later) for later in upcoming)
            for selection, portfolios in zip(self._selections.values(), collect(), strict=True):
                selection.finish(portfolios, block)
            if samples:  # what was held is known only now, and advancing would overwrite the shards' logs
                orders = [(sample, picks := sample.picks(block), self._order_trades(picks)) for sample in samples]
                advancing.extend(self._broadcast("advance", later) for later in upcoming)
                known: Shortfalls = {}
                for sample, picks, trades in orders:
                    sample.examine(block, picks, trades(), known)
            progress(block.stop / (periods + 1))
        return self._outcomes([wait() for wait in self._broadcast("close")], sweep_wealth[:periods])

    def _open_shards(self) -> None:
        task, shards = self._task, len(self._hosts)
        followers = np.concatenate([[], *(selection.follower_penalties for selection in self._selections.values())])
        venue = task.venue if self._is_sweep else task.venue.with_exact_costs()
        model = task.grid.model
        if shards > 1 and task.runs_user_code:  # one worker builds the user's class, and all get its forecasts
            self._hosts[0].open(model.forecast.model_copy)
            model = model.model_copy(update={"forecast": self._hosts[0].send("made_for", venue)()})
        for shard, host in enumerate(self._hosts):
            mine = slice(shard, None, shards)
            plan = ShardPlan(venue, model, self._kappas[mine], self._penalties[mine], followers[mine])
            host.open(partial(Shard, plan))

    def _broadcast(self, method: str, *arguments: Any) -> list[Callable[[], Any]]:
        return [host.send(method, *arguments) for host in self._hosts]

    def _order(self, requests: list[Request], periods: int) -> Callable[[], list[Portfolios | Floats]]:
        """Pass the requests to the shards, and return a function that waits for what each asked for."""
        shards = len(self._hosts)
        experts = np.hstack([np.empty((periods, 0), np.int64), *(request.experts for request in requests)])
        kappas = np.hstack([np.empty((periods, 0)), *(request.follower_kappas for request in requests)])
        slots, owners = np.divmod(experts, shards)
        mixes, replies = [request.mix for request in requests if request.mix], []
        for shard, host in enumerate(self._hosts):
            cells = slots + np.arange(periods)[:, None] * len(self._kappas[shard::shards])
            own = np.ascontiguousarray(kappas[:, shard::shards]), [mix.part(shard, shards) for mix in mixes]
            replies.append(host.send("serve", cells[owners == shard], *own))

        def collect() -> list[Portfolios | Floats]:
            served: list[BlockPortfolios] = [wait() for wait in replies]
            follower_owners = np.tile(np.arange(kappas.shape[1]) % shards, periods)
            fetched = Portfolios.merge([part.wanted for part in served], owners.ravel())
            solved = Portfolios.merge([part.followers for part in served], follower_owners)
            fetched_parts = _split(fetched, periods, [request.experts.shape[1] for request in requests])
            solved_parts = _split(solved, periods, [request.follower_kappas.shape[1] for request in requests])
            mixed = (np.sum(parts, axis=0) for parts in zip(*(part.mixed for part in served), strict=True))
            return [
                next(mixed) if request.mix else fetched_part if request.experts.size else solved_part
                for request, fetched_part, solved_part in zip(requests, fetched_parts, solved_parts, strict=True)
            ]

        return collect

    def _order_trades(self, picks: list[SampledSolve]) -> Callable[[], list[Trade | None]]:
        shards = len(self._hosts)
        replies = [
            host.send("trades", [p._replace(number=p.number // shards) for p in picks if p.number % shards == shard])
            for shard, host in enumerate(self._hosts)
        ]

        def collect() -> list[Trade | None]:
            by_shard = [iter(wait()) for wait in replies]
            return [next(by_shard[pick.number % shards]) for pick in picks]

        return collect

    def _outcomes(self, totals: list[ShardTotals], sweep_wealth: Floats) -> dict[str, Outcome]:
        task = self._task
        experts = Counts(*map(_interleave, zip(*(own.experts for own in totals), strict=True)))
        followers = Counts(*map(_interleave, zip(*(own.followers for own in totals), strict=True)))

        def diagnostics(key: str) -> dict[str, float]:
            counts = {
                name: float(getattr(experts, name).sum() + getattr(followers, name)[self._followers[key]].sum())
                for name in ("solves", "fallbacks", "failures")
            }
            return counts | {"singular_periods": float(totals[0].singular_periods)} | self._samples[key].diagnostics()

        if self._is_sweep:
            cells = self._layout.ravel()
            kappas, multiples = task.grid.mesh()
            axes = {"kappa": kappas.ravel(), "lambda_multiple": multiples.ravel()}
            wealth = sweep_wealth if len(cells) == len(self._kappas) else sweep_wealth[:, cells]
            sweep = score_sweep(wealth, experts.traded[cells], axes, task.venue, task.metrics)
            return {key: replace(sweep, diagnostics=diagnostics(key)) for key in task.strategies}
        outcomes = {}
        for key, selection in self._selections.items():
            scored = score(selection.weights, task.venue, task.metrics)
            outcomes[key] = replace(scored, followed=selection.followed, diagnostics=diagnostics(key))
        return outcomes


def _interleave(parts: Sequence[Any]) -> Any:
    """Undo the dealing of experts to shards, along the last axis."""
    if len(parts) == 1:
        return parts[0]
    whole = np.empty((*parts[0].shape[:-1], sum(part.shape[-1] for part in parts)), parts[0].dtype)
    for shard, part in enumerate(parts):
        whole[..., shard :: len(parts)] = part
    return whole


def _split(portfolios: Portfolios, periods: int, widths: list[int]) -> list[Portfolios]:
    """Cut a periods × columns table of portfolios into tables of the given widths."""
    table = np.arange(periods * sum(widths)).reshape(periods, sum(widths))
    ends = np.cumsum(widths, dtype=int)
    return [portfolios.take(table[:, end - width : end].ravel()) for width, end in zip(widths, ends, strict=True)]
