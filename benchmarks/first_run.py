"""What a newcomer waits for the compiler, beside release 0.2.0."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import show

_BACKTEST = ["-c", "import relp; relp.backtest('djia', 'relp-adap-2')"]
_WITH_A_CAP = ["-c", "import relp; relp.backtest('djia', 'relp-adap-2', trading={'max_weight': 0.2})"]
_MAKE_RUN = ["-m", "relp", "run", "benchmark"]


def _seconds(python: str, arguments: list[str], cache: Path) -> float:
    """Time a command that starts with no stored results."""
    environment = os.environ | {"RELP_CACHE_DIR": str(cache)}
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run([python, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


def _waits(python: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder)
        _seconds(python, ["-m", "relp", "data", "fetch"], cache)  # The download is not what is timed.
        first_backtest = _seconds(python, _BACKTEST, cache)
        first_cap = _seconds(python, _WITH_A_CAP, cache)
        shutil.rmtree(cache / "kernels")
        first_run = _seconds(python, _MAKE_RUN, cache)
        compiled_run = _seconds(python, _MAKE_RUN, cache)
    return {
        "A first back-test of `relp-adap-2`": first_backtest,
        "Then the first with a cap": first_cap,
        "A first `relp run benchmark`": first_run,
        "What compiling adds to that": first_run - compiled_run,
    }


def run(previous_python: str) -> None:
    before = _waits(previous_python)
    today = _waits(sys.executable)
    rows = [
        [name, f"{today[name]:.0f} s", f"{before[name]:.0f} s", f"{today[name] / before[name]:.2f}"] for name in today
    ]
    show("With no compiled kernels", ["Until the end of", "Today", "0.2.0", "Ratio"], rows)
