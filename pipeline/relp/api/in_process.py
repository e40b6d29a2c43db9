"""Running back-tests in the calling process, where an error is raised and not recorded."""

from collections.abc import Mapping
from functools import partial

from relp.api.progress import CallerDisplay
from relp.core.tasks import Backtest, group, run_task
from relp.core.trading.scoring import Outcome
from relp.execution.events import Finished, Progressed
from relp.study.progress import Meter


def compute(backtests: Mapping[str, Backtest], block_periods: int) -> dict[str, Outcome]:
    tasks, outcomes = group(backtests, block_periods), dict[str, Outcome]()
    with CallerDisplay() as display:
        meter = Meter(tasks, display)
        for number, task in enumerate(tasks):
            outcomes |= run_task(task, partial(_progress, meter, number))
            meter.update(Finished(number, {}))
    return outcomes


def _progress(meter: Meter, number: int, done: float) -> None:
    meter.update(Progressed(number, done))
