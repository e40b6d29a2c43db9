"""One study from the command line, through real Ray actors and into a real MLflow database."""

import pytest

import relp
from support.markets import benchmark
from support.processes import RELP, Job
from support.records import assert_recorded_once, results_table


@pytest.mark.smoke
@pytest.mark.ray
@pytest.mark.mlflow
def test_a_study_on_ray_is_stored_reported_and_recorded(tmp_path):
    with Job([*RELP, "run", "quick"], tmp_path / "log", cwd=tmp_path) as job:
        assert job.wait() == 0, job.output
    assert "Warning" not in job.output
    results = tmp_path / "results"
    table = results_table(results, "quick")
    wealth = table.set_index("strategy")["cumulative_wealth"]
    assert round(wealth["ubah"], 4) == 0.7628  # as the paper prints it
    in_this_process = {name: relp.backtest(benchmark("djia"), name).wealth.iloc[-1] for name in wealth.index}
    assert wealth.to_dict() == pytest.approx(in_this_process, rel=1e-12)
    assert (results / "quick" / "report.html").exists()
    assert_recorded_once(results, table)
