import cvxpy as cp
import numpy as np
import pytest

import relp
from relp.core.kernel import frozen
from relp.core.strategies.log_optimal import maximise_growth
from relp.core.strategies.simplex import project
from relp.paper.printed import Printed, printed_cells
from support.markets import DATASETS, LARGE, SMALL, benchmark, market_of, random_relatives, reference

UNDRIFTED = {"drifted": False}
# The toolbox's name for a variant: our strategy, its options, and the tolerance.
TOOLBOX = {
    "UBAH": ("ubah", {}, 1e-9),
    "UCRP": ("ucrp", {}, 1e-9),
    "Best": ("best", {}, 1e-9),
    "BCRP": ("bcrp", {}, 1e-6),
    "EG": ("eg", UNDRIFTED, 1e-9),
    "ONS": ("ons", {}, 1e-6),
    "PAMR": ("pamr", {}, 1e-9),
    "PAMR-1": ("pamr", {"variant": 1}, 1e-9),
    "PAMR-2": ("pamr", {"variant": 2}, 1e-9),
    "CWMR-Var": ("cwmr-var", {}, 1e-9),
    "OLMAR": ("olmar", UNDRIFTED | {"toolbox_start": True}, 1e-9),
    "OLMAR-2": ("olmar", UNDRIFTED | {"forecast": "exponential-average"}, 1e-9),
    "RMR": ("rmr", UNDRIFTED | {"epsilon": 5}, 1e-6),
    "RMR-eps10": ("rmr", UNDRIFTED, 1e-6),
    "Anticor": ("anticor", {}, 1e-2),  # exact ties make it sensitive to the last bit of the data
    "Anticor-1": ("anticor", UNDRIFTED | {"layers": 1}, 1e-2),
    "CORN": ("corn-u", {"windows": [5]}, 1e-7),
    "CORN-U": ("corn-u", {}, 1e-4),
    "CORN-K": ("corn-k", {}, 3.5e-3),  # the toolbox breaks one tie for fifth place by rounding
}


def rows(table):
    return [
        pytest.param(
            row, id=f"{row.strategy}-{row.dataset}-{row.gamma}", marks=[pytest.mark.exhaustive] * (row.dataset in LARGE)
        )
        for row in table.itertuples()
    ]


@pytest.mark.parametrize("row", rows(reference("toolbox_wealth").query("strategy in @TOOLBOX")))
def test_the_toolboxs_wealth(row):
    name, _, days = row.dataset.partition("_first")
    market = market_of(benchmark(name).relatives.to_numpy()[: int(days)]) if days else benchmark(name)
    strategy, options, tolerance = TOOLBOX[row.strategy]
    wealth = relp.backtest(market, strategy, gamma=0, **options).wealth.iloc[-1]
    assert wealth == pytest.approx(float(row.cumulative_wealth), rel=tolerance)


@pytest.mark.parametrize("row", rows(reference("baseline_values")))
def test_the_reference_wealth(row):
    wealth = relp.backtest(benchmark(row.dataset), row.strategy, row.gamma).wealth.iloc[-1]
    if row.strategy == "anticor":
        assert wealth == pytest.approx(float(row.cumulative_wealth), rel=1e-2)
    else:
        assert Printed(row.cumulative_wealth).matches(wealth), wealth


def missed_cells(dataset, costs):
    cells = {c: p for c, p in printed_cells().items() if c.dataset == dataset and not c.strategy.startswith("relp")}
    assert len(cells) == 48
    metrics = {
        (strategy, gamma): relp.backtest(benchmark(dataset), strategy, gamma, overrides=[f"costs={costs}"]).metrics
        for strategy, gamma in {(cell.strategy, cell.gamma) for cell in cells}
    }
    return [
        cell for cell, printed in cells.items() if not printed.matches(metrics[cell.strategy, cell.gamma][cell.metric])
    ]


@pytest.mark.parametrize("dataset", DATASETS)
def test_the_printed_cells_with_the_small_cost_rule(dataset):
    # 1.0791491 against 1.0792, which is less than 1e-6 from rounding the other way.
    known = [("djia", 0.005, "ons", "cumulative_wealth")] if dataset == "djia" else []
    assert missed_cells(dataset, "small-cost") == known


def test_the_printed_cells_with_exact_costs():
    missed = [cell for dataset in (*SMALL, *LARGE) for cell in missed_cells(dataset, "exact")]
    assert 288 - len(missed) == 273
    assert {cell.strategy for cell in missed} == {"eg", "ons", "tco2"}


def test_projection_may_add_weight_and_does_not_clip_first():
    values = np.array([0.2, -0.1, -0.9])
    project(values)
    assert values == pytest.approx([0.65, 0.35, 0])


@pytest.mark.parametrize(("periods", "volatility"), [(1, 0.03), (3, 0.03), (200, 0.03), (30, 1.5)])
def test_the_log_optimal_portfolio_against_cvxpy(periods, volatility):
    relatives, portfolio = random_relatives(periods, 8, volatility=volatility), np.eye(8)[0]
    maximise_growth(frozen(relatives), np.arange(periods, dtype=np.uint32), portfolio)
    b = cp.Variable(8, nonneg=True)
    optimum = cp.Problem(cp.Maximize(cp.sum(cp.log(relatives @ b))), [cp.sum(b) == 1]).solve("CLARABEL")
    assert np.log(relatives @ portfolio).sum() == pytest.approx(optimum, abs=1e-6)
