"""What the rules for real markets cost: nothing when they are off, and how much for each solve when they are on."""

import itertools
import subprocess
import sys

import numpy as np
from scipy.stats import gmean

import relp
from benchmarks.common import adaptive_task, fastest, show
from benchmarks.solves import CVXPY_WITH_SCS, GAMMAS, sampled_solves
from relp.core.solvers.cone_program import ConeProgram
from relp.data.named import BENCHMARKS

# Through the public interface, which both versions have.
_GRID = """
import sys, time, relp
market, times = relp.load(sys.argv[1]), []
for _ in range(4):
    start = time.perf_counter()
    result = relp.backtest(market, "relp-adap-2", overrides=["audit.solves=0"])
    times.append(time.perf_counter() - start)
print(min(times), result.wealth.iloc[-1])
"""


def _beside_the_release(released_python: str) -> None:
    rows, ratios = [], []
    for dataset in BENCHMARKS:
        (now, wealth), (then, released_wealth) = (
            map(float, subprocess.check_output([python, "-P", "-c", _GRID, dataset]).split())
            for python in (sys.executable, released_python)
        )
        assert np.isclose(wealth, released_wealth, rtol=1e-9)
        ratios.append(now / then)
        rows.append([dataset, f"{now:.2f} s", f"{then:.2f} s", f"{ratios[-1]:.2f}"])
    rows.append(["geometric mean", "", "", f"{gmean(ratios):.2f}"])
    show("The adaptive grid with no rules", ["Data set", "Now", "0.1.0", "Ratio"], rows)


def _time_with_rules(dataset: str, gamma: float) -> tuple[float, float, float]:
    """Seconds for each solve, by relp and by CVXPY with SCS, and the share that fell back."""
    multiples = zip(relp.load(dataset).relatives, itertools.cycle([1, 2, 3]))
    costs = ",".join(f"{asset}:{multiple}" for asset, multiple in multiples)
    task = adaptive_task(
        dataset, gamma, "trading={max_weight:0.1,cash:true,cash_rate:0.04}", f"trading.cost_multiples={{{costs}}}"
    )
    seconds, fallbacks, solved = sampled_solves(task)
    program = ConeProgram(task.venue.relatives.shape[1], bounded=True)
    peer, answers = fastest(lambda: [program.solve(problem, CVXPY_WITH_SCS) for problem, _ in solved], 2)
    for (problem, ours), answer in zip(solved, answers, strict=True):
        assert -1e-7 < problem.objective(ours) - problem.objective(problem.executed(answer)) < 1e-3
    return seconds, peer / len(solved), fallbacks


def run(released_python: str) -> None:
    _beside_the_release(released_python)
    rows, ratios = [], []
    for dataset in BENCHMARKS:
        ours, cvxpy, fallbacks = np.mean([_time_with_rules(dataset, gamma) for gamma in GAMMAS], axis=0)
        ratios.append(cvxpy / ours)
        rows.append(
            [dataset, f"{1e6 * ours:.2f} µs", f"{1e3 * cvxpy:.2f} ms", f"{ratios[-1]:,.0f}", f"{fallbacks:.0e}"]
        )
    rows.append(["geometric mean", "", "", f"{gmean(ratios):,.0f}", ""])
    header = ["Data set", "relp", "CVXPY with SCS", "Ratio", "Share that fell back"]
    show("One solve with a 10% cap, cash and costs by asset", header, rows)
