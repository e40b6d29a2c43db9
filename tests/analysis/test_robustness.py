from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relp
from relp.analysis.leads import lead_spans
from relp.analysis.robustness import delayed, parts_of
from relp.analysis.statistics import Bootstrap, deflated_sharpe
from relp.config.catalogue import default_catalogue
from relp.core.kernel import frozen
from relp.core.trading.accounting import settle
from relp.core.trading.venue import Venue
from support.markets import IN_PROCESS, benchmark, random_relatives

BOOTSTRAP = Bootstrap(resamples=200, block_length=10, level=0.05, seed=0)


@pytest.mark.parametrize(("dataset", "expected", "digits"), [("msci", 1.2352, 5e-5), ("nyse-o", 16_155, 0.5)])
def test_the_delay_figures(dataset, expected, digits):
    result, relatives = relp.backtest(benchmark(dataset), "relp-top5"), benchmark(dataset).relatives.to_numpy()
    late = delayed(np.vstack([result.weights, result.next_weights]), relatives, 1)
    assert settle(late, Venue(relatives, 0.002)).factors.prod() == pytest.approx(expected, abs=digits)


def test_a_delay_holds_the_same_shares_by_hand():
    # Prices open at (1, 1), (2, 1), (2, 3) and (1, 3). The shares chosen are 1:1, 1:2 and 1:0.
    relatives = np.array([[2, 1], [1, 3], [0.5, 1], [1, 1]])
    weights = np.array([[0.5, 0.5], [0.5, 0.5], [1, 0], [0, 1], [0, 1]])
    assert delayed(weights, relatives, 1)[:, 0] == pytest.approx([1 / 2, 2 / 3, 2 / 8, 1])
    assert delayed(weights, relatives, 2)[:, 0] == pytest.approx([1 / 2, 2 / 3, 2 / 5, 1 / 7])


@pytest.mark.parametrize("periods", [1, 7, 80, 500])
@pytest.mark.parametrize("shares", [(1, 1, 1, 1), (3, 0, 1, 0)])
def test_a_delay_does_not_change_a_strategy_that_never_trades(shares, periods):
    relatives = random_relatives(80)
    values = np.cumprod(np.vstack([np.array(shares) / 4, relatives]), axis=0)
    late = delayed(values / values.sum(axis=1, keepdims=True), relatives, periods)
    assert settle(late, Venue(relatives, 0.01)).factors.prod() == pytest.approx(values[-1].sum() / 1.01, rel=1e-12)


@pytest.mark.parametrize(
    ("leads", "spans"),
    [
        ([5, 3, -1], [(0, 1.75)]),
        ([3, 2, 1], [(0, np.inf)]),
        ([-1, 1, 1], [(0.5, np.inf)]),
        ([1, -3, 1], [(0, 0.25), (1.75, np.inf)]),
        ([0, 1, 0], [(0, 2)]),
        ([0, 0, -1], []),
    ],
)
def test_the_rates_with_a_lead_by_hand(leads, spans):
    assert lead_spans(np.arange(3.0), np.array(leads)) == spans


def test_parts_are_years_or_equal():
    assert pd.Series(parts_of(pd.date_range("2020-12-01", "2022-01-02"), 5)).value_counts().to_dict() == {
        "2021": 365,
        "2020": 31,
        "2022": 2,
    }
    assert parts_of(pd.RangeIndex(4), 2).tolist() == ["part 1", "part 1", "part 2", "part 2"]


def rejection_rate(markets, reversion):
    """Without reversion prices are martingales, so every strategy has the market's expected return."""
    strategies = [
        default_catalogue().strategy(name).strategy for name in ("ubah", "ucrp", "olmar", "pamr", "tco1", "ons")
    ]
    rejections = 0
    for seed in range(markets):
        shocks = np.random.default_rng(seed).normal(0, 0.02, (401, 5))
        relatives = frozen(1 + shocks[1:] - reversion * shocks[:-1])
        returns = np.column_stack(
            [settle(s.portfolios(Venue(relatives)), Venue(relatives)).factors - 1 for s in strategies]
        )
        rejections += BOOTSTRAP._replace(seed=seed).against_market(returns[:, 1:], returns[:, 0]) < 0.05
    return rejections / markets


@pytest.mark.exhaustive
def test_with_no_edge_the_test_against_the_market_rejects_at_about_its_nominal_rate():
    assert 0.02 <= rejection_rate(300, reversion=0) <= 0.09  # 5%, give or take three standard errors


def test_a_planted_edge_is_found():
    assert rejection_rate(30, reversion=0.25) >= 0.9


def test_with_nothing_ahead_of_the_market_the_p_value_is_one():
    noise = np.random.default_rng(0).normal(0, 0.01, (300, 3))
    assert BOOTSTRAP.against_market(noise - noise.mean(axis=0) - 1e-5, np.zeros(300)) == 1


def test_the_same_lead_in_every_period_is_no_tie():
    market = np.random.default_rng(0).normal(0, 0.01, 100)
    assert BOOTSTRAP.against_market(market[:, None] + 0.001, market) == 0
    assert BOOTSTRAP.confidence_set(np.column_stack([market, market + 0.001])).tolist() == [False, True]


def test_intervals_are_as_wide_as_theory_says():
    returns = np.random.default_rng(0).normal(0.001, 0.01, (2500, 1))
    sharpe, excess = BOOTSTRAP._replace(resamples=1000).intervals(returns, returns)
    assert (np.ptp(sharpe), np.ptp(excess)) == pytest.approx((2 * 1.96 / 50, 2 * 1.96 * 0.01 / 50), rel=0.15)


def test_the_confidence_set_drops_the_poor_and_keeps_twins():
    returns = np.random.default_rng(0).normal([0.01, 0.0], 0.01, (300, 2))
    assert BOOTSTRAP.confidence_set(returns[:, [0, 1, 0]]).tolist() == [True, False, True]


def test_the_deflated_sharpe_ratio_by_hand():
    # The best of 100 trials is expected 0.4228 × 2.3263 + 0.5772 × 2.6802 = 2.5306 deviations up. These returns have
    # no skew and a kurtosis of 1, so the error of their Sharpe ratio, 0.2997, is 1/√399.
    deflated = deflated_sharpe(np.tile([1.3, -0.7], 200), trials=100, spread=0.1)
    assert deflated == pytest.approx((0.29962, 0.25306, 0.8238), abs=2e-4)


def test_the_robustness_report(cli, prices_file):
    words = (
        "run",
        "robustness",
        "--data",
        prices_file,
        "strategies=[relp,ubah,ucrp]",
        "robustness.repeats=3",
        *IN_PROCESS,
    )
    assert cli(*words, "robustness.resamples=100")[0] == 0
    page = Path("results/robustness/report.html").read_text()
    for check in ("Fragility", "Delay", "Cost", "Significance", "Overfitting", "Stability"):
        assert f"<li>{check}: " in page
        assert list(Path("results/robustness/figures").glob(f"robustness-{check.lower()}*.png"))
    noisy = [
        relp.backtest(prices_file, "relp", method={"forecast_noise": 1e-4, "noise_seed": n}).wealth.iloc[-1]
        for n in range(3)
    ]
    row = pd.read_csv("results/robustness/tables/robustness-fragility.csv").iloc[0]
    assert [row["lowest"], row["median"], row["highest"]] == pytest.approx(sorted(noisy), rel=1e-12)
    assert row["lowest"] < row["highest"]
    parts = pd.read_csv("results/robustness/tables/robustness-stability.csv").query("strategy == 'RELP'")
    assert parts["growth"].prod() == pytest.approx(row["wealth"])
