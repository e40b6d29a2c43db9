"""`relp run -m`: every combination in one run, with the swept values telling the rows apart."""

from pathlib import Path

import pandas as pd
import pytest
import yaml

import relp
from relp.config.multirun import combinations
from relp.config.request import Request
from relp.core.tasks import group
from relp.study.planning import make_plan
from support.markets import IN_PROCESS
from support.records import results_table


def plan_of(*overrides, data=()):
    return make_plan(Request("quick", overrides, data, is_multirun=True))


def test_each_row_is_the_backtest_of_its_swept_values(cli, prices_file):
    sweep = ["risk=sample,ledoit-wolf", "kappa=0.3,2", "risk.window=20", "strategies=[relp,relp-sb,ubah]"]
    status, output, errors = cli("run", "-m", "quick", "--data", prices_file, *sweep, *IN_PROCESS)
    assert (status, "no effect" in errors) == (0, False)

    table = results_table(Path("results"), "quick").fillna({"swept.risk": "", "swept.kappa": 0})
    assert table[["strategy", "swept.risk", "swept.kappa"]].to_numpy().tolist() == [
        ["relp", "sample", 0.3],
        ["relp", "sample", 2],
        ["relp", "ledoit-wolf", 0.3],
        ["relp", "ledoit-wolf", 2],
        ["relp-sb", "sample", 0],
        ["relp-sb", "ledoit-wolf", 0],
        ["ubah", "", 0],
    ]
    for row in table.to_dict("records"):
        parameters = {"risk": {"base": row["swept.risk"], "window": 20}} if row["swept.risk"] else {}
        parameters |= {"kappa": row["swept.kappa"]} if row["swept.kappa"] else {}
        alone = relp.backtest(prices_file, row["strategy"], **parameters)
        assert row["cumulative_wealth"] == pytest.approx(alone.wealth.iloc[-1], rel=1e-12)
    for text in (output, Path("results/quick/report.html").read_text(encoding="utf-8")):
        assert "RELP, risk=ledoit-wolf, kappa=0.3" in text
    study = relp.read_results()
    opened = study.result(strategy="relp, risk=ledoit-wolf, kappa=2")
    assert opened.wealth.iloc[-1] == pytest.approx(table["cumulative_wealth"][3])
    with pytest.raises(relp.ConfigError, match="one of: 'relp-sb, risk=sample', 'relp-sb, risk=ledoit-wolf'"):
        study.result(strategy="relp-sb")


def test_each_row_is_checked_under_its_own_rules(cli, prices_file):
    sweep = ["trading.cash=false,true", "metrics.risk_free_rate=0,0.5", "strategies=[eg,ubah]"]
    checks = ["robustness.checks=[delay,cost,significance]", "robustness.resamples=100", "robustness.block_length=2"]
    assert cli("run", "-m", "quick", "--data", prices_file, *sweep, *checks, *IN_PROCESS)[0] == 0
    tables = {
        name: pd.read_csv(f"results/quick/tables/quick-{name}.csv", index_col="strategy")
        for name in ("delay", "cost", "significance")
    }
    for cash, rate in (("false", "0"), ("true", "0.5")):
        overrides = [f"trading.cash={cash}", f"metrics.risk_free_rate={rate}", *checks[1:]]
        alone = relp.compare(prices_file, ["eg", "ubah"], overrides=overrides, checks=list(tables)).checks
        for name, table in tables.items():
            expected = alone[name].select_dtypes("number").iloc[0]
            row = table.loc[f"EG, trading.cash={cash}, metrics.risk_free_rate={rate}"]
            assert row[expected.index].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("override", "values"),
    [
        ("kappa=range(1,4)", [1, 2, 3]),
        ("kappa=range(0.5,1.5,0.25)", [0.5, 0.75, 1, 1.25]),
        ("kappa=range(0.1,0.5,0.1)", [0.1, 0.2, 0.3, 0.4]),
        ("gammas=range(0.008,0.011,0.001)", [0.008, 0.009, 0.01]),
        ("kappa=choice(2,1,2)", [2, 1]),
        ("kappa=sort(3,1,2)", [1, 2, 3]),
        ("kappas=[1,2],[3]", [[1, 2], [3]]),
        ("risk=glob(*,exclude=sample)", ["exponential", "ledoit-wolf"]),
        ("strategies=glob(tco?)", ["tco1", "tco2"]),
        ("data.start=2015,2020-06", ["2015", "2020-06"]),
        ("data.column=Adj Close,'Close, raw'", ["Adj Close", "Close, raw"]),
        ("output_dir='a,b'", ["a,b"]),
    ],
)
def test_the_values_are_those_of_hydras_grammar(override, values):
    found = combinations(Request("quick", [override], is_multirun=True))
    assert [change.value for combination in found for change in combination.overrides.changes] == values


def test_combinations_compute_what_they_share_once():
    plan = plan_of("gammas=0.001,0.002", "strategy.olmar.epsilon=5,10", "strategies=[olmar,eg]")
    assert [entry.name for entry in plan.manifest.entries] == [
        "olmar, epsilon=5 · djia · γ = 0.1%",
        "olmar, epsilon=10 · djia · γ = 0.1%",
        "olmar, epsilon=5 · djia · γ = 0.2%",
        "olmar, epsilon=10 · djia · γ = 0.2%",
        "eg · djia · γ = 0.1%",
        "eg · djia · γ = 0.2%",
    ]
    assert len(group(plan.backtests, 512)) == 3  # Neither strategy's portfolios depend on the cost rate.
    alone = make_plan(Request("quick", ["strategies=[olmar,eg]"]))
    assert alone.backtests.keys() < plan.backtests.keys()


def test_a_way_to_read_the_data_is_a_data_set_and_a_setting_of_the_checks_a_study(prices_file):
    checks = ["robustness.checks=[delay]", "robustness.delay=1,2"]
    plan = plan_of("data.end=2021-01,2021-02", "strategies=[eg]", *checks, data=[prices_file])
    lengths = {name: len(market.relatives) for name, market in plan.markets.items()}
    assert lengths == {"prices(data.end=2021-01)": 19, "prices(data.end=2021-02)": 39}
    assert [(entry.swept, entry.contender) for entry in plan.manifest.entries] == [
        ({"data.end": "2021-01"}, "eg"),
        ({"data.end": "2021-02"}, "eg"),
    ]
    delays = {study.name: study.config["robustness"]["delay"] for study in plan.manifest.studies}
    assert delays == {"quick(robustness.delay=1)": 1, "quick(robustness.delay=2)": 2}
    assert len(plan.backtests) == len(plan.manifest.entries) == 2


def test_a_backtest_that_only_some_combinations_have_says_which():
    plan = plan_of("strategies=[best]", "trading.max_weight=0.5,1")
    assert [entry.contender for entry in plan.manifest.entries] == ["best, trading.max_weight=1"]
    assert "best is left out with trading.max_weight=0.5" in plan.warnings[0]


def test_a_pattern_finds_the_users_own_strategies(tmp_path):
    (tmp_path / "mine.yaml").write_text("datasets: [djia]\nstrategy.mine-a.base: eg")
    overrides = ["strategy.mine-b.base=ons", "strategies=glob(mine*)"]
    plan = make_plan(Request(str(tmp_path / "mine.yaml"), overrides, is_multirun=True))
    assert [entry.contender for entry in plan.manifest.entries] == ["mine-a", "mine-b"]


def test_a_swept_key_that_changes_nothing_gets_a_notice():
    assert "Every value of kappa gives the same back-tests, so each is listed once." in (
        plan_of("kappa=1,2", "kappa=3").warnings
    )


def test_a_swept_secret_is_not_recorded(tmp_path):
    (tmp_path / "own.py").write_text(
        "class Own:\n    def __init__(self, token): pass\n    def weights(self, past, held): return held"
    )
    entry = [f"strategy.own.class={tmp_path}/own.py:Own", "strategies=[own]"]
    manifest = plan_of(*entry, "strategy.own.token=Zq9x-first,Zq9x-second").manifest
    assert [entry.swept_text for entry in manifest.entries] == ["token=*** (1)", "token=*** (2)"]
    assert "Zq9x" not in manifest.model_dump_json()


def test_cfg_prints_each_combination(cli):
    documents = yaml.safe_load_all(cli("run", "--multirun", "quick", "--cfg", "kappa=3,4")[1])
    assert [document["kappa"] for document in documents] == [3, 4]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("quick risk=sample,ledoit-wolf", "the flag -m"),
        ("quick kappa=range(1,3)", "the flag -m"),
        ("quick data.start=100,200", "the flag -m"),
        ("-m quick kappa=range(101) lambda_multiple=range(100)", "10,100 combinations and the limit is 10,000"),
        ("-m quick kappa=shuffle(range(1000000000000))", "the limit is 10,000"),
        ("-m quick kappa=range(1,2,0)", "never ends"),
        ("-m quick kappa=range(3,1)", "has no values"),
        ("-m quick kappa=interval(1,2)", "no list of values"),
        ("-m quick risk=glob(x*)", "matches no name"),
        ("-m quick kappa=glob(*)", "no names"),
        ("-m quick kappa=1,2 kappa=3,4", "swept twice"),
        ("-m quick output_dir=a,b", "cannot be swept"),
        ("-m quick executor=local,ray", "cannot be swept"),
        ("-m quick kappa=1,-1", "With kappa=-1: "),
        ("-m quick risk.window=40,4", "With risk.window=4: "),
        ("-m quick strategies=[olmar] forecast.window=5,3", "strategy.olmar.forecast.window"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused_before_anything_starts(cli, words, message):
    status, _, errors = cli("run", *words.split())
    assert (status, message in errors, Path("results").exists()) == (2, True, False), errors
