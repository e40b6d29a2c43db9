"""`relp run paper` beside release 0.1.0: from an empty folder, and again with nothing to compute."""

import subprocess
import sys
import tempfile
import time

from benchmarks.common import show


def _paper(python: str, folder: str, *overrides: str) -> tuple[float, float]:
    """The seconds in all, and those after the last task."""
    start = last_task = time.perf_counter()
    command = [python, "-u", "-m", "relp", "run", "paper", *overrides]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as run:
        for line in run.stdout or ():
            if line.startswith("Writing the report"):
                last_task = time.perf_counter()
    assert run.returncode == 0
    return time.perf_counter() - start, time.perf_counter() - last_task


def run(released_python: str) -> None:
    times = []
    for python in (released_python, sys.executable):
        with tempfile.TemporaryDirectory() as folder:  # so that the kernels are compiled
            _paper(python, folder, "datasets=[djia]", "figures=[]", "tracking=none")
        with tempfile.TemporaryDirectory() as folder:
            times.append((*_paper(python, folder), _paper(python, folder)[0]))
    (old, old_tail, old_again), (new, new_tail, new_again) = times
    rows = [
        ["From an empty folder", f"{new:.0f} s", f"{old:.0f} s", f"{new / old:.2f}"],
        ["Share of that after the last task", f"{new_tail / new:.0%}", f"{old_tail / old:.0%}", ""],
        ["Again, with nothing to compute", f"{new_again:.1f} s", f"{old_again:.1f} s", f"{new_again / old_again:.2f}"],
    ]
    show("The paper, beside 0.1.0", ["`relp run paper`", "Today", "0.1.0", "Ratio"], rows)
