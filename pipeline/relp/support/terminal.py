"""A progress bar for a terminal."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


class TerminalBar:
    def __init__(self, console: Console) -> None:
        columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=console, transient=True)
        self._row = self._bar.add_task("", total=1.0)
        self._bar.start()

    def show(self, share: float, status: str) -> None:
        self._bar.update(self._row, completed=share, description=status)

    def close(self) -> None:
        self._bar.stop()
