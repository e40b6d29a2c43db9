"""Every strategy keeps the rules, and sees neither the future nor an asset that has not listed."""

import numpy as np
import pandas as pd
import pytest

import relp
from relp.config.bundled import options
from relp.config.catalogue import default_catalogue
from relp.core.trading.listings import GONE, HALTED
from support.markets import benchmark, market_of, random_prices, random_relatives
from support.notices import allows_warnings


class Losers:
    def weights(self, past, holdings, market):
        recent = np.where(market.tradable, past[-1], np.inf)
        return np.eye(len(recent))[recent.argmin()]


def ragged():
    prices = random_prices(110, names=list("ABCDEFG"))
    for asset, rows in {
        "A": (0, 30),
        "B": (0, 75),
        "C": (20, 23),
        "D": (45, 110),
        "E": (50, 68),
        "F": (88, 90),
    }.items():
        prices.iloc[slice(*rows), prices.columns.get_loc(asset)] = np.nan
    return prices


PRICES, RISK = ragged(), {"risk": {"base": "ledoit-wolf", "window": 12}}
CATALOGUE = default_catalogue()
CASES = [
    *(
        (name, RISK if CATALOGUE.strategy(name).family == "relp" else {})
        for name in CATALOGUE.config.strategy
        if name not in ("best", "bcrp", "relp-grid")
    ),
    *(("relp", RISK | {"forecast": name}) for name in options("forecast")),
    *(("relp", {"risk": {"base": name, "window": 12}}) for name in ("sample", "exponential")),
    ("anticor", {"window": 5}),
    (Losers, {}),
]


@allows_warnings("kept them", "RELP buys an asset only once")
@pytest.mark.exhaustive
@pytest.mark.parametrize("trading", [{}, {"max_weight": 0.4, "cash": True, "cash_rate": 0.1}], ids=["listings", "all"])
@pytest.mark.parametrize(("strategy", "parameters"), CASES, ids=lambda value: str(getattr(value, "__name__", value)))
def test_it_keeps_the_rules_and_sees_nothing_early(strategy, parameters, trading):
    def run(prices):
        market = relp.load(prices, incomplete="keep", kind="prices")
        rules = trading | ({"cost_multiples": {"C": 3, "G": 0.5}} if trading else {})
        return market, relp.backtest(market, strategy, overrides=["audit.solves=0"], trading=rules, **parameters)

    market, whole = run(PRICES)
    weights, states, risky = whole.weights[list(PRICES)].to_numpy(), market.states[:-1], whole.weights[list(PRICES)]
    assert whole.weights.sum(axis=1).to_numpy() == pytest.approx(1) and weights.min() >= 0
    assert not weights[states == GONE].any()
    # The cap is a share of wealth before a trade's cost, which is at most 1.2% here. A halted asset cannot be sold.
    assert weights[states != HALTED].max() <= trading.get("max_weight", 1) * 1.013
    relatives = market.relatives.assign(cash=1.1 ** (1 / 252))[whole.weights.columns]
    invested = whole.wealth / (whole.weights * relatives).sum(axis=1)
    before, after = (risky * market.relatives).mul(invested, axis=0).shift().to_numpy(), risky.mul(invested, axis=0)
    assert after.to_numpy()[states == HALTED] == pytest.approx(before[states == HALTED], abs=1e-12)

    for cut in (25, 60):
        early = run(PRICES.iloc[: cut + 1].dropna(axis=1, how="all"))[1]
        seen = pd.concat([early.weights, early.next_weights.to_frame().T]).reindex(columns=whole.weights.columns)
        assert seen.fillna(0).to_numpy() == pytest.approx(whole.weights.iloc[: cut + 1].to_numpy(), abs=1e-6)


@allows_warnings("kept them")
@pytest.mark.exhaustive
@pytest.mark.parametrize("strategy", ["relp-adap-1", "relp-adap-2", *(n for n, p in CASES[:-1] if not p)])
def test_rules_that_never_bind_change_nothing(strategy):
    """An asset that lists only at the very end makes every kernel take its path for real markets."""
    prices = random_prices(70, names=list("ABCD"))
    late = relp.load(prices.assign(E=[*[np.nan] * 69, 5.0]), incomplete="keep")
    risk = RISK if strategy.startswith("relp") else {}
    expected = relp.backtest(prices, strategy, **risk).wealth
    assert relp.backtest(late, strategy, **risk).wealth.tolist() == pytest.approx(expected.tolist(), rel=1e-6)


@allows_warnings("kept them")
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "strategy", [name for name, own in CASES[:-1] if not own and name not in ("ubah", "best-so-far")]
)
def test_a_late_listing_gets_bought(strategy):
    assert relp.backtest(relp.load(PRICES, incomplete="keep"), strategy).weights[["A", "B"]].max(axis=None) > 0.05


def test_olmar_under_a_cap_holds_its_ten_best():
    market = benchmark("djia")
    prices = market.relatives.cumprod()
    best = (prices.iloc[-5:].mean() / prices.iloc[-1]).nlargest(10).index
    weights = relp.backtest(market, "olmar", 0, trading={"max_weight": 0.1}).next_weights
    assert weights[best].tolist() == pytest.approx([0.1] * 10)


@allows_warnings("kept them")
def test_a_users_class_can_ask_for_the_context():
    seen = []

    class Curious:
        def weights(self, past, holdings, *, context=None):
            seen.append(context)
            return holdings

    class Plain:
        def weights(self, past, holdings, own="default"):
            assert own == "default"
            return holdings

    market, trading = relp.load(PRICES, incomplete="keep"), {"cash": True, "cost_multiples": {"B": 2}}
    expected = relp.backtest(market, "ubah", 0.01, trading=trading).wealth.tolist()
    for strategy in (Curious, Plain):
        assert relp.backtest(market, strategy, 0.01, trading=trading).wealth.tolist() == pytest.approx(expected)
    context = seen[20]
    assert (context.assets, context.date) == ((*"ABCDEFG", "cash"), PRICES.index[21])
    assert context.cost_rates.tolist() == [0.01, 0.02, *[0.01] * 5, 0]
    assert context.tradable.tolist() == [False] * 3 + [True] * 5
    assert relp.backtest(market_of(random_relatives()), Curious) and seen[-1].date == 80
