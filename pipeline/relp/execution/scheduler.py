"""Handing tasks to actors, and redoing those whose actors die."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import ray

from relp.core.contract import Task
from relp.errors import ConfigError, RelpError
from relp.execution import notices
from relp.execution.demand import Demand
from relp.execution.events import Event, Failed, Finished, Listener, Progressed, Retried, reason_for
from relp.execution.follow_ups import FollowUp, ReadyFollowUps
from relp.execution.pool import Pool, Worker

_TICK = 0.5  # seconds between looks at the cluster and at progress


class _Attempt(NamedTuple):
    number: int
    workers: list[Worker]
    coordinator: Any


class Scheduler:
    def __init__(self, tasks: Sequence[Task], pool: Pool, retries: int, is_first_run: bool = False) -> None:
        self._pool, self._retries = pool, retries
        self._tasks: dict[int, Task] = {}
        """By the number that events give them, which for those given here is their position."""
        self._follow_ups: dict[int, FollowUp[Any]] = {}
        self._effort: list[float] = []
        self._most_workers: list[int] = []
        self._yield: list[float] = []
        """Results for each second of work."""
        self._runs_user_code: list[bool] = []
        self._waiting: list[int] = []
        self._running: dict[Any, _Attempt] = {}
        self._is_first_run = is_first_run
        """Whether the workers have kernels to compile. That is also learnt from them."""
        self._begun_kinds: set[type] = set()
        self._losses: Counter[int] = Counter()
        self._progress_replies: dict[Any, Any] = {}
        for task in tasks:
            self._admit(task)

    def run(self, listen: Listener, follow_ups: ReadyFollowUps = tuple) -> None:
        """Tell the listener of the given tasks, and ask for follow-ups whenever any work has ended."""
        next_tick = 0.0
        while self._waiting or self._running:
            events: list[Event] = []
            if time.monotonic() >= next_tick:
                events += self._tick()
                self._is_first_run |= notices.relay()
                next_tick = time.monotonic() + _TICK
            self._dispatch()
            events += self._wait_for_reply()
            self._dispatch()  # before the listener stores anything, so that no worker waits for the disk
            for event in events:
                if event.task in self._follow_ups:
                    self._follow_up_on(event)
                else:
                    listen(event)
            if any(isinstance(event, Finished | Failed) for event in events):
                for follow_up in follow_ups():
                    self._follow_ups[self._admit(follow_up.task)] = follow_up
        notices.relay()

    def _wait_for_reply(self) -> list[Event]:
        """No reference to a reply outlives this call. It would pin the result on its node, and keep the node in use."""
        replies = [*self._running, *self._pool.starting]
        if not replies:
            time.sleep(_TICK)
            return []
        events = []
        for reply in ray.wait(replies, timeout=_TICK)[0]:
            if reply in self._pool.starting:
                self._pool.welcome(reply)
            else:
                events.append(self._conclude(reply))
        return events

    def _admit(self, task: Task) -> int:
        """Add a task to those that wait, and return its number."""
        number = len(self._effort)
        self._tasks[number] = task
        self._waiting.append(number)
        self._effort.append(task.effort)
        self._most_workers.append(task.most_workers)
        self._yield.append(len(task.keys) / task.effort)
        self._runs_user_code.append(task.runs_user_code)
        return number

    def _follow_up_on(self, event: Event) -> None:
        if isinstance(event, Finished):
            self._follow_ups[event.task].accept(event.outcomes)
        if isinstance(event, Finished | Failed):  # a check holds weights, so it is let go at once
            del self._follow_ups[event.task], self._tasks[event.task]

    def _next(self) -> int:
        """One so long that the run would end up waiting for it; or else the one with the most results for its time.

        MLflow's recording and the report then have work early. Users' classes go before all others, so that one that
        cannot be built stops the run before long work. A first run begins with one task of each kind, so that the
        workers compile different kernels side by side. Given the same kind, all but one would wait.
        """
        eligible = [number for number in self._waiting if self._runs_user_code[number]] or self._waiting
        if self._is_first_run:
            of_new_kinds = [number for number in eligible if self._tasks[number].kind not in self._begun_kinds]
            if of_new_kinds:
                return max(of_new_kinds, key=self._effort.__getitem__)
        longest = max(eligible, key=self._effort.__getitem__)
        is_critical = 3 * self._pool.size * self._effort[longest] > sum(self._effort[n] for n in self._waiting)
        return longest if is_critical else max(eligible, key=self._yield.__getitem__)

    def _unfinished(self) -> list[int]:
        return [*self._waiting, *(attempt.number for attempt in self._running.values())]

    def _demand(self) -> Demand:
        backtests = [number for number in self._waiting if self._tasks[number].keys]
        report_tasks = set(self._waiting).difference(backtests)
        return Demand(
            backtest_workers=sum(self._most_workers[number] for number in backtests),
            report_tasks=len(report_tasks),
            report_seconds=sum(self._effort[number] for number in report_tasks),
            needs_coordinator=any(self._needs_coordinator(number, self._most_workers[number]) for number in backtests),
        )

    def _needs_coordinator(self, number: int, workers: int) -> bool:
        return self._tasks[number].needs_coordinator(workers)

    def _tick(self) -> list[Event]:
        self._pool.follow_cluster(self._demand())
        unfinished = self._unfinished()
        events: list[Event] = []
        for coordinator in self._progress_replies.keys() - self._pool.coordinators.keys():
            del self._progress_replies[coordinator]
        for coordinator in self._pool.coordinators:
            if reply := self._progress_replies.get(coordinator):
                try:
                    done = ray.get(reply, timeout=0)
                    events += [Progressed(number, done[number]) for number in done.keys() & unfinished]
                except ray.exceptions.GetTimeoutError:
                    continue
                except ray.exceptions.RayError:
                    pass  # its tasks report the loss
            self._progress_replies[coordinator] = coordinator.progress.remote()
        return events

    def _dispatch(self) -> None:
        pool = self._pool
        while self._waiting and pool.idle:
            number = self._next()
            task, width = self._tasks[number], self._fair_share(number)
            if len(pool.idle) < width and pool.is_growing:
                return
            self._waiting.remove(number)
            self._begun_kinds.add(task.kind)
            workers = pool.take(width)
            if self._needs_coordinator(number, len(workers)):
                coordinator = pool.take_coordinator(workers)
                reply = coordinator.run.remote(number, task, [worker.actor for worker in workers])
            else:
                coordinator, reply = None, workers[0].actor.run.remote(task)
            self._running[reply] = _Attempt(number, workers, coordinator)

    def _fair_share(self, number: int) -> int:
        """As many workers as the task's part of the remaining work: one of many, or all of them."""
        share = self._effort[number] / sum(self._effort[other] for other in self._unfinished())
        return max(1, min(self._most_workers[number], math.ceil(share * self._pool.size - 0.25)))

    def _conclude(self, reply: Any) -> Event:
        number, workers, coordinator = self._running.pop(reply)
        self._pool.give_back(workers, coordinator)
        try:
            return Finished(number, ray.get(reply), tuple(worker.address for worker in workers))
        except ray.exceptions.RayError as error:
            cause = _root_cause(error)
        if isinstance(cause, ConfigError):  # a user's class cannot be built, which is a mistake in the request
            raise ConfigError(str(cause)) from None  # made anew, since a worker does not know what is secret
        if coordinator is not None or not isinstance(cause, RelpError):
            self._pool.recover(suspects=workers)
        if isinstance(cause, RelpError):  # it would only fail the same way again
            return Failed(number, str(cause))
        lost = isinstance(cause, ray.exceptions.RayActorError)
        reason = "An actor or its node died." if lost else reason_for(cause).splitlines()[0]
        self._losses[number] += 1
        if self._losses[number] > self._retries:
            return Failed(number, f"{reason} It was tried {self._losses[number]} times.")
        self._waiting.append(number)
        return Retried(number, reason)


def _root_cause(error: BaseException) -> BaseException:
    while isinstance(error, ray.exceptions.RayTaskError):
        error = error.cause
    return error
