"""Ten times the days, the experts and the assets."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd

import relp
from benchmarks.common import adaptive_task, fastest, show, simulated_relatives
from relp.core.ensemble.task import GridTask
from relp.core.tasks import run_task
from relp.core.trading.venue import Venue


def _measure(task: GridTask) -> tuple[float, float, float]:
    """Seconds; the peak of arrays allocated by one shard and its coordinator; and the results' size, in MB."""
    seconds, outcomes = fastest(lambda: run_task(task), 2)
    tracemalloc.start()
    run_task(task)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        seconds,
        peak / 1e6,
        sum(outcome.weights.nbytes + outcome.factors.nbytes for outcome in outcomes.values()) / 1e6,
    )


def _on(task: GridTask, relatives: np.ndarray) -> GridTask:
    return replace(task, venue=Venue(relatives, task.venue.gamma))


def _with_assets(count: int) -> float:
    market = relp.Market("simulated", pd.DataFrame(simulated_relatives(400, count)), 252)
    return fastest(lambda: relp.backtest(market, "relp", risk="ledoit-wolf"))[0]


def run() -> None:
    usual, wide = adaptive_task("djia"), adaptive_task("djia", 0.002, "kappas=${relp.logspace:0.1,10,310}")
    history = simulated_relatives(15_000, 30)
    cases = {
        "1,500 days, 961 experts": _on(usual, history[:1500]),
        "15,000 days": _on(usual, history),
        "9,610 experts": _on(wide, history[:1500]),
    }
    measured = {name: _measure(task) for name, task in cases.items()}
    base = next(iter(measured.values()))[0]
    rows = [
        [name, f"{s:.2f} s", f"{s / base:.1f}", f"{peak:.0f} MB", f"{size:.1f} MB"]
        for name, (s, peak, size) in measured.items()
    ]
    show("Growth, on 30 simulated assets", ["Size", "Time", "Ratio", "Peak of arrays", "Results"], rows)
    few, many = _with_assets(200), _with_assets(2000)
    rows = [[f"{few:.2f} s", f"{many:.2f} s", f"{many / few:.1f}"]]
    show("`relp` with Ledoit-Wolf over 400 days, with its audit", ["200 assets", "2,000 assets", "Ratio"], rows)
