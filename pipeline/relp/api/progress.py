"""Showing a caller in Python how far long work is: in a notebook, in a terminal, or else not at all."""

import html
import sys
import time
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from types import TracebackType
from typing import TYPE_CHECKING, Any

from relp.core import compile_notice
from relp.errors import RelpWarning, printable
from relp.support.paths import PACKAGE_DIR

if TYPE_CHECKING:
    from relp.support.terminal import TerminalBar

_PATIENCE = 0.5  # seconds; quicker work shows nothing
_REFRESH = 0.1


def warn(notices: Iterable[str]) -> None:
    """At the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(str(PACKAGE_DIR)):
        frame, level = frame.f_back, level + 1
    for notice in dict.fromkeys(notices):
        warnings.warn(notice, RelpWarning, stacklevel=level)


class _NotebookBar:
    """Plain HTML, which needs no widgets. It leaves nothing in the saved notebook."""

    def __init__(self) -> None:
        self._publish = sys.modules["IPython"].display.display
        self._handle = self._publish({"text/plain": ""}, raw=True, display_id=True)

    def show(self, share: float, status: str) -> None:
        page = f'<progress value="{share:.3f}" style="width: 16em"></progress> {html.escape(status)}'
        self._handle.update({"text/html": page, "text/plain": f"{share:.0%} {status}"}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _in_a_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class CallerDisplay:
    def __init__(self) -> None:
        self._bar: _NotebookBar | TerminalBar | None = None
        self._share, self._next = 0.0, time.monotonic() + _PATIENCE
        self._explanation = ""
        self._subscriptions = ExitStack()

    def __enter__(self) -> "CallerDisplay":
        self._subscriptions.enter_context(compile_notice.shown_by(self.explain_wait))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._subscriptions.close()
        self._close()

    def say(self, text: str) -> None:
        if _in_a_notebook():
            self._show(printable(text))
        else:
            print(printable(text), file=sys.stderr)

    def explain_wait(self, text: str) -> None:
        if _in_a_notebook():
            self._explanation = text  # The bar has one line, so every later status repeats it.
            self._show("")
        else:
            self.say(text)

    def warn(self, text: str) -> None:
        warn([printable(text)])

    def advance(self, share: float, status: str) -> None:
        self._share = share
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + _REFRESH
            self._show(status)

    def end(self) -> None:
        if not _in_a_notebook():  # where the bar goes on to show what is said
            self._close()

    def _show(self, status: str) -> None:
        if self._bar is None and _in_a_notebook():
            self._bar = _NotebookBar()
        elif self._bar is None and sys.stderr is not None and sys.stderr.isatty():
            from rich.console import Console

            from relp.support.terminal import TerminalBar

            self._bar = TerminalBar(Console(stderr=True))
        if self._bar:
            self._bar.show(self._share, " · ".join(filter(None, [status, self._explanation])))

    def _close(self) -> None:
        if self._bar:
            self._bar.close()
        self._bar = None
