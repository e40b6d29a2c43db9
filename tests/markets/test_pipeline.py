from pathlib import Path

import pandas as pd
import pytest

import relp
from relp.config.request import Request
from relp.study.planning import make_plan
from support.markets import IN_PROCESS, ragged_prices
from support.notices import allows_warnings
from support.records import mlflow_runs, results_table

RULES = "data.incomplete=keep", "data.delisting_return=-0.3", "trading.max_weight=0.25", "trading.cash=true"


@allows_warnings("kept them", "risk has no effect")
@pytest.mark.mlflow
def test_a_study_under_all_the_rules(cli, tmp_path):
    ragged_prices().to_csv("p.csv")
    study = "strategies=[relp,ubah,olmar,best]", "robustness.checks=[delay,stability]", "risk=ledoit-wolf"
    status, _, errors = cli("run", "quick", "--data", "p.csv", *IN_PROCESS, *RULES, *study)
    assert (status, "best is left out" in errors) == (0, True)
    for row in results_table(tmp_path / "results", "quick").itertuples():
        alone = relp.backtest("p.csv", row.strategy, overrides=[*RULES, "risk=ledoit-wolf"])
        assert row.cumulative_wealth == pytest.approx(alone.wealth.iloc[-1], rel=1e-12)
    quoted = ragged_prices().count(axis=1)
    assert (
        f"{quoted.min()} to {quoted.max()} of its 12 assets could be traded"
        in Path("results/quick/report.html").read_text()
    )
    assert Path("results/quick/figures/quick-tradable.png").exists()
    uncapped = relp.backtest("p.csv", "ubah", overrides=RULES[:2]).wealth.iloc[-1]
    assert pd.read_csv("results/quick/tables/quick-delay.csv")["market"].tolist() == pytest.approx([uncapped] * 3)

    cli("sync")
    client, _, children = mlflow_runs(tmp_path / "results")
    wanted = {"trading.max_weight": "0.25", "trading.cash": "true", "data.delisting_return": "-0.3"}
    assert wanted.items() <= children[0].data.params.items()
    assert "cash" in pd.read_parquet(client.download_artifacts(children[0].info.run_id, "weights.parquet"))


def test_a_run_with_rules_is_never_compared_with_the_paper():
    def compared(*overrides):
        entries = make_plan(Request("adaptive", ["datasets=[djia,msci]", *overrides])).manifest.entries
        return {entry.dataset for entry in entries if entry.as_printed}

    assert compared("data.incomplete=keep") == {"djia", "msci"}
    assert compared("trading.max_weight=0.5") == compared("trading.cash=true") == set()
