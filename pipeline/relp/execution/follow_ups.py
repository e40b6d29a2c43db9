"""Work that becomes possible while back-tests finish, such as a robustness check or a figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from relp.core.contract import Task

Made = TypeVar("Made")


@dataclass(frozen=True)
class FollowUp(Generic[Made]):
    """A task, and what is to be done with its result in the driver."""

    task: Task
    accept: Callable[[Made], None]
    """It is not called if the task fails. Whoever gave the task then does it later, where an error can be raised."""


ReadyFollowUps = Callable[[], Sequence[FollowUp[Any]]]
"""Returns the follow-ups whose inputs exist by now, each only once."""
