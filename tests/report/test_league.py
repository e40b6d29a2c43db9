from pathlib import Path

import pandas as pd
import pytest

from support.markets import IN_PROCESS, random_prices


def test_the_league_table_is_what_the_results_and_the_delay_check_say(cli):
    for seed in range(3):
        random_prices(seed=seed).to_csv(f"{seed}.csv")
    data = [word for seed in range(3) for word in ("--data", f"{seed}.csv")]
    names = {"UBAH": "ubah", "SP": "sp", "PPT": "ppt", "NPM": "npm", "UCRP": "ucrp"}
    strategies = f"strategies=[best,{','.join(names.values())}]"
    _, output, _ = cli("run", "field", *data, strategies, "strategy.sp.theta=0", *IN_PROCESS[:2])
    league = pd.read_csv("results/field/tables/field-league.csv", index_col="strategy").rename(names)
    wealth = pd.read_csv("results/field/results.csv").pivot(index=["gamma", "dataset"], columns="strategy")
    wealth = wealth["cumulative_wealth"].round(10)[league.index]
    ranks, beats = wealth.rank(axis=1, ascending=False), wealth.gt(wealth["ubah"], axis=0)
    assert league["mean rank"].tolist() == pytest.approx(sorted(ranks.mean()))
    assert league["at 0.5%"].tolist() == pytest.approx(ranks.loc[0.005].mean().tolist())
    assert league["beats it at no cost"].tolist() == beats.loc[0].sum().tolist()
    assert league["beats the market after costs"].tolist() == beats.loc[0.002:].sum().tolist()
    delay = pd.read_csv("results/field/tables/field-delay.csv").query("setting != 'γ = 0%'")
    late = (delay["delayed_wealth"] > delay["market"] * (1 + 1e-9)).groupby(delay["strategy"].map(names)).sum()
    assert league["beats it after costs, late"].to_dict() == late.to_dict() | {"ubah": 0}
    assert "mean rank" in output
    assert "Among 5, the best mean ranks" in Path("results/field/report.html").read_text()
