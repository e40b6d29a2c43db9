"""A progress bar with the time left, or plain lines when the output is not a terminal."""

import time

from relp.cli import console
from relp.support.terminal import TerminalBar

_SECONDS_BETWEEN_LINES = 5


class ProgressDisplay:
    say = staticmethod(console.say)
    explain_wait = staticmethod(console.say)
    warn = staticmethod(console.warn)

    def __init__(self) -> None:
        self._bar: TerminalBar | None = None
        self._last_line = time.monotonic()

    def advance(self, share: float, status: str) -> None:
        if self._bar is None and (output := console.console()).is_terminal:
            self._bar = TerminalBar(output)
        if self._bar:
            self._bar.show(share, status)
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES or share == 1:
            self._last_line = time.monotonic()
            self.say(f"{share:4.0%}  {status}")

    def end(self) -> None:
        if self._bar:
            self._bar.close()
