"""Ten times the days, and ten times the experts."""

import tracemalloc
from dataclasses import replace

from benchmarks.common import adaptive_task, fastest, show, simulated_relatives
from relp.core.ensemble.task import GridTask
from relp.core.tasks import run_task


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


def run() -> None:
    usual, wide = adaptive_task("djia"), adaptive_task("djia", 0.002, "kappas=${relp.logspace:0.1,10,310}")
    history = simulated_relatives(15_000, 30)
    cases = {
        "1,500 days, 961 experts": replace(usual, relatives=history[:1500]),
        "15,000 days": replace(usual, relatives=history),
        "9,610 experts": replace(wide, relatives=history[:1500]),
    }
    measured = {name: _measure(task) for name, task in cases.items()}
    base = next(iter(measured.values()))[0]
    rows = [
        [name, f"{s:.2f} s", f"{s / base:.1f}", f"{peak:.0f} MB", f"{size:.1f} MB"]
        for name, (s, peak, size) in measured.items()
    ]
    show("Growth, on 30 simulated assets", ["Size", "Time", "Ratio", "Peak of arrays", "Results"], rows)
