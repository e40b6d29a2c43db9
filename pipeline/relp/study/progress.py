"""From an executor's events to the share of the work that is done, and the time left."""

import time
from collections.abc import Sequence
from typing import Protocol

from relp.core.contract import Task
from relp.execution.events import Event, Failed, Finished, Progressed


class Display(Protocol):
    def say(self, text: str) -> None: ...

    def explain_wait(self, text: str) -> None:
        """Say something that must stay in view while the work goes on. Another thread may call this."""

    def warn(self, text: str) -> None: ...

    def advance(self, share: float, status: str) -> None: ...

    def end(self) -> None:
        """Of the computing. More may be said after it."""


class Meter:
    def __init__(self, tasks: Sequence[Task], display: Display) -> None:
        self._display = display
        self._efforts = [task.effort + 0.02 * len(task.keys) for task in tasks]  # storing takes time too
        self._done = [0.0] * len(tasks)
        self._ended = 0
        self._first: tuple[float, float] | None = None
        if tasks:
            display.advance(0.0, "starting")

    def update(self, event: Event) -> None:
        ended = isinstance(event, Finished | Failed)
        self._ended += ended
        self._done[event.task] = event.done if isinstance(event, Progressed) else float(ended)
        share = sum(effort * done for effort, done in zip(self._efforts, self._done, strict=True)) / sum(self._efforts)
        share = 1.0 if self._ended == len(self._done) else min(share, 0.994)
        self._display.advance(share, f"{self._ended} of {len(self._done)} tasks{self._time_left(share)}")

    def _time_left(self, share: float) -> str:
        """From the pace since the first report, which leaves start-up out."""
        started, first_share = self._first = self._first or (time.monotonic(), share)
        if not first_share < share < 1:
            return ""
        minutes, seconds = divmod(round((time.monotonic() - started) * (1 - share) / (share - first_share)), 60)
        return f", about {minutes}:{seconds:02} left"
