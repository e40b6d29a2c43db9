import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import relp
from relp.config.catalogue import default_catalogue
from relp.core.ensemble import experts
from relp.core.kernel import frozen
from relp.core.solvers.active_set import RISKLESS_VARIANCE
from relp.core.solvers.problem import Problem
from relp.core.strategies.allowed_set import minimise_on_allowed, project_on_allowed
from relp.core.trading.limits import CASH, FROZEN, UNCAPPED, Bounds
from support.markets import ragged_prices
from support.notices import allows_warnings

FAST = default_catalogue().strategy("relp").strategy.solver
RULES = {"max_weight": 0.2, "cash": True, "cash_rate": 0.04, "cost_multiples": {"S04": 3, "S07": 0}}


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**9)))
    assets, has_cash = draw(st.integers(3, 30)), draw(st.booleans())
    covariance = np.cov(rng.normal(0, draw(st.sampled_from([0.005, 0.02, 0.2])), (assets, assets + 5)))
    forecast, multiples = 1 + rng.normal(0, 0.02, assets), rng.choice([0, 0.5, 1, 3], assets)
    cap = draw(st.sampled_from([UNCAPPED, 0.5, 0.1, 2 / assets]))
    upper = rng.choice([cap, FROZEN, 0], assets, p=draw(st.sampled_from([(1, 0, 0), (0.7, 0.15, 0.15)])))
    held = rng.dirichlet(np.ones(assets)) * (rng.random(assets) < draw(st.sampled_from([0, 0.3, 1])))
    held[draw(st.sampled_from([0, -1]))] += 0.1
    if has_cash:
        covariance[-1], covariance[:, -1] = 0, 0
        covariance[-1, -1], forecast[-1], multiples[-1], upper[-1] = RISKLESS_VARIANCE, 1.0002, 0, CASH
    gamma = draw(st.sampled_from([0, 0.002, 0.005, 0.1]))
    kappa, multiple = draw(st.sampled_from([0, 0.1, 1, 10, 60])), draw(st.sampled_from([0, 0.1, 1, 10]))
    held *= draw(st.sampled_from([1, 1, 0.5])) / held.sum()
    return Problem(forecast, covariance, held, kappa, multiple * gamma, gamma, Bounds(frozen(multiples), frozen(upper)))


@settings(max_examples=800)
@given(problems())
def test_the_exact_solver_is_feasible_and_never_worse_than_clarabel(problem):
    rival, portfolio, upper = FAST.fallback.optimum(problem), FAST.solve(problem), problem.bounds.upper
    if rival is None or not (upper > 0).any():
        return
    if problem.spent(rival) < 1 - 1e-6:  # slack: the rule is to hold
        assert portfolio is problem.held
        return
    if portfolio is problem.held:  # the same, within the rival's tolerance
        portfolio = problem.executed(portfolio)
    assert np.array_equal(portfolio[upper == FROZEN], problem.held[upper == FROZEN])
    assert portfolio.min() >= -1e-12 and (portfolio <= upper + 1e-12)[upper != FROZEN].all()
    assert problem.spent(portfolio) == pytest.approx(1, abs=1e-10)
    assert problem.objective(portfolio) >= problem.objective(problem.executed(rival)) - 1e-7


@allows_warnings("kept them", "The audit found a solve", "RELP buys an asset only once")
@pytest.mark.parametrize(("solver", "tolerance"), [("clarabel", 1e-4), ("scs", 1e-2)])
def test_whole_runs_agree_across_solvers(solver, tolerance):
    market = relp.load(ragged_prices(), incomplete="keep", end="2019-08")
    exact, conic = (relp.backtest(market, trading=RULES, solver=name) for name in ("active-set", solver))
    assert conic.wealth.to_numpy() == pytest.approx(exact.wealth.to_numpy(), rel=tolerance)


@allows_warnings("kept them", "RELP buys an asset only once")
def test_a_whole_grid_seldom_falls_back_and_the_audit_can_tell(monkeypatch):
    market = relp.load(ragged_prices(), incomplete="keep")
    checks = relp.backtest(market, "relp-adap-2", trading=RULES, overrides=["audit.solves=100"]).diagnostics
    assert checks["fallbacks"] < checks["solves"] / 10_000 and checks["audit_shortfall"] < 1e-7
    honest = experts.advance

    def blind_to_multiples(estimates, *rest):
        return honest(estimates._replace(limits=estimates.limits._replace(multiples=frozen(np.ones(13)))), *rest)

    monkeypatch.setattr(experts, "advance", blind_to_multiples)
    with pytest.warns(relp.RelpWarning, match="audit found"):
        relp.backtest(market, trading=RULES)


@given(st.integers(0, 10**6), st.sampled_from([0.2, 0.5, UNCAPPED]))
def test_projections_on_the_allowed_set(seed, cap):
    rng = np.random.default_rng(seed)
    held, values, root = rng.dirichlet(np.ones(8)), rng.normal(0, 1, 8), rng.normal(0, 1, (8, 8))
    bounds, box = Bounds(frozen(np.ones(8)), frozen([FROZEN, 0, *[cap] * 6])), [(held[0],) * 2, (0, 0), *[(0, cap)] * 6]

    def optimum(matrix):
        budget = {"type": "eq", "fun": lambda b: b.sum() - 1}
        loss = lambda b: (b @ matrix @ b / 2 - values @ b, matrix @ b - values)  # noqa: E731
        return minimize(loss, held, jac=True, bounds=box, constraints=budget, tol=1e-14).x

    projected, minimised, matrix = values.copy(), held.copy(), root @ root.T + np.eye(8)
    project_on_allowed(projected, held, bounds)
    minimise_on_allowed(matrix, values, minimised, held, bounds)
    assert projected == pytest.approx(optimum(np.eye(8)), abs=1e-6)
    assert minimised == pytest.approx(optimum(matrix), abs=1e-6)
