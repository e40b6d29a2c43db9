import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relp.analysis.tables import relative_ranking
from relp.results.manifest import Manifest, invocations
from support.markets import IN_PROCESS, random_prices, random_relatives

SMALL_GRID = ("strategy.relp-grid.kappa=[0.5,1]", "strategy.relp-grid.lambda_multiple=[1,2]")
FEW = ("robustness.repeats=2", "robustness.resamples=100")
NEVER_TRADES = ("strategy.relp.lambda_multiple=1000", "strategy.relp-grid.lambda_multiple=[1000,2000]")


def sentences():
    page = Path("results/robustness/report.html").read_text(encoding="utf-8")
    return html.unescape("\n".join(re.findall("<li>(.*)</li>", page)))


def table(check):
    return pd.read_csv(f"results/robustness/tables/robustness-{check}.csv")


@pytest.fixture
def report(cli):
    def run(*words):
        status, _, errors = cli("run", "robustness", *IN_PROCESS, *FEW, *words)
        assert status == 0, errors
        return sentences()

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of a report's time."""
    monkeypatch.setattr("relp.report.document.Section.figure", lambda *_: None)


def test_strategies_that_lose_everything_have_a_p_value_of_one(report, undrawn):
    text = report("datasets=[msci]", "gammas=[0.02]", "strategies=[olmar,pamr]", "robustness.checks=[significance]")
    assert "no strategy has a higher mean return than the market (p = 1)" in text
    assert table("significance")["spa_p_value"].tolist() == [1, 1]


def test_a_lead_that_comes_back_at_a_higher_cost_is_told(report, undrawn):
    text = report("datasets=[sp500]", "gammas=[0.01]", "strategies=[tco2,ubah]", "robustness.checks=[cost]")
    assert "TCO2 beats it" in text
    later = re.search(
        r"TCO2 leads from 0% to about 0.39%, and again from about ([\d.]+)% to (?:about )?([\d.]+)%", text
    )
    assert 0.5 < float(later[1]) < 1 < float(later[2])
    row = table("cost").iloc[0]
    assert row["break_even_gamma"] == pytest.approx(0.0039, abs=5e-5)
    assert row["last_break_even_gamma"] > 0.01


def test_a_lead_is_not_claimed_at_a_rate_where_the_strategy_only_holds_the_market(report, undrawn):
    text = report("datasets=[msci]", "gammas=[0.02]", "strategies=[tco2,ubah]", "robustness.checks=[cost]")
    assert "TCO2 does not beat it" in text
    assert "to somewhere under 2%." in text


def test_a_strategy_that_holds_the_market_never_beats_it(report, prices_file):
    words = ("strategies=[relp,ubah]", "robustness.cost_gammas=[0.002,0.005]", "robustness.parts=20")
    text = report("--data", prices_file, *words, SMALL_GRID[0], *NEVER_TRADES)
    for expected in (
        "tie as wealthiest",
        "RELP does not beat it",
        "every repeat of a back-test ends with the same wealth",
        "no back-test beats the market on time, or one period late",
        "no strategy beats the market at any rate tried",
        "no strategy has a higher mean return than the market (p = 1)",
        "only holds the market, so it has no excess to test",
        "the market is beaten by RELP in 0 of 20",
    ):
        assert expected in text


def test_results_that_differ_by_rounding_are_not_ranked():
    assert relative_ranking(pd.DataFrame({"a": [1.0, 1 + 2e-16]}), "cumulative_wealth")["a"].isna().all()


def test_the_market_alone_is_in_no_race(report, prices_file, undrawn):
    text = report("--data", prices_file, "strategies=[relp,ubah]", "kappa=[0.5,1]", "robustness.checks=[]")
    prices = random_prices()
    assert f"UBAH turns 1 into {(prices.iloc[-1] / prices.iloc[0]).mean() / 1.002:.3g}.\n" in text
    assert "others" not in text


def test_checks_that_too_few_periods_cannot_bear_say_so(report, prices_file, undrawn):
    random_prices(20).to_csv("few.csv")
    checks = "robustness.checks=[delay,significance,overfitting]"
    text = report("--data", "few.csv", "--data", prices_file, "strategies=[ucrp]", checks, "robustness.delay=19")
    assert "Delay was not checked on few: robustness.delay is 19, so no trade would be made in its 19 periods" in text
    for check in ("Significance", "Overfitting"):
        assert f"{check} was not checked on few: it needs 30 periods, and there are 19" in text
    assert "Fewer than 10 blocks of 10 periods fit in prices" in text
    assert {*table("delay")["dataset"], *table("significance")["dataset"]} == {"prices"}


@pytest.mark.parametrize(
    ("setting", "why"),
    [
        ({"block_length": 60}, "robustness.block_length is 60, more than its 59 periods"),
        ({"level": 0.001}, "robustness.resamples is 100, too few to resolve a level of 0.001"),
    ],
)
def test_a_stored_study_that_cannot_be_resampled_says_why(cli, report, prices_file, undrawn, setting, why):
    report("--data", prices_file, "strategies=[ucrp]", "robustness.checks=[significance]")
    manifest = Manifest.read(invocations(Path("results"))[0])
    manifest.studies[0].config["robustness"] |= setting
    manifest.save(Path("results"))
    assert cli("report", "robustness")[0] == 0
    assert f"Significance was not checked on prices: {why}." in sentences()


def test_the_level_is_told_as_it_was_set(report, prices_file, undrawn):
    words = ("strategies=[ucrp]", "gammas=[0,0.002]", "robustness.checks=[significance,overfitting]", *SMALL_GRID)
    text = report("--data", prices_file, *words, "robustness.level=0.025")
    assert "at the 2.5% level" in text
    assert "at least 0.975" in text


def test_wealth_beyond_the_range_of_a_float_is_told_and_drawn(report):
    # Two assets take turns to rise and fall a hundredfold, so UCRP gains a factor of about 50 in each period.
    relatives = np.tile([[100, 0.01], [0.01, 100]], (150, 1)) * random_relatives(300, 2)
    pd.DataFrame(relatives, columns=["A", "B"]).to_csv("wild.csv", index=False)
    words = ("data.kind=relatives", "gammas=[0]", "robustness.cost_gammas=[0,0.002]", "figures=[wealth,assets]")
    text = report("--data", "wild.csv", *words, "strategies=[ucrp,ubah,relp,relp-grid]", *SMALL_GRID)
    power = int(np.log10(relatives.mean(axis=1)).sum())
    assert power > 400
    assert "wealth is extreme in ucrp" in text
    assert "UCRP leads from 0% to 0.2%, the highest tried" in text
    assert "the wealthiest cell is unknown on wild" in text
    assert "In 1 it could not be tested" in text
    assert "nan" not in text
    text = report("--data", "wild.csv", *words, "strategies=[ucrp]", "robustness.checks=[]")
    assert re.search(rf"UCRP turns 1 into [\d.]+e{power}\.", text)
