"""The strategies that the paper's tables lack, against outside runs, CVXPY and cases that reduce to others."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import softmax

import relp
from relp.config.bundled import read_yaml
from relp.config.catalogue import default_catalogue
from relp.config.request import Request
from relp.study.planning import make_plan
from relp.support.paths import CONF_DIR
from support.markets import LARGE, benchmark, market_of, random_relatives, reference
from support.notices import allows_warnings

MARKET = market_of(random_relatives(60, 5))
RELATIVES = MARKET.relatives.to_numpy()


def weights(*arguments, market=MARKET, **parameters):
    return relp.backtest(market, *arguments, **parameters).weights.to_numpy()


def reference_rows():
    for row in reference("catalogue_wealth").itertuples():
        marks = [pytest.mark.exhaustive] if row.dataset in LARGE else []
        yield pytest.param(row, marks=marks, id=f"{row.strategy}-{row.dataset}-{row.gamma:g}")


@pytest.mark.parametrize("row", list(reference_rows()))
def test_the_reference_wealth(row):
    name, _, days = row.dataset.partition("_first")
    result = relp.backtest(benchmark(name, **{"end": days} if days else {}), row.strategy, row.gamma)
    assert result.wealth.iloc[-1] == pytest.approx(float(row.cumulative_wealth), rel=row.tolerance)


def test_the_field_has_every_strategy_that_is_no_variant_of_another():
    field = {entry.strategy for entry in make_plan(Request("field", ["datasets=[djia]"])).manifest.entries}
    others = set(default_catalogue().config.strategy) - field
    assert {name for name in others if not name.startswith(("kappa-", "lambda-")) and not name.endswith("-sb")} == {
        "relp-grid"
    }


@allows_warnings("look like unadjusted splits")
def test_the_universal_portfolio_of_two_assets_is_the_integral():
    relatives = random_relatives(40, 2, volatility=0.3)
    integral = quad(lambda share: (relatives @ [share, 1 - share]).prod(), 0, 1)[0]
    wealth = relp.backtest(market_of(relatives), "up", 0, samples=200_000).wealth.iloc[-1]
    assert wealth == pytest.approx(integral, rel=3e-3)


@allows_warnings("look like unadjusted splits", "changes by a factor")
@pytest.mark.parametrize("volatility", [0.02, 1.5])
def test_the_universal_portfolio_by_hand_over_several_tiles(volatility):
    relatives = random_relatives(230, 4, volatility=volatility)
    draws = np.array([np.random.default_rng([3, i]).standard_exponential(601) for i in range(4)])
    portfolios = draws / draws.sum(axis=0)
    log_growth = np.log(relatives @ portfolios)
    expected = softmax(log_growth.cumsum(axis=0) - log_growth, axis=1) @ portfolios.T
    found = weights("up", market=market_of(relatives), samples=601, seed=3)
    assert found[1:] == pytest.approx(expected[1:], abs=1e-12)


def test_walkers_by_hand():
    steps = np.stack([np.random.default_rng([3, i]).standard_normal((60, 7)) for i in range(5)], axis=2)
    holdings = np.exp(0.4 * (steps.cumsum(axis=0) - steps))
    holdings /= holdings.sum(axis=2, keepdims=True)
    wealth = np.vstack([np.ones(7), np.einsum("twi,ti->tw", holdings, RELATIVES).cumprod(axis=0)])[:-1]
    expected = np.einsum("twi,tw->ti", holdings, wealth / wealth.sum(axis=1, keepdims=True))
    assert weights("grw", sigma=0.4, samples=7, seed=3) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("strategy", "parameters", "other", "its_parameters"),
    [
        ("grw", {"sigma": 0}, "ucrp", {}),
        ("sp", {"theta": 0}, "ubah", {}),
        ("sp", {"theta": 0.8}, "ucrp", {}),
        ("egm", {"memory": 0}, "eg", {"drifted": False}),
        ("waeg", {"etas": [0.05]}, "eg", {"drifted": False}),
        ("wmamr", {"window": 1}, "pamr", {}),
        ("load", {"threshold": 9}, "olmar", {"forecast": "exponential-average", "drifted": False}),
    ],
)
def test_a_case_that_is_another_strategy(strategy, parameters, other, its_parameters):
    assert weights(strategy, **parameters) == pytest.approx(weights(other, **its_parameters), abs=1e-9)


def test_load_forecasts_a_steep_rise_at_its_peak():
    prices = np.array([[1, 1], [1.1, 1], [1.3, 1], [1.6, 1], [1.5, 1.0]])  # the first has a slope of 0.15
    load = default_catalogue("strategy.load.threshold=0.09").strategy("load").strategy
    assert load.predict(prices[1:] / prices[:-1], None)[-1] == pytest.approx([1.6 / 1.5, 1])


def spolc_objective(b, held, past, gamma):
    _, singular, directions = np.linalg.svd(past[-5:])
    weight = 0.025 * singular[0] ** 2 / np.sqrt(past[-5:].var(axis=0, ddof=1).mean())
    return cp.min(past[-5:] @ b) - weight * cp.square(directions[0] @ b)


def drp_objective(b, held, past, gamma):
    covariance = np.cov(past.T)
    return -cp.quad_form(b, covariance * len(held) / np.trace(covariance)) - 10 * cp.sum_squares(b - held)


def npm_objective(b, held, past, gamma):
    forecast = default_catalogue().strategy("aolma").strategy.predict(past[5:], None)[-1]
    return forecast @ b - gamma @ cp.abs(b - held)


@pytest.mark.parametrize(
    ("strategy", "objective", "cap"),
    [
        ("spolc", spolc_objective, 1),
        ("drp", drp_objective, 1),
        ("drp", drp_objective, 0.21),
        ("npm", npm_objective, 0.3),
    ],
)
def test_each_step_is_cvxpys_optimum(strategy, objective, cap):
    rules = {"max_weight": cap, "cost_multiples": {"1": 3, "2": 0}}
    venue = MARKET.venue(default_catalogue().config.costs, default_catalogue().trading.parse(rules)).at(0.004)
    path = default_catalogue().strategy(strategy).strategy.portfolios(venue)
    for t in range(8, 60, 5):
        held, b = path[t - 1] * RELATIVES[t - 1] / (path[t - 1] @ RELATIVES[t - 1]), cp.Variable(5, nonneg=True)
        value = objective(b, held, RELATIVES[:t], 0.004 * venue.cost_multiples)
        best = cp.Problem(cp.Maximize(value), [cp.sum(b) == 1, b <= cap]).solve(cp.CLARABEL)
        b.value = path[t]
        assert value.value == pytest.approx(best, abs=1e-7)


CATALOGUE = list(read_yaml(CONF_DIR / "strategy" / "catalogue.yaml"))


@pytest.mark.parametrize("strategy", CATALOGUE)
def test_hard_markets_still_give_portfolios(strategy):
    """Days on which nothing moves, an asset that never does, two that are one, and wild moves."""
    relatives = random_relatives(70, 4, volatility=0.5)
    relatives[:, 1], relatives[:, 3] = 1.0, relatives[:, 2]
    relatives[:7] = relatives[30:45] = 1.0
    for periods in (2, 70):
        found = weights(strategy, market=relp.Market("hard", pd.DataFrame(relatives[-periods:]), 252))
        assert found.min() >= 0
        assert found.sum(axis=1) == pytest.approx(1)


def test_a_scheme_over_a_parameter():
    tuned = relp.backtest(MARKET, "ppt", 0, grid={"window": [2, 5]}, scheme="hedge").wealth.iloc[-1]
    assert tuned == pytest.approx(np.mean([relp.backtest(MARKET, "ppt", 0, window=w).wealth.iloc[-1] for w in (2, 5)]))


@allows_warnings("kept them")
@pytest.mark.parametrize(
    ("strategy", "expected"), [("m0", [0.92, 0.04, 0.04]), ("best-so-far", [1, 0, 0]), ("waas", [1 / 3] * 3)]
)
def test_a_new_listing_has_no_record_of_its_own(strategy, expected):
    prices = pd.DataFrame({"A": 100.0, "B": 100.0, "C": [*range(100, 180, 10), *[np.nan] * 10, 50.0]})
    market = relp.load(prices, kind="prices", incomplete="keep")
    assert relp.backtest(market, strategy, 0).next_weights.tolist() == pytest.approx(expected)


def test_the_first_of_two_equal_prices_wins_whatever_their_paths():
    for middle in range(91, 110):
        market = relp.load(pd.DataFrame({"A": [100.0, middle, 105], "B": [100.0, 103, 105]}), kind="prices")
        assert relp.backtest(market, "best-so-far").next_weights.tolist() == [1, 0]
