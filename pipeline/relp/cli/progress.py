"""A progress bar with the time left, or plain lines when the output is not a terminal."""

import time
from collections.abc import Sequence

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from relp.cli import console
from relp.core.tasks import Task
from relp.execution.events import Event, Failed, Finished, Progressed, Retried

_SECONDS_BETWEEN_LINES = 5


class ProgressDisplay:
    say = staticmethod(console.say)
    warn = staticmethod(console.warn)

    def begin(self, tasks: Sequence[Task], names: Sequence[str], reused: int) -> None:
        backtests, solves = sum(len(task.keys) for task in tasks), sum(task.solves for task in tasks)
        self.say(
            f"{backtests:,} back-tests to compute, in {len(tasks):,} tasks with {solves:,} SOCPs; "
            f"{reused:,} already stored."
        )
        self._names = names
        self._efforts = [task.effort + 0.02 * len(task.keys) for task in tasks]  # storing takes time too
        self._done = [0.0] * len(tasks)
        self._ended = 0
        self._first: tuple[float, float] | None = None
        self._last_line = time.monotonic()
        output = console.console()
        columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=output, transient=True) if output.is_terminal and tasks else None
        if self._bar:
            self._row = self._bar.add_task("starting", total=1.0)
            self._bar.start()

    def update(self, event: Event) -> None:
        if isinstance(event, Retried):
            self.warn(f"{self._names[event.task]}: {event.reason} Starting it again.")
        elif isinstance(event, Failed):
            self.warn(f"{self._names[event.task]} failed. {event.reason}")
        ended = isinstance(event, Finished | Failed)
        self._ended += ended
        self._done[event.task] = event.done if isinstance(event, Progressed) else float(ended)
        share = sum(effort * done for effort, done in zip(self._efforts, self._done, strict=True)) / sum(self._efforts)
        status = f"{self._ended} of {len(self._done)} tasks{self._time_left(share)}"
        if self._bar:
            self._bar.update(self._row, completed=share, description=status)
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES or self._ended == len(self._done):
            self._last_line = time.monotonic()
            self.say(f"{share:4.0%}  {status}")

    def end(self) -> None:
        if self._bar:
            self._bar.stop()

    def _time_left(self, share: float) -> str:
        """From the pace since the first report, which leaves start-up out."""
        started, first_share = self._first = self._first or (time.monotonic(), share)
        if share <= first_share or self._ended == len(self._done):
            return ""
        minutes, seconds = divmod(round((time.monotonic() - started) * (1 - share) / (share - first_share)), 60)
        return f", about {minutes}:{seconds:02} left"
