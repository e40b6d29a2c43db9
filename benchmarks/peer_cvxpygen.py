"""Run by the peers' Python: solve problems with the ECOS code that CVXPYgen generates, and save seconds and answers."""

import importlib
import os
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
from cvxpygen import cpg


def generated(assets: int) -> cp.Problem:
    """Compiled once for each size, and kept in the peers' environment."""
    b, trades = cp.Variable(assets, name="b", nonneg=True), cp.Variable(assets, name="trades")
    forecast, held = cp.Parameter(assets, name="forecast"), cp.Parameter(assets, name="held")
    penalty, gamma = cp.Parameter(name="penalty"), cp.Parameter(name="gamma")
    risk = cp.Parameter((assets, assets), name="risk", sparsity=np.triu_indices(assets))  # κU
    problem = cp.Problem(
        cp.Maximize(forecast @ b - penalty * cp.sum(trades) - cp.norm2(risk @ b)),
        [b - held <= trades, held - b <= trades, cp.sum(b) + gamma * cp.sum(trades) <= 1],
    )
    os.chdir(sys.prefix)
    sys.path.insert(0, sys.prefix)
    if not list(Path(name := f"generated_ecos_{assets}").glob("cpg_module*")):
        os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # for its cmake
        cpg.generate_code(problem, code_dir=name, solver="ECOS")
    problem.register_solve("generated", importlib.import_module(f"{name}.cpg_solver").cpg_solve)
    return problem


if __name__ == "__main__":
    given = dict(np.load(path := Path(sys.argv[1]).absolute()))
    problem, seconds, answers = generated(given["held"].shape[1]), [], []
    for number in [*range(len(given["held"]))] * 2:
        for name, values in given.items():
            problem.param_dict[name].save_value(values[number])
        problem.solve(method="generated", feastol=1e-5, abstol=1e-5, reltol=1e-5)
        seconds.append(problem.solver_stats.solve_time)  # within the generated C, so without Python's part
        answers.append(problem.var_dict["b"].value)
    np.savez(path, seconds=np.reshape(seconds, (2, -1)).sum(axis=1).min(), answers=answers[: len(answers) // 2])
