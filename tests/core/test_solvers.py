import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relp
from relp.config.catalogue import default_catalogue
from relp.core.risk import positive_definite
from relp.core.solvers.covariance import Factored
from relp.core.solvers.interface import Scs
from relp.core.solvers.problem import Problem
from relp.core.trading.execution import net_proportion
from relp.core.trading.limits import FROZEN, UNCAPPED, Bounds
from support.markets import benchmark, market_of, random_relatives
from support.notices import allows_warnings

FAST = default_catalogue().strategy("relp").strategy.solver
CLARABEL = FAST.fallback


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**9)))
    assets = draw(st.integers(2, 40))
    window = rng.normal(0, draw(st.sampled_from([0.005, 0.02, 0.2])), (assets + 1, assets))
    forecast = 1 + rng.normal(0, 0.02, assets)
    shape = draw(st.sampled_from(["plain", "tied", "twins", "one factor"]))
    if shape == "tied":
        forecast = forecast.round(2)
    elif shape == "twins":
        window[:, 1], forecast[1] = window[:, 0] + 1e-5 * window[:, 1], forecast[0]
    elif shape == "one factor":
        window = window[:, :1] + 1e-3 * window
    held = rng.dirichlet(np.ones(assets)) * (rng.random(assets) < draw(st.sampled_from([0, 0.2, 1])))
    held[rng.integers(assets)] += 0.1
    gamma = draw(st.sampled_from([0, 0.002, 0.005, 0.1]))
    kappa, multiple = draw(st.sampled_from([0, 0.1, 1, 10, 60])), draw(st.sampled_from([0, 0.1, 1, 10]))
    return Problem(forecast, np.cov(window.T), held / held.sum(), kappa, multiple * gamma, gamma)


@settings(max_examples=600)
@given(problems())
def test_the_fast_solver_is_feasible_and_never_worse_than_clarabel(problem):
    rival = CLARABEL.optimum(problem)
    if not positive_definite(problem.covariance[None], 1e-14)[0] or rival is None:
        return
    portfolio = FAST.solve(problem)
    if problem.spent(rival) < 1 - 1e-6:  # slack: the rule is to hold, and giving up leads there too
        assert portfolio is None or portfolio is problem.held
        return
    assert portfolio.min() >= -1e-12
    assert problem.spent(portfolio) == pytest.approx(1, abs=1e-10)
    rival /= rival.sum()
    rival *= net_proportion(problem.held, rival, len(rival), problem.gamma)[0]
    assert problem.objective(portfolio) >= problem.objective(rival) - 1e-7


@settings(max_examples=40)
@given(problems(), st.booleans(), st.booleans())
def test_scs_is_given_the_problem_that_cvxpy_is(problem, has_factors, has_bounds):
    rng, assets = np.random.default_rng(0), len(problem.held)
    covariance = Factored(rng.normal(0, 0.02, (3, assets)), rng.uniform(1e-5, 1e-3, assets))
    problem = problem._replace(covariance=covariance if has_factors else problem.covariance + 1e-5 * np.eye(assets))
    if has_bounds:
        upper = np.append(rng.choice([0.2, 0, FROZEN], assets - 1, p=[0.6, 0.2, 0.2]), UNCAPPED)
        problem = problem._replace(bounds=Bounds(rng.choice([0, 0.5, 2], assets), upper))
    ours, theirs = Scs(tolerance=1e-9, budget_slack=1e-3).optimum(problem), CLARABEL.optimum(problem)
    assert problem.objective(ours) == pytest.approx(problem.objective(theirs), abs=1e-6)


def two_assets(kappa, penalty=0.0, gamma=0.0):
    return Problem(np.array([1.01, 1.0]), np.eye(2) * 1e-4, np.array([0.5, 0.5]), kappa, penalty, gamma)


def test_two_assets_by_hand():
    # With d = b₁ − b₂ the objective is d/200 − κ √((1 + d²)/2)/100, which is largest at d² = 1/(2κ² − 1).
    assert FAST.solve(two_assets(kappa=5**0.5)) == pytest.approx([2 / 3, 1 / 3])
    assert FAST.solve(two_assets(kappa=0)) == pytest.approx([1, 0])
    assert FAST.solve(two_assets(kappa=0, penalty=0.006)) == pytest.approx([0.5, 0.5])


@allows_warnings("The audit found a solve")
@pytest.mark.parametrize(("solver", "tolerance"), [("clarabel", 1e-5), ("scs", 2e-3)])
def test_whole_runs_agree_across_solvers(solver, tolerance):
    market = market_of(benchmark("djia").relatives.iloc[:150].to_numpy())
    fast, conic = (relp.backtest(market, "relp", solver=name) for name in ("active-set", solver))
    assert conic.wealth.to_numpy() == pytest.approx(fast.wealth.to_numpy(), rel=tolerance)
    assert (conic.diagnostics["solves"], conic.diagnostics["fallbacks"]) == (120, 0)


def test_an_uncertified_solve_falls_back_to_cvxpy():
    market, settings = market_of(random_relatives(assets=6)), {"gamma": 0, "kappa": 1}
    starved = relp.backtest(market, "relp", solver={"pivots_per_asset": 1}, **settings)
    assert starved.diagnostics["fallbacks"] > 0 == starved.diagnostics["failures"]
    assert starved.wealth.iloc[-1] == pytest.approx(relp.backtest(market, "relp", **settings).wealth.iloc[-1], rel=1e-5)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_when_the_solver_fails_the_expert_holds(solver):
    class Absurd:
        def forecast(self, past):
            return np.geomspace(1e250, 1e300, past.shape[1])

    market = market_of(random_relatives(periods=10))
    with pytest.warns(relp.RelpWarning, match="6 solves failed"):
        result = relp.backtest(market, "relp", solver=solver, forecast=Absurd, overrides=["audit.solves=0"])
    assert result.wealth.to_numpy() == pytest.approx(relp.backtest(market, "ubah").wealth.to_numpy())
