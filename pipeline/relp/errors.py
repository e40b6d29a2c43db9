"""The errors that relp raises on purpose. Each message names the cause and the remedy."""

import difflib
import re
import shlex
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from relp.support.redaction import redact, redact_error

_WORDS = {"null", "true", "false", "nan", "inf"}  # an override would not read these as text


class RelpError(Exception):
    """The base of relp's own errors. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     relp.backtest("djia", "ubha")
    ... except relp.RelpError as error:
    ...     print(error)
    Unknown strategy 'ubha'. Did you mean ubah?
    """

    exit_status = 2

    def __init__(self, *parts: object) -> None:
        super().__init__(*(redact_error(part) if isinstance(part, str) else part for part in parts))


class ConfigError(RelpError):
    """A setting is unknown, or has a value that cannot be used."""


class DataError(RelpError):
    """A data source is missing, unreadable or ambiguous."""


class StrategyError(RelpError):
    """A user's strategy or forecast raised an error or gave invalid numbers."""

    exit_status = 1


class RunError(RelpError):
    """The machine or a service failed during a run. What had finished is stored, and the next run reuses it."""

    exit_status = 1


class RelpWarning(UserWarning):
    """Data was repaired, or a result deserves a second look.

    To stop at each, call `warnings.simplefilter("error", relp.RelpWarning)`.
    """


def redirect_warnings(show: Callable[[str], None]) -> None:
    """From now on `show` gets the text of each `RelpWarning`. Other warnings are shown as before."""
    usual = warnings.showwarning

    def dispatch(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, RelpWarning):
            show(str(message))
        else:
            usual(message, category, *place)

    warnings.showwarning = dispatch  # type: ignore[assignment]


def printable(text: str) -> str:
    """Without secrets, and without the control codes that a user's file could send to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", redact(text))


def some(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    listed = [str(name) for name in names]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")


def list_option(key: str, names: Iterable[str]) -> str:
    """An override to paste into a shell, whatever the names hold."""
    items = (
        n if re.fullmatch(r"[A-Za-z][\w.-]*", n, re.ASCII) and n.lower() not in _WORDS else _quoted(n) for n in names
    )
    return shlex.quote(f"{key}=[{','.join(items)}]")


def _quoted(name: str) -> str:
    escaped = name.replace("${", "\\${").replace('"', '\\"')
    return f'"{escaped}"'


def unknown_name(what: str, name: str, valid: Iterable[str], prefix: str = "") -> str:
    """A message for a name that does not exist, with the nearest ones that do."""
    names = list(valid)
    unknown = f"Unknown {what} {prefix + name!r}."
    folded = {str(own).casefold(): str(own) for own in names}
    if nearest := [folded[near] for near in difflib.get_close_matches(name.casefold(), folded, n=3)]:
        return f"{unknown} Did you mean {' or '.join(prefix + near for near in nearest)}?"
    return f"{unknown} Choose from: {some(names, 40)}." if names else f"{unknown} There are none to set."
