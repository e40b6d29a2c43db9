"""However a setting is written, it reaches the work; and the order of precedence is the documented one."""

import inspect
import warnings
from pathlib import Path

import pandas as pd
import pytest

import relp
from relp.config.request import Request
from relp.study.planning import make_plan
from support.config import load_catalogue
from support.markets import IN_PROCESS, benchmark, market_of, random_relatives
from support.records import results_table

MARKET = market_of(random_relatives())


def wealth(*arguments, market=MARKET, **keywords):
    return relp.backtest(market, *arguments, **keywords).wealth.iloc[-1]


def part(group, overrides, file=None):
    return getattr(load_catalogue(file, overrides).strategy("relp").strategy, group).describe()


def plan_of(tmp_path, overrides=(), **files):
    for name, text in files.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    return make_plan(Request(str(tmp_path / "whole.yaml"), overrides))


@pytest.mark.parametrize(
    "spelling",
    ["risk=ledoit-wolf", "risk.base=ledoit-wolf", "risk={base:ledoit-wolf}", "strategy.relp.risk.type=ledoit-wolf"],
)
def test_a_choice_gives_the_same_wealth_in_every_spelling(spelling):
    assert wealth(market=benchmark("msci"), overrides=[spelling]) == pytest.approx(2.669, abs=5e-4)


@pytest.mark.parametrize(
    "overrides",
    [
        ["forecast={base:peak-price,window:3}"],
        ["forecast.window=3", "forecast.type=peak-price"],
        ["forecast.window=3", "forecast=inverse", "forecast=peak-price"],
        ["strategy.relp.forecast=peak-price", "strategy.relp.forecast.window=3"],
        ["strategy.relp.forecast.window=3", "strategy.relp.forecast=peak-price"],
        ["strategy.relp.window=3", "strategy.relp.forecast=peak-price"],
    ],
)
def test_a_choice_and_its_values_in_any_order(overrides):
    assert part("forecast", overrides) == {"type": "peak-price", "window": 3}


def test_a_later_choice_keeps_only_the_values_that_were_given_on_their_own(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("risk: {base: exponential, half_life: 9, window: 40}")
    assert part("risk", ["risk=ledoit-wolf"], path) == {"type": "ledoit-wolf", "window": 60}
    path.write_text("risk: {window: 40}")
    assert part("risk", ["risk=ledoit-wolf"], path) == {"type": "ledoit-wolf", "window": 40}
    path.write_text("defaults: [quick, {override /risk: exponential}, _self_]\nrisk.window: 40")
    assert part("risk", ["risk.half_life=5"], path) == {"type": "exponential", "window": 40, "half_life": 5}


def test_a_choice_discards_what_a_shipped_entry_set_for_the_old_one():
    assert wealth("kappa-b", overrides=["strategy.kappa-b.kappa_scheme=sb"]) == wealth("relp-sb")


def test_choosing_no_tracking_or_exact_costs_overrides_the_files_own_value(tmp_path):
    (tmp_path / "mine.yaml").write_text("tracking: {enabled: true, experiment: x}\ncosts: {free_below: 0.1}")
    config = load_catalogue(tmp_path / "mine.yaml", ["tracking=none", "costs=exact"]).config
    assert (config.tracking.enabled, config.tracking.experiment, config.costs.free_below) == (False, "x", 0)


def test_a_users_class_gets_none_of_the_defaults_keys(tmp_path):
    (tmp_path / "s.py").write_text(
        "class Own:\n    def forecast(self, past): return 1 / past[-1]\n    def weights(self, past, held): return held"
    )
    assert wealth(overrides=[f"forecast.class={tmp_path}/s.py:Own"]) == wealth(forecast="inverse")
    assert wealth("olmar", overrides=[f"strategy.olmar.class={tmp_path}/s.py:Own"]) == pytest.approx(wealth("ubah"))


@pytest.mark.parametrize(("name", "key"), [("ledoit-wolf", "window"), ("exponential", "half_life")])
def test_an_override_amends_the_part_that_an_argument_chose(name, key):
    mixed = wealth(risk=name, kappa=5, overrides=[f"risk.{key}=20"])
    assert mixed == wealth(risk={"base": name, key: 20}, kappa=5) != wealth(risk=name, kappa=5)


def test_backtest_heeds_overrides_of_its_arguments():
    assert wealth(overrides=["gammas=[0.05]"]) == wealth(gamma=0.05) != wealth()
    assert wealth(overrides=["strategies=[ucrp]"]) == wealth("ucrp")
    assert wealth("ucrp", 0.05, overrides=["gammas=[0,0.05]", "strategies=[ubah,ucrp]"]) == wealth("ucrp", 0.05)
    defaults = inspect.signature(relp.backtest).parameters
    assert (defaults["strategy"].default, defaults["gamma"].default) == ("relp", 0.002)


def test_backtest_applies_data_options_to_a_market():
    result = relp.backtest(MARKET, "ucrp", 0, overrides=["data.exclude=[1,2]"])
    assert result.wealth.iloc[-1] == pytest.approx(MARKET.relatives[["0", "3"]].mean(axis=1).prod())
    yearly = relp.backtest(MARKET, "ucrp", overrides=["data.periods_per_year=1"])
    assert yearly.metrics["sharpe"] < relp.backtest(MARKET, "ucrp").metrics["sharpe"] - 1


@pytest.mark.parametrize(
    ("arguments", "overrides", "message"),
    [
        ({"gamma": 0.002}, "gammas=[0.05]", "contradicts"),
        ({}, "gammas=[0,0.05]", "one cost rate"),
        ({"strategy": "relp"}, "strategies=[ubah]", "contradicts"),
        ({}, "datasets=[msci]", "datasets would be ignored"),
        ({}, "include=[quick]", "cannot include"),
        ({}, "data.kind=returns", "read already"),
        ({"kappa": 3}, "kappa=2", "kappa would be ignored"),
        ({"risk": "ledoit-wolf"}, "risk=exponential", "risk would be ignored"),
        ({"strategy": "relp-top5"}, "kappa=2", "kappas sets it"),
        ({"strategy": "olmar"}, "forecast.window=3", "strategy.olmar.forecast.window"),
        ({"strategy": "olmar-sb"}, "strategy.olmar-sb.window=3", "grid"),
        ({"strategy": "olmar-sb", "window": 3}, "audit.seed=0", "chooses window from its grid"),
        ({"solver": "scs"}, "audit.solver=scs", "cannot audit its own"),
    ],
)
def test_backtest_refuses_what_it_would_ignore(arguments, overrides, message):
    with pytest.raises(relp.ConfigError, match=message):
        relp.backtest(MARKET, **arguments, overrides=[overrides])


def test_harmless_keys_keep_working():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert wealth(kappa=2, overrides=[*IN_PROCESS, "kappa=2", "fresh=true"]) == wealth(kappa=2)
    for override in ("risk=ledoit-wolf", "strategy.olmar.epsilon=3", "robustness.checks=[delay]"):
        with pytest.warns(relp.RelpWarning, match=override.partition("=")[0]):
            assert wealth("ubah", overrides=[override]) == wealth("ubah")


@pytest.mark.parametrize(
    ("words", "notice"),
    [
        ("robustness.delay=3", "robustness.checks has no delay"),
        ("executor=local executor.workers=3", "the executor is local"),
        ("tracking=none tracking.experiment=x", "tracking is off"),
        ("method.noise_seed=3", "while method.forecast_noise is 0"),
        ("scheme.mean.k=3", "nothing in this run uses it"),
        ("hydra.run.dir=out", "does not use hydra.run.dir"),
    ],
)
def test_an_idle_key_gets_a_notice(cli, words, notice):
    status, _, errors = cli("run", "quick", "--dry-run", *words.split())
    assert (status, notice in errors) == (0, True)


def test_shipped_experiments_narrowed_to_other_strategies_say_nothing(cli):
    assert cli("run", "lambda-schemes", "--dry-run", "datasets=[djia]", "strategies=[relp-top5]")[::2] == (0, "")


def test_an_exclusion_must_name_an_asset_of_some_named_set():
    with pytest.raises(relp.ConfigError, match="Did you mean asset 3"):
        relp.load("djia", exclude=["aset 3"])
    plan = make_plan(Request("quick", ["datasets=[djia,msci]", "data.exclude=['asset 30']"]))
    assert [market.relatives.shape[1] for market in plan.markets.values()] == [29, 24]
    assert "left nothing out" in plan.manifest.datasets["msci"].notices[0]


def test_data_sets_asked_for_beside_own_files_are_run_too(prices_file):
    assert list(make_plan(Request("quick", ["datasets=[msci]"], [prices_file])).markets) == ["prices", "msci"]


@pytest.mark.parametrize(
    ("variable", "option"), [("MLFLOW_TRACKING_URI", "tracking.uri"), ("RAY_ADDRESS", "executor.address")]
)
def test_the_usual_variables_get_a_notice_and_redirect_nothing(cli, monkeypatch, variable, option):
    monkeypatch.setenv(variable, "127.0.0.1:1")
    status, _, errors = cli("run", "quick", "--dry-run")
    assert (status, len(errors.splitlines())) == (0, 1)
    assert variable in errors and option in errors and "127.0.0.1" not in errors
    config = make_plan(Request("quick")).config
    assert (config.tracking.uri, config.executor.address) == (None, None)
    assert cli("run", "quick", "--dry-run", *IN_PROCESS)[2] == ""


def test_the_including_file_is_above_its_parts_and_below_overrides(tmp_path):
    def settings(*overrides):
        plan = plan_of(tmp_path, overrides, whole="include: [quick]\ndatasets: [msci]\ngammas: [0.01]")
        return {(entry.dataset, entry.gamma) for entry in plan.manifest.entries}

    assert (settings(), settings("gammas=[0.03]")) == ({("msci", 0.01)}, {("msci", 0.03)})


def test_a_parts_own_data_options_and_freshness_count(tmp_path):
    plan = plan_of(
        tmp_path,
        whole="include: [a.yaml, b.yaml]\ndatasets: [djia]\nstrategies: [ubah]\n",
        a="tracking: none",
        b="tracking: none\nfresh: true\ndata: {exclude: [asset 1]}",
    )
    assert {name: market.relatives.shape[1] for name, market in plan.markets.items()} == {"djia": 30, "djia (b)": 29}
    assert (plan.fresh, plan.config.tracking.enabled) == ({plan.manifest.entries[1].key}, False)
    with pytest.raises(relp.ConfigError, match="differ in tracking"):
        plan_of(tmp_path, a="")


def test_each_part_keeps_its_own_checks_and_settings(cli, prices_file):
    Path("whole.yaml").write_text("include: [a.yaml, b.yaml, c.yaml]\nstrategies: [ucrp, ubah]")
    Path("a.yaml").write_text("robustness: {checks: [cost], cost_gammas: [0, 0.005]}")
    Path("b.yaml").write_text("gammas: [0.005]")
    Path("c.yaml").write_text("gammas: [0.005]\nrobustness: {checks: [stability]}")
    assert cli("run", "whole.yaml", "--data", prices_file, *IN_PROCESS)[0] == 0
    tables = {path.stem for path in Path("results/whole/tables").glob("*.csv")}
    assert {name for name in tables if "-sharpe-" in name} == {
        "a-sharpe-gamma-0.002",
        "b-sharpe-gamma-0.005",
        "c-sharpe-gamma-0.005",
    }
    assert {"a-cost", "c-stability"} <= tables
    assert set(results_table(Path("results"), "whole").query("gamma == 0.005")["role"]) == {"main"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("defaults: 3", "must be a list"),
        ("defaults: [3]", "cannot hold 3"),
        ("defaults: [{override /rsik: sample}]", "cannot hold"),
        ("risk: [1]", "Unknown risk"),
        ("strategy: {mine: 3}", "valid dictionary"),
        ("gammas: ${nowhere}", "nowhere"),
        ("robustness: {checks: [significance], block_length: 600}", "Use at most 507"),
    ],
)
def test_a_bad_experiment_file_is_refused_before_anything_starts(cli, text, message):
    Path("mine.yaml").write_text(text)
    status, _, errors = cli("run", "mine.yaml", "datasets=[djia]")
    assert (status, message in errors, Path("results").exists()) == (2, True, False)


def test_report_takes_figures_and_refuses_what_needs_computing(cli, prices_file):
    cli("run", "quick", "--data", prices_file, "strategies=[ubah]", *IN_PROCESS)
    assert cli("report", "strategies=[ubah]", "gammas=0.002", "costs=exact", "figures=[assets]")[0] == 0
    assert Path("results/quick/figures/quick-assets.png").exists()
    status, _, errors = cli("report", "metrics.risk_free_rate=0")
    assert (status, "relp run" in errors) == (2, True)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.mask(table == table.iloc[7, 2]), "2 has nan for period 8"),
        (lambda table: table - 1, "above 0"),
        (lambda table: table * 50, "were prices"),
        (lambda table: table.astype(str), "DataFrame of numbers"),
        (lambda table: table.set_axis(list("abca"), axis=1), "more than one column named a"),
        (lambda table: table.set_axis(pd.date_range("2020", periods=80)[::-1]), "must ascend"),
    ],
)
def test_a_market_built_by_hand_is_checked(spoil, message):
    assert wealth(market=relp.Market("mine", MARKET.relatives, 252)) == wealth()
    with pytest.raises(relp.DataError, match=message):
        relp.backtest(relp.Market("mine", spoil(MARKET.relatives), 252))


@pytest.mark.parametrize(
    ("strategy", "arguments"),
    [
        ("relp", {"risk": "ledoit-wolf", "overrides": ["risk=sample"]}),
        ("relp", {"kappa": 3.0, "overrides": ["kappa=1"]}),
        ("relp", {"forecast": "inverse", "overrides": ["forecast=moving-average"]}),
        ("olmar", {"window": 3, "forecast": {"window": 9}}),
        ("olmar-sb", {"forecast": {"window": 9}}),
    ],
)
def test_a_value_that_would_lose_is_refused_even_if_it_is_the_default(strategy, arguments):
    with pytest.raises(relp.ConfigError):
        wealth(strategy, **arguments)


def test_overrides_of_a_users_own_entry(tmp_path):
    whole = "datasets: [djia]\nstrategies: [a, b]\nstrategy:\n  a: {base: olmar, window: 9}\n"
    whole += "  b: {base: olmar, grid: {window: [2, 3]}, scheme: sb}"
    for lost in ("strategy.a.forecast.window=3", "strategy.b.window=7"):
        with pytest.raises(relp.ConfigError):
            plan_of(tmp_path, [lost], whole=whole)
    plan = plan_of(tmp_path, ["strategy.a.window=5", "strategy.a.epsilon=10", "strategy.a.label=a"], whole=whole)
    assert plan.manifest.entries[0].parameters["forecast"]["window"] == 5


@pytest.mark.parametrize("key", ["risk", "risk.base", "risk.type"])
def test_each_way_to_choose_discards_the_values_of_the_earlier_choice(tmp_path, key):
    (tmp_path / "mine.yaml").write_text("risk: {base: ledoit-wolf, window: 33}")
    assert part("risk", [f"{key}=exponential"], tmp_path / "mine.yaml") == part("risk", ["risk=exponential"])


def test_a_classes_own_dict_and_its_key(tmp_path):
    source = (
        "class S:\n    place = __file__\n    def __init__(self, views): pass\n    def weights(self, p, h): return h"
    )
    for folder in ("bull", "bear"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "s.py").write_text(source)
    whole = """
datasets: [djia]
strategies: [a, moved, reordered, changed, tuned]
strategy:
  a: {class: "bull/s.py:S", views: {C: 1, BRK.B: 1}}
  moved: {class: "bear/s.py:S", views: {C: 1, BRK.B: 1}}
  reordered: {class: "bull/s.py:S", views: {BRK.B: 1, C: 1}}
  changed: {base: a, views: {BRK.B: 9}}
  tuned: {base: a, grid: {views: [{D: 1}, {E: 1}]}, scheme: wealthiest}
"""
    *_, changed, tuned = strategies = [own.strategy for own in plan_of(tmp_path, whole=whole).backtests.values()]
    assert len(strategies) == 5
    assert dict(changed.code.parameters) == {"views": {"C": 1, "BRK.B": 9}}
    assert [dict(own.code.parameters)["views"] for own in tuned.candidates] == [{"D": 1}, {"E": 1}]


def test_fragility_keeps_a_strategys_own_noise_and_reaches_into_a_grid(tmp_path):
    whole = """
datasets: [djia]
strategies: [noisy, tuned]
strategy:
  noisy: {base: relp, method: {forecast_noise: 0.02}}
  tuned: {base: relp, grid: {risk: [sample, ledoit-wolf]}, scheme: sb}
robustness: {checks: [fragility], repeats: 2, noise: 0.001}
"""
    plan = plan_of(tmp_path, whole=whole)
    noisy, _, tuned, _ = (plan.backtests[e.key].strategy for e in plan.manifest.entries if e.role == "repeat")
    assert [own.method.forecast_noise for own in (noisy, *tuned.candidates)] == [0.02, 0.001, 0.001]
