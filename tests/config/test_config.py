import pytest
import yaml

import relp
from relp.config.bundled import CHOICE_GROUPS, experiment_names, find_experiment, options
from relp.config.catalogue import default_catalogue
from relp.config.request import Request
from relp.data.options import ReadOptions
from relp.study.planning import make_plan
from support.config import load_catalogue
from support.markets import benchmark


@pytest.mark.parametrize("name", experiment_names())
def test_every_experiment_composes(name):
    catalogue = load_catalogue(find_experiment(name))
    assert catalogue.config.description
    assert [catalogue.strategy(strategy).name for strategy in catalogue.config.strategies]


@pytest.mark.parametrize("choice", [f"{group}={name}" for group in CHOICE_GROUPS for name in options(group)])
def test_every_option_composes(choice):
    assert load_catalogue(None, [choice]).strategy("relp-adap-2").strategy.kappa[15] == pytest.approx(1)


def test_the_readers_defaults_are_the_configs():
    assert default_catalogue().config.data == ReadOptions()


@pytest.mark.parametrize(
    ("experiment", "count"), [("benchmark", 288), ("adaptive", 120), ("kappa-schemes", 240), ("lambda-schemes", 216)]
)
def test_the_number_of_backtests(experiment, count):
    assert len(make_plan(Request(experiment)).manifest.entries) == count


def test_strategies_share_their_work(cli):
    # 961 experts and 31 followers, from day 32 to the day after the 507th; then UCRP once for both rates.
    output = cli("run", "adaptive", "--dry-run", "datasets=[djia]", "strategies=[relp-adap-1,relp-adap-2,ucrp]")[1]
    assert f"3 tasks, {2 * 992 * 477:,} SOCPs" in output
    assert (
        "1 tasks"
        in cli("run", "kappa-schemes", "datasets=[djia]", "gammas=0.002", "lambda_multiple=10", "--dry-run")[1]
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("benchmrk", "Did you mean benchmark"),
        ("quick gamas=[0.1]", "Did you mean gammas"),
        ("quick +executor.wokers=1", "Did you mean executor.workers"),
        ("quick strategy.olmar.epsilom=1", "strategy.olmar.epsilon"),
        ("quick strategy.olmr.epsilon=1", "Did you mean olmar"),
        ("quick datasets=[djai]", "Did you mean djia"),
        ("quick strategies=[relp-top]", "Did you mean relp-top5"),
        ("quick solver=clarabell", "Did you mean clarabel"),
        ("quick gammas=[1]", "less than 1. For 1%, write 0.01."),
        ("quick metrics.risk_free_rate=4", "less than 1. For 4%, write 0.04."),
        ("quick metrics.value_at_risk_level=95", "For 95%, write 0.95."),
        ("quick trading.cash=true trading.cash_rate=4.5", "For 4.5%, write 0.045."),
        ("quick data.incomplete=keep data.delisting_return=-30", "For -30%, write -0.3."),
        ("quick gammas=[-0.1]", "greater than or equal to 0"),
        ("quick gammas=[]", "at least 1"),
        ("quick gammas=0.1,0.2", "-m of `relp run`. For a list, write gammas=[0.1,0.2]"),
        ("quick gammas=[0.1", "Close every bracket"),
        ("quick kappa=-1", "kappa=-1 is not valid"),
        ("quick kappas=[]", "at least 1"),
        ("quick kappas=[1,2]", "K = 5 is above the 2 values"),
        ("quick kappas=[5,4,3,2,1]", "must ascend"),
        ("quick kappas=${relp.logspace:1,2,999999}", "count from 1 to 100,000"),
        ("adaptive kappas=${relp.logspace:1,2,9999}", "limit is 100,000"),
        ("quick risk.window=600", "needs 601 for one solve"),
        ("quick risk.window=10", "ledoit-wolf"),
        ("quick --data absent.csv", "no price file"),
        ("quick executor.address=127.0.0.1:1", "No Ray head answers"),
        ("absent.yaml", "no file absent.yaml"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_anything_starts(cli, tmp_path, words, message):
    status, _, errors = cli("run", *words.split())
    assert (status, len(errors.splitlines())) == (2, 1)
    assert message in errors
    assert not (tmp_path / "results").exists()


def test_cfg_prints_the_composed_config_and_keeps_text_as_text(cli):
    odd = "résultats, (2024_01) ${x}"
    printed = yaml.safe_load(
        cli("run", "quick", "--cfg", "solver=scs", f"output_dir={odd}", "tracking.uri=postgresql://u:secret@h/d")[1]
    )
    assert (printed["solver"]["type"], printed["output_dir"]) == ("scs", odd)
    assert printed["tracking"]["uri"] == "postgresql://u:***@h/d"


def test_a_users_experiment_can_build_on_a_shipped_one(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("defaults: [adaptive]\nsolver: scs\ngammas: [0.01]\nrisk: {base: ledoit-wolf, window: 9}\n")
    catalogue = load_catalogue(path, ["solver.tolerance=1e-7"])
    strategy = catalogue.strategy(catalogue.config.strategies[0]).strategy
    assert (catalogue.config.gammas, strategy.solver.kind, strategy.solver.tolerance) == ((0.01,), "scs", 1e-7)
    assert (strategy.risk.kind, strategy.risk.window, len(strategy.lambda_multiple)) == ("ledoit-wolf", 9, 31)


def test_only_the_papers_exact_settings_are_compared_with_it():
    def as_printed(*overrides):
        entries = make_plan(Request("adaptive", ["datasets=[djia]", *overrides])).manifest.entries
        return {entry.strategy for entry in entries if entry.as_printed}

    everything = as_printed("solver=scs", "costs=small-cost")
    assert len(everything) == 10
    assert everything - as_printed("scheme.sb.z=2", "strategy.olmar.window=3") == {
        "relp-adap-1",
        "relp-adap-2",
        "olmar",
    }
    assert not as_printed("metrics.risk_free_rate=0")


def test_missing_newer_data_is_skipped_aloud(cli, tmp_path, monkeypatch):
    djia = benchmark("djia")
    monkeypatch.setattr("relp.data.sources.named.cached", {"djia": djia}.get)
    status, output, errors = cli("run", "new-data", "datasets=[djia,csi]", "--dry-run")
    assert (status, "djia" in output, "relp data fetch csi" in errors) == (0, True, True)
    assert cli("run", "new-data")[0] == 2


def test_only_the_intended_names_are_public():
    errors = {"RelpError", "ConfigError", "DataError", "StrategyError", "RunError", "RelpWarning"}
    functions = {"load", "backtest", "compare", "sweep", "run", "read_results"}
    classes = {"Market", "Result", "Comparison", "Sweep", "Study", "Context"}
    assert set(dir(relp)) == functions | classes | errors | {"__version__"}
    assert all(getattr(relp, name) for name in relp.__all__)
