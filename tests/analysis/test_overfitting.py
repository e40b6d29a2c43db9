from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relp.analysis.check_tasks import StoredChecks
from relp.results.manifest import Manifest, invocations
from relp.results.view import Results
from support.markets import IN_PROCESS

GRID = ("strategy.relp-grid.kappa=[0.1,0.3,1,3,10]", "strategy.relp-grid.lambda_multiple=[0,1]")


@pytest.fixture
def overfitting(cli, monkeypatch):
    """The check's table on rising prices, with a data set for each seed."""
    monkeypatch.setattr("relp.report.build.Report.finish", lambda *_, **__: None)

    def table(markets, reversion):
        for seed in range(markets):
            shocks = np.random.default_rng(seed).normal(0, 0.01, (401, 5))
            relatives = 1.002 + shocks[1:] - reversion * shocks[:-1]
            pd.DataFrame(relatives, columns=list("ABCDE")).to_csv(f"m{seed}.csv", index=False)
        data = [word for seed in range(markets) for word in ("--data", f"m{seed}.csv")]
        words = ("data.kind=relatives", "gammas=[0]", "strategies=[ubah]", "robustness.checks=[overfitting]")
        assert cli("run", "robustness", *data, *words, *GRID, "audit.solves=0", *IN_PROCESS)[0] == 0
        results = Results(Path("results"), Manifest.read(invocations(Path("results"))[-1]))
        return StoredChecks(results, results.manifest.studies[0]).table("overfitting"), results

    return table


@pytest.mark.exhaustive
def test_on_independent_rising_prices_the_deflated_sharpe_ratio_passes_as_seldom_as_its_level_says(overfitting):
    table, _ = overfitting(100, reversion=0)
    assert (table["sharpe"] > 0.1).mean() > 0.9  # the market's drift, which is no skill
    assert 0.01 <= (table["deflated_sharpe"] >= 0.95).mean() <= 0.11  # 5%, with a standard error of 2.2%
    assert (table["deflated_for_noise_only"] >= 0.95).mean() <= 0.05


def test_a_planted_edge_passes_and_its_hurdle_comes_from_the_cells_information_ratios(overfitting):
    table, results = overfitting(1, reversion=0.6)
    cells, row = results.table().query("role == 'grid'"), table.iloc[0]
    best = cells.loc[cells["cumulative_wealth"].idxmax()]
    assert row["deflated_sharpe"] > 0.95
    # The best of 10 trials is expected 0.4228 × 1.2816 + 0.5772 × 1.7892 = 1.5746 deviations up.
    assert row["hurdle"] == pytest.approx(1.5746 * cells["information_ratio"].std(), rel=1e-4)
    assert (row["sharpe"], row["information_ratio"]) == pytest.approx((best["sharpe"], best["information_ratio"]))
