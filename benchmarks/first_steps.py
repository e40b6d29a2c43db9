"""Importing relp, loading MSCI and a first back-test, in a new process, beside release 0.1.0."""

import subprocess
import sys
import time

from benchmarks.common import show

_SCRIPT = "import relp; relp.backtest(relp.load('msci')); print(flush=True)"
_TURNS = 7


def _seconds(python: str) -> tuple[float, float]:
    """Until the result is there, and until Python has closed."""
    start = time.perf_counter()
    with subprocess.Popen([python, "-c", _SCRIPT], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        answered = time.perf_counter()
    assert process.returncode == 0
    return answered - start, time.perf_counter() - start


def run(released_python: str) -> None:
    turns = [(*_seconds(sys.executable), *_seconds(released_python)) for _ in range(_TURNS)]
    least = [min(times) for times in zip(*turns, strict=True)]
    rows = [
        [name, f"{new:.1f} s", f"{old:.1f} s", f"{new / old:.2f}"]
        for name, new, old in zip(("the result", "Python has closed"), least[:2], least[2:], strict=True)
    ]
    show("Importing relp, loading MSCI and a first back-test", ["Until", "Today", "0.1.0", "Ratio"], rows)
