"""What an executor reports while it works."""

from collections.abc import Callable
from typing import Any, NamedTuple

from relp.errors import RelpError


class Progressed(NamedTuple):
    task: int
    """A position in the list of tasks, as in every event."""
    done: float


class Finished(NamedTuple):
    task: int
    outcomes: Any
    """By key. Within the scheduler, a follow-up's is whatever it made."""
    nodes: tuple[str, ...] = ()


class Retried(NamedTuple):
    task: int
    reason: str


class Failed(NamedTuple):
    task: int
    reason: str


Event = Progressed | Finished | Retried | Failed
Listener = Callable[[Event], None]


def reason_for(error: BaseException) -> str:
    return str(error) if isinstance(error, RelpError) else f"{type(error).__name__}: {error}"
