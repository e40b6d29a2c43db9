"""Loading a long CSV, beside pandas's own reader and a pivot, which check nothing."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import relp
from benchmarks.common import fastest, show

ASSETS, DAYS = 500, 2500


def _tables() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(0)
    prices = (100 * np.exp(rng.normal(0, 0.01, (DAYS, ASSETS)).cumsum(axis=0))).round(4)
    wide = pd.DataFrame(prices, pd.bdate_range("2010-01-04", periods=DAYS), [f"S{n:03}" for n in range(ASSETS)])
    plain = wide.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()
    close = plain["close"]
    bars = plain.assign(
        open=(close * rng.normal(1, 0.004, len(close))).round(4), volume=rng.integers(1e5, 1e7, len(close))
    )
    bars = bars.assign(
        high=(np.maximum(close, bars["open"]) * 1.003).round(4), low=(np.minimum(close, bars["open"]) * 0.997).round(4)
    )
    return {"Date, symbol and close": plain, "With open, high, low and volume": bars}


def _measure(path: Path) -> list[str]:
    ours, market = fastest(lambda: relp.load(path))
    theirs, wide = fastest(
        lambda: pd.read_csv(path, parse_dates=["date"]).pivot(index="date", columns="symbol", values="close")
    )
    np.testing.assert_allclose(market.relatives, (wide / wide.shift()).iloc[1:], rtol=1e-12)
    script = "import relp, sys; relp.load(sys.argv[1]); print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True, text=True).stdout
    kilobytes = int(status.partition("VmHWM:")[2].split()[0])
    return [f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}", f"{kilobytes / 1000:.0f} MB"]


def run() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, table in _tables().items():
            table.to_csv(path := Path(folder, "long.csv"), index=False)
            rows.append([name, *_measure(path)])
    show(f"A long CSV of {ASSETS} assets × {DAYS:,} days", ["Columns", "relp", "pandas", "Ratio", "relp's peak"], rows)
