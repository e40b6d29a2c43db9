"""Each scheme on a case worked out by hand, as the config defines it."""

import numpy as np
import pytest

import relp
from relp.config.catalogue import default_catalogue
from relp.core.schemes import Selector
from support.markets import market_of, random_relatives

KAPPAS = np.array([1.0, 2, 4, 8, 16, 32])
# At the end of periods 1 and 2. The order of the experts is 5 1 3 0 4 2, and then 2 0 1 3 4 5.
WEALTH = np.array([[3.0, 5, 1, 4, 2, 6], [5, 4, 9, 3, 2, 1], [1, 1, 1, 1, 1, 1]])


def scheme_of(name, *overrides):
    strategy = default_catalogue(*overrides).strategy(name).strategy
    return strategy.kappa_scheme or strategy.lambda_scheme


def choose(scheme, wealth, block=100):
    selector, layout = Selector(scheme, 1, wealth.shape[1]), np.arange(wealth.shape[1])[None]
    return [selector.choose(wealth[start : start + block], layout) for start in range(0, len(wealth), block)]


def shares(name, wealth, *overrides, block=100):
    """Periods × experts."""
    rows = []
    for choice in choose(scheme_of(name, *overrides), wealth, block):
        rows.append(np.zeros((len(choice.shares), wealth.shape[1])))
        np.put_along_axis(rows[-1], choice.positions[:, 0], choice.shares[:, 0], axis=1)
    return np.vstack(rows)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("kappa-a", [4, 2 ** (13 / 5), 2 ** (10 / 5)]),
        ("kappa-b", [4, 2 ** (9 / 3), 2 ** (3 / 3)]),
        ("kappa-c", [4, 32, 4]),
        ("kappa-d", [4, (4 + 32) / 2, (18 + 4) / 2]),
    ],
)
def test_schemes_that_choose_kappa(name, expected):
    scheme = scheme_of(name)
    targets = choose(scheme, WEALTH)[0].of(KAPPAS[None, None])
    assert scheme.steer(targets, waiting=1, current=np.array([4.0]))[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("names", "second", "third"),
    [
        (("kappa-g", "lambda-iii"), [0, 0, 0, 0, 0, 1], [0, 0, 1, 0, 0, 0]),
        (("kappa-h", "lambda-iv"), [1, 1, 0, 1, 1, 1], [1, 1, 1, 1, 1, 0]),
        (("kappa-i", "lambda-v"), [3, 5, 0, 4, 2, 6], [5, 4, 9, 3, 2, 0]),
        (("kappa-j", "lambda-vi"), [1, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1]),
    ],
)
def test_schemes_that_mix_portfolios(names, second, third):
    for name in names:
        assert shares(name, WEALTH)[1:] == pytest.approx(
            np.array([np.divide(row, sum(row)) for row in (second, third)])
        )


@pytest.mark.parametrize("block", [1, 3, 100])
@pytest.mark.parametrize(
    ("names", "lead", "followed"),
    [
        # The middle expert has a mean of 1 and a deviation of 0.05, so z·sd is 0.098.
        (("kappa-e", "lambda-i"), 0.097, [1] * 6),
        (("kappa-e", "lambda-i"), 0.099, [1] * 5 + [2]),
        (("kappa-f", "lambda-ii"), 0.19, [1] * 6),
        (("kappa-f", "lambda-ii"), 0.21, [1] * 5 + [2]),
    ],
)
def test_select_the_best(names, lead, followed, block):
    wealth = np.column_stack([np.full(6, 0.5), [0.95, 1.05, 0.95, 1.05, 1, 1], np.full(6, 1 + lead)])
    for name in names:
        assert shares(name, wealth, block=block).argmax(axis=1).tolist() == followed


def test_wealth_within_the_tolerance_is_a_tie():
    wealth = np.array([[1, 2, 2 + 1e-11, 2 - 1e-11], [1, 2, 2 + 1e-8, 2], [1, 1, 1, 1]])
    assert shares("kappa-g", wealth).argmax(axis=1)[1:].tolist() == [1, 2]
    assert shares("kappa-g", wealth, "ties.winner=later").argmax(axis=1)[1:].tolist() == [3, 2]


def test_a_mixed_portfolio_is_the_mix_of_the_experts_own():
    market, kappas = market_of(random_relatives()), [0.1, 1, 10]
    experts = [relp.backtest(market, "relp", kappa=kappa) for kappa in kappas]
    wealth = [expert.wealth.shift(fill_value=1) for expert in experts]
    expected = sum(e.weights.mul(w, axis=0) for e, w in zip(experts, wealth, strict=True)).div(sum(wealth), axis=0)
    mixed = relp.backtest(market, "kappa-i", kappa=kappas, kappa_scheme={"k": 3})
    assert mixed.weights.to_numpy() == pytest.approx(expected.to_numpy())


def test_a_scheme_over_a_baselines_parameter_follows_the_wealthiest():
    market, windows = market_of(random_relatives()), [2, 5, 9]
    fixed = [relp.backtest(market, "olmar", window=window) for window in windows]
    tuned = relp.backtest(market, "olmar", grid={"window": windows}, scheme="wealthiest")
    leaders = np.argmax([result.wealth.shift(fill_value=1).round(9) for result in fixed], axis=0)
    assert len(set(leaders)) > 1
    assert tuned.followed["window"].tolist() == [windows[leader] for leader in leaders]
    assert tuned.weights.to_numpy() == pytest.approx(
        np.array([fixed[e].weights.iloc[t] for t, e in enumerate(leaders)])
    )


def test_a_grid_over_relps_kappa_is_the_same_as_its_own_scheme():
    market, kappas = market_of(random_relatives()), [0.1, 1, 10]
    general = relp.backtest(market, "relp", grid={"kappa": kappas}, scheme="sb")
    own = relp.backtest(market, "relp-sb", kappa=kappas)
    assert general.weights.to_numpy() == pytest.approx(own.weights.to_numpy())
    assert general.diagnostics["solves"] == own.diagnostics["solves"]
