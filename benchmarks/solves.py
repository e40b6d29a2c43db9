"""One solve of the adaptive grid, beside general solvers on a sample of the very same problems."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.common import adaptive_task, fastest, show
from benchmarks.direct_solvers import ConeForm, DirectClarabel, DirectScs
from relp.core.ensemble.audit_sample import SampledSolve
from relp.core.ensemble.experts import Counts
from relp.core.ensemble.shard import Shard, ShardPlan
from relp.core.ensemble.task import GridTask
from relp.core.solvers.audit import Trade
from relp.core.solvers.cone_program import ConeProgram
from relp.core.solvers.problem import Problem
from relp.data.named import BENCHMARKS

PEERS = ("CVXPY with SCS", "The same, with QDLDL", "SCS", "Clarabel", "CVXPYgen")
GAMMAS = (0.002, 0.005)
CVXPY_WITH_SCS = {"solver": "SCS", "eps_abs": 1e-5, "eps_rel": 1e-5, "warm_start": True}
_RUNS, _RUN_LENGTH = 12, 8  # runs of neighbouring experts in one period, which suits a warm start best


def _advance(task: GridTask, sample: list[tuple[int, int]]) -> tuple[Counts, list[Trade]]:
    """Every solve of the grid, with its forecasts, covariances and accounting."""
    kappas, penalties, _ = task.experts
    shard = Shard(ShardPlan(task.venue, task.grid.model, kappas, penalties, np.empty(0)))
    trades = []
    for block in task.blocks(1):
        shard.advance(block)
        shard.serve(np.empty(0, np.int64), np.empty((len(block), 0)), [])
        trades += shard.trades(
            [SampledSolve(t - block.start, expert, False) for t, expert in sorted(sample) if t in block]
        )
    problems = [trade.problem for trade in trades if trade]
    # The solver's own answers: the traded portfolios have had their dust dropped.
    solved = [Trade(problem, best) for problem in problems if (best := task.grid.solver.solve(problem)) is not None]
    return shard.close().experts, solved


def sampled_solves(task: GridTask) -> tuple[float, float, list[Trade]]:
    """The seconds for each solve of the grid, the share that fell back, and some of the problems with their answers."""
    starts = task.audit.sample(_RUNS, task.solving_periods, len(task.experts[0]))
    sample = [(period, (first + n) % len(task.experts[0])) for period, first in starts for n in range(_RUN_LENGTH)]
    _, solved = _advance(task, sample)
    seconds, (counts, _) = fastest(lambda: _advance(task, []), 2)
    return seconds / counts.solves.sum(), counts.fallbacks.sum() / counts.solves.sum(), solved


def _generated(problems: list[Problem], peer_python: str) -> tuple[float, np.ndarray]:
    values = {name: [getattr(own, name) for own in problems] for name in ("forecast", "held", "penalty", "gamma")}
    with tempfile.TemporaryDirectory() as folder:
        risks = [own.kappa * np.linalg.cholesky(own.covariance).T for own in problems]
        np.savez(path := Path(folder, "problems.npz"), risk=risks, **values)
        command = [peer_python, Path(__file__).with_name("peer_cvxpygen.py"), path]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return float(np.load(path)["seconds"]), np.load(path)["answers"]


def _time_setting(task: GridTask, peer_python: str) -> tuple[list[float], float]:
    """Seconds for each solve, by relp and then by `PEERS`, and the most that any beat relp's objective by."""
    seconds, _, solved = sampled_solves(task)
    problems, assets = [item.problem for item in solved], task.venue.relatives.shape[1]
    program, form = ConeProgram(assets), ConeForm(assets)
    prepared = [form.data(problem) for problem in problems]  # left out of the direct solvers' time
    direct_scs, direct_clarabel = DirectScs(form), DirectClarabel(form)
    peers = [
        fastest(work, 2)
        for work in (
            lambda: [program.solve(problem, CVXPY_WITH_SCS) for problem in problems],
            lambda: [program.solve(problem, CVXPY_WITH_SCS | {"linear_solver": "qdldl"}) for problem in problems],
            lambda: [direct_scs.solve(*data) for data in prepared],
            lambda: [direct_clarabel.solve(*data) for data in prepared],
        )
    ]
    peers.append(_generated(problems, peer_python))
    leads = np.array(
        [
            problem.objective(problem.executed(answer.clip(0))) - problem.objective(problem.executed(ours))
            for _, answers in peers
            for (problem, ours), answer in zip(solved, answers, strict=True)
            if problem.spent(answer) > 0.999
        ]
    )
    assert len(leads) > 0.93 * len(PEERS) * len(solved) and leads.max() < 1e-9 and leads.min() > -1e-3, (
        leads.min(),
        leads.max(),
    )
    return [seconds, *(time / len(problems) for time, _ in peers)], float(leads.max())


def run(peer_python: str) -> float:
    """Returns the core-seconds that CVXPY with SCS would need for all the SOCPs of `relp run adaptive`."""
    rows, ratios, cvxpy_seconds, lead = [], [], 0.0, 0.0
    for dataset in BENCHMARKS:
        tasks = [adaptive_task(dataset, gamma) for gamma in GAMMAS]
        times, leads = zip(*(_time_setting(task, peer_python) for task in tasks), strict=True)
        ours, cvxpy, *others = np.mean(times, axis=0)
        cvxpy_seconds += cvxpy * sum(task.solves for task in tasks)
        lead = max(lead, *leads)
        ratios.append([cvxpy / ours, min(others) / ours])
        peers = (f"{1e3 * seconds:.2f} ms" for seconds in (cvxpy, *others))
        rows.append([dataset, f"{1e6 * ours:.2f} µs", *peers, *(f"{ratio:,.0f}" for ratio in ratios[-1])])
    rows.append(["geometric mean", "", *[""] * len(PEERS), *(f"{ratio:,.0f}" for ratio in gmean(ratios))])
    show("One solve", ["Data set", "relp", *PEERS, "× CVXPY", "× fastest"], rows)
    print(f"\nNo peer's objective was above relp's by more than {lead:.0e}.")
    return cvxpy_seconds
