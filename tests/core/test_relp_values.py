import numpy as np
import pytest

import relp
from relp.config.catalogue import default_catalogue
from relp.core.contract import Backtest
from relp.core.tasks import group, run_task
from support.markets import benchmark, market_of, random_relatives, reference

ROWS = [
    pytest.param(row, id="-".join(map(str, row[1:6])), marks=[pytest.mark.exhaustive] * row.dataset.startswith("nyse"))
    for row in reference("relp_values").itertuples()
]


@pytest.mark.parametrize("row", ROWS)
def test_the_reference_values(row):
    fixed = {"kappa": row.kappa, "lambda_multiple": row.lambda_multiple} if row.strategy == "relp" else {}
    result = relp.backtest(benchmark(row.dataset), row.strategy, row.gamma, overrides=["audit.solves=1"], **fixed)
    assert result.metrics["cumulative_wealth"] == pytest.approx(float(row.cumulative_wealth), rel=1e-6)
    assert result.metrics["turnover"] == pytest.approx(row.turnover, rel=1e-6)
    assert result.diagnostics["singular_periods"] == (26 if row.dataset == "nyse-n" else 0)


def sweep(market, gamma, **changes):
    catalogue = default_catalogue()
    strategy = catalogue.strategy("relp-grid", {"base": "relp-grid", **changes}).strategy
    job = Backtest(
        market.venue(catalogue.config.costs, catalogue.trading).at(gamma),
        strategy,
        catalogue.config.metrics,
        catalogue.audit,
    )
    return run_task(group({"": job}, 50)[0])[""].cells


@pytest.mark.parametrize(
    ("dataset", "best"),
    [("msci", (1, 7.943, 4.0813)), pytest.param("nyse-n", (0.1, 10, 749_818), marks=pytest.mark.exhaustive)],
)
def test_the_best_sensitivity_cell(dataset, best):
    cells = sweep(benchmark(dataset), 0.002)
    top = cells["cumulative_wealth"].argmax()
    assert [cells[name][top] for name in ("kappa", "lambda_multiple", "cumulative_wealth")] == pytest.approx(
        best, rel=5e-5
    )


@pytest.mark.parametrize("gamma", [0, 0.002])
def test_each_cell_of_a_sweep_is_that_experts_own_backtest(gamma):
    market = market_of(random_relatives())
    cells = sweep(market, gamma, kappa=[0, 2], lambda_multiple=[0, 1, 5])
    for n, (kappa, multiple) in enumerate(zip(cells["kappa"], cells["lambda_multiple"], strict=True)):
        alone = relp.backtest(market, "relp", gamma, kappa=kappa, lambda_multiple=multiple).metrics
        assert {name: cells[name][n] for name in alone} == pytest.approx(alone, rel=1e-9)


def test_the_theorems_gate_is_an_option():
    gated = relp.backtest(benchmark("sp500"), "relp-adap-2", 0.005, method={"gate": True})
    assert gated.wealth.iloc[-1] == pytest.approx(1.08, abs=0.005)


def test_the_later_tie_rule_is_an_option():
    later = relp.backtest(benchmark("sp500"), "relp-adap-1", 0.005, overrides=["ties.winner=later"])
    usual = relp.backtest(benchmark("sp500"), "relp-adap-1", 0.005)
    assert later.wealth.iloc[-1] / usual.wealth.iloc[-1] == pytest.approx(1.10 / 1.54, abs=0.01)


def test_a_constant_column_stops_the_sample_covariance_but_not_ledoit_wolf():
    relatives = random_relatives()
    relatives[:, 2] = 1
    with pytest.warns(relp.RelpWarning, match="2 is constant.*data.exclude"):
        stuck = relp.backtest(market_of(relatives), "relp")
    assert (stuck.diagnostics["solves"], stuck.diagnostics["singular_periods"]) == (0, 75)
    shrunk = relp.backtest(market_of(relatives), "relp", risk={"base": "ledoit-wolf", "window": 10})
    assert shrunk.diagnostics["singular_periods"] == 0
    assert shrunk.metrics["turnover"] > 10 * stuck.metrics["turnover"]


def test_a_duplicated_column_is_named():
    relatives = random_relatives()
    with pytest.warns(relp.RelpWarning, match="4 duplicates 1"):
        relp.backtest(market_of(np.column_stack([relatives, relatives[:, 1]])), "relp")
