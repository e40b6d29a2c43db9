"""Running tasks one after another, in this process."""

from collections.abc import Sequence
from functools import partial

from relp.core.contract import Task
from relp.core.tasks import run_task
from relp.errors import ConfigError
from relp.execution.events import Failed, Finished, Listener, Progressed, reason_for


def run_locally(tasks: Sequence[Task], listen: Listener) -> None:
    def progress(number: int, done: float) -> None:
        listen(Progressed(number, done))

    for number, task in enumerate(tasks):
        try:
            outcomes = run_task(task, partial(progress, number))
        except ConfigError:  # a user's class cannot be built, which is a mistake in the request
            raise
        except Exception as error:  # one task's failure must not cost the others
            listen(Failed(number, reason_for(error)))
        else:
            listen(Finished(number, outcomes))
