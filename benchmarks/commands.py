"""Whole commands, from an empty results folder, as a user would time them."""

import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import RELP, Usage, fastest, show, simulated_relatives, watch

# Every strategy on a few periods, which takes little more than the compiling.
_ALL_STRATEGIES = "field", "datasets=[djia]", "data.end=80", "executor=local", "tracking=none", "figures=[]"


def _write_prices(path: Path, periods: int, assets: int) -> None:
    prices = 100 * simulated_relatives(periods + 1, assets).cumprod(axis=0)
    pd.DataFrame(prices, pd.bdate_range("2010-01-01", periods=periods + 1)).add_prefix("S").round(4).to_csv(path)


def run(cvxpy_seconds: float | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write_prices(folder / "50.csv", 1400, 50)
        _write_prices(folder / "3000.csv", 2500, 3000)

        def relp(*words: str) -> Usage:
            return watch([*RELP, "run", *words, f"output_dir={words[0]}"], folder)

        def seconds(*words: str) -> float:
            return fastest(lambda: subprocess.run([*RELP, *words], cwd=folder, check=True, capture_output=True))[0]

        # An empty cache with the data in it, so that only compiling is timed.
        cold = os.environ | {"RELP_CACHE_DIR": str(folder / "cache")}
        watch([*RELP, "data", "fetch"], folder, env=cold)
        compile_all = [*RELP, "run", *_ALL_STRATEGIES, "fresh=true", "output_dir=compiling"]
        first, again = (watch(compile_all, folder, env=cold).seconds for _ in range(2))
        watch(compile_all, folder)

        large = "--data", "3000.csv", "strategies=[relp-adap-2]", "risk=ledoit-wolf"
        runs = {
            "`relp run adaptive`": relp("adaptive"),
            "`relp run paper`": relp("paper"),
            "`relp run field`": relp("field"),
            "`relp-adap-2`, 3,000 assets × 2,500 days, Ledoit-Wolf": relp("quick", *large),
        }
        rows = [
            [
                name,
                f"{u.seconds:.0f} s",
                f"{u.busy_cores:.1f}",
                f"{u.largest_process:.2f} GB",
                f"{u.all_processes:.2f} GB",
            ]
            for name, u in runs.items()
        ]
        show("Whole runs", ["Run", "Time", "Busy cores", "Largest process", "All processes"], rows)
        if cvxpy_seconds:
            peer = cvxpy_seconds / (os.cpu_count() or 1)
            print(
                f"\nThe SOCPs of `adaptive` would take CVXPY with SCS {peer / 3600:.1f} hours on the same cores "
                f"(extrapolated): {peer / runs['`relp run adaptive`'].seconds:,.0f} times the whole run."
            )
        short = [
            ["`relp --help`", f"{seconds('--help'):.2f} s"],
            ["`relp next`, 50 assets × 1,400 days", f"{seconds('next', '--data', '50.csv'):.1f} s"],
            ["Compiling every kernel, once ever", f"{first - again:.0f} s"],
        ]
        show("Short commands", ["Command", "Time"], short)
