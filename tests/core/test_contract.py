"""What holds for every kind of strategy: one identity, one object for each back-test, and names kept apart."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relp
from relp.results.store import Store
from support.markets import IN_PROCESS, random_prices

PRICES = random_prices()
MARKET = relp.load(PRICES)
CLASSES = """
from pathlib import Path
import numpy as np

class Counted:
    def __init__(self, size=1, **others):
        with Path("built").open("a") as log:
            log.write("x")
        if size < 0:
            raise ValueError("size must be positive")

    def weights(self, past, holdings, context):
        return holdings

    def forecast(self, past):
        return 1 / past[-1]

class ByType:
    "It backs the first asset if given an int, the second if a float, and the third if a bool."

    def __init__(self, top):
        top = top[None] if isinstance(top, dict) else top
        self.asset = [int, float, bool].index(type(top))

    def weights(self, past, holdings):
        return np.eye(3)[self.asset]

    def forecast(self, past):
        return 1 + np.eye(3)[self.asset]
"""
COUNTED, BY_TYPE = "mine.py:Counted", "mine.py:ByType"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, prices_file):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(CLASSES)
    Path("built").touch()
    Path("holdings.csv").write_text("asset,value\nAAA,100\nBBB,300\n")


def times_built():
    count = len(Path("built").read_text())
    Path("built").write_text("")
    return count


def run(strategies, *overrides):
    return relp.run("quick", MARKET, strategies=strategies, overrides=["gammas=[0]", *IN_PROCESS, *overrides])


@pytest.mark.parametrize(
    "overrides",
    [
        [f"strategies=[{COUNTED}]"],
        ["strategies=[relp]", f"forecast.class={COUNTED}"],
        ["strategies=[relp-top5]", f"forecast.class={COUNTED}"],
        ["strategies=[tco1]", f"strategy.tco1.forecast.class={COUNTED}"],
    ],
)
def test_a_class_is_built_once_by_every_route(overrides, cli):
    relp.backtest(MARKET, overrides=overrides)
    assert times_built() == 1
    for flags in ([], ["--holdings", "holdings.csv"], ["--holdings", "holdings.csv", "--from-holdings"]):
        assert cli("next", "--data", "prices.csv", *flags, *overrides)[0] == 0
        assert times_built() == 1
    for expected in (1, 0):  # the second time, it is in the store
        assert cli("run", "quick", "--data", "prices.csv", "gammas=[0.002]", *overrides, *IN_PROCESS)[0] == 0
        assert times_built() == expected


def test_a_class_is_built_once_for_each_point_of_a_grid():
    relp.compare(MARKET, [COUNTED, (COUNTED, {"grid": {"size": [2, 3, 4]}, "scheme": "sb"})])
    assert times_built() == 1 + 3


def test_a_forecast_class_gives_the_orders_of_the_same_built_in_forecast(cli):
    command = ["next", "--data", "prices.csv", "--holdings", "holdings.csv", "--from-holdings", "--format", "csv"]
    by_class, built_in = (cli(*command, f"forecast={name}")[1] for name in (COUNTED, "inverse"))
    assert by_class == built_in != cli(*command)[1]


def test_an_init_that_fails_is_a_config_error_before_other_work(cli):
    complaint = r"Counted raised ValueError when it was created \(.*mine.py, line 10\): size must be positive"
    with pytest.raises(relp.ConfigError, match=complaint):
        relp.backtest(MARKET, COUNTED, size=-1)
    run(["ucrp"])
    stored = set(Path("results/store").iterdir())
    with pytest.raises(relp.ConfigError, match=complaint):
        run(["ubah", (COUNTED, {"size": -1})])
    assert relp.read_results().table["strategy"].tolist() == ["ucrp"]
    words = ["strategies=[ubah,relp]", f"forecast={COUNTED}", "forecast.size=-1", *IN_PROCESS]
    status, _, errors = cli("run", "quick", "--data", "prices.csv", *words)
    assert (status, "Traceback" in errors) == (2, False)
    assert set(Path("results/store").iterdir()) == stored


class NeverBuilt:
    def __init__(self, window):
        pytest.fail("It was built.")

    def weights(self, past, holdings):
        return holdings


@pytest.mark.parametrize(
    ("strategy", "parameters", "complaint"),
    [
        (NeverBuilt, {}, "missing a required argument: 'window'"),
        (NeverBuilt, {"window": 1, "widow": 1}, "unexpected keyword argument 'widow'. It takes window"),
        ("relp", {"forecast": {"class": NeverBuilt, "window": 1}}, "has no method `forecast`"),
        ("mine.py:Absent", {}, "no attribute 'Absent'"),
    ],
)
def test_mistakes_are_found_without_building_the_class(strategy, parameters, complaint):
    with pytest.raises(relp.ConfigError, match=complaint):
        relp.backtest(MARKET, strategy, **parameters)


def last_asset(past, holdings, context):
    return np.array(context.assets) == "CCC"


class SetsItsMethod:
    def __init__(self):
        self.weights = last_asset


class Delegates:
    def __getattr__(self, name):
        return last_asset


class Static:
    weights = staticmethod(last_asset)


class OfTheClass:
    @classmethod
    def weights(cls, past, holdings, third):
        return last_asset(past, holdings, third)


@pytest.mark.parametrize("strategy", [SetsItsMethod, Delegates, Static, OfTheClass, "factory.py:make"])
def test_a_method_may_come_in_any_way(strategy):
    Path("factory.py").write_text(
        "from types import SimpleNamespace\n"
        "def make(): return SimpleNamespace(weights=lambda past, holdings, context: [0, 0, context.max_weight])"
    )
    assert relp.backtest(MARKET, strategy).next_weights.tolist() == [0, 0, 1]


LOOK_ALIKES = {"AAA": 1, "BBB": 1.0, "CCC": True}


@pytest.mark.parametrize(
    "strategy_with",
    [
        lambda top: (BY_TYPE, {"top": top}),
        lambda top: (BY_TYPE, {"top": {None: top}}),
        lambda top: (BY_TYPE, {"grid": {"top": [top]}, "scheme": "wealthiest"}),
        lambda top: ("relp", {"forecast": {"class": BY_TYPE, "top": top}}),
        lambda top: ("olmar", {"forecast": {"class": BY_TYPE, "top": top}}),
    ],
)
def test_parameters_that_only_compare_equal_share_nothing(strategy_with):
    comparison = relp.compare(MARKET, {asset: strategy_with(top) for asset, top in LOOK_ALIKES.items()})
    assert [comparison[asset].next_weights.idxmax() for asset in LOOK_ALIKES] == list(LOOK_ALIKES)


def test_a_sweep_tells_them_apart_too():
    table = relp.sweep(MARKET, BY_TYPE, 0, grid={"top": [1, 1.0, True]}).table
    assert table["top"].tolist() == ["1", "1.0", "True"]
    first_period = (PRICES.iloc[1] / PRICES.iloc[0]).mean()
    assert table["cumulative_wealth"].tolist() == pytest.approx(list(first_period * PRICES.iloc[-1] / PRICES.iloc[1]))


def test_a_result_that_an_earlier_relp_took_from_a_look_alike_is_computed_again():
    strategies = {asset: (BY_TYPE, {"top": top}) for asset, top in LOOK_ALIKES.items()}
    run(strategies | {"other": (BY_TYPE, {"top": 2})})
    (path,) = Path("results/quick/invocations").iterdir()
    manifest = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(manifest | {"code_version": "0.2.0+earlier"}))
    store = Store(Path("results"))
    keys = {entry["strategy"]: entry["key"] for entry in manifest["entries"]}
    store.save_outcome(keys["BBB"], store.outcome(keys["AAA"]))

    again = {"BBB": strategies["BBB"], "other": (BY_TYPE, {"top": 2})}
    with pytest.warns(relp.RelpWarning, match="mixed up 1 stored"):
        assert run(again).result(strategy="BBB").next_weights.idxmax() == "BBB"
    run(again)  # This time, no warning says that anything is computed again.


@pytest.mark.parametrize("name", ["weight", "gamma", "asset", "cost", "strategy"])
def test_a_tuned_parameter_replaces_no_column_of_the_next_portfolio(name, cli):
    def output(parameter, style):
        entry = f"strategy.tuned={{class:'{COUNTED}',grid:{{{parameter}:[7]}},scheme:wealthiest}}"
        words = ["--holdings", "holdings.csv", "--format", style, entry, "strategies=[tuned]"]
        return cli("next", "--data", "prices.csv", *words)[1]

    table, usual = (pd.read_csv(io.StringIO(output(parameter, "csv"))) for parameter in (name, "size"))
    assert table.equals(usual.rename(columns={"size": f"{name} (parameter)"}))
    content, usual = (json.loads(output(parameter, "json")) for parameter in (name, "size"))
    key = f"{name} (parameter)" if name in usual else name
    assert content == {key if old == "size" else old: value for old, value in usual.items()}


def test_a_stored_run_with_a_rate_in_percent_still_opens(cli):
    run(["ubah", "ucrp"], "robustness.checks=[significance]", "robustness.resamples=100")
    (path,) = Path("results/quick/invocations").iterdir()
    path.write_text(path.read_text(encoding="utf-8").replace('"risk_free_rate":0.04', '"risk_free_rate":4'), "utf-8")
    assert '"risk_free_rate":4' in path.read_text(encoding="utf-8")
    assert cli("report")[0] == 0


def test_users_names_replace_nothing_in_mlflow(tmp_path):
    from relp.results.manifest import Manifest
    from relp.results.view import Results
    from relp.tracking import contents

    market = relp.load(PRICES).relatives.rename(columns={"AAA": "date"})
    parameters = {"source": 1, "candidates": 2, "views": {"A-B": 3, "A_B": 4, "x" * 300: 5, "x" * 301: 6}}
    tuned = {"grid": {"date": [7]}, "scheme": "wealthiest"}
    strategies = {"plain": (COUNTED, parameters), "tuned": (COUNTED, tuned)}
    overrides = ["gammas=[0]", *IN_PROCESS]
    relp.run("quick", relp.Market("m", market, 252), strategies=strategies, overrides=overrides)
    manifest = Manifest.read(next(Path("results/quick/invocations").iterdir()))
    plain, tuned = manifest.entries

    recorded = contents.parameters(plain, manifest.datasets["m"])
    assert sorted(value for name, value in recorded.items() if ".code.parameters." in name) == list("123456")
    assert recorded["settings.code.parameters.views.A_B"] == "4"
    assert max(map(len, recorded)) == 250

    results = Results(Path("results"), manifest)
    contents.write_tables(tmp_path, tuned, results.store.outcome(tuned.key), results)
    followed = pd.read_csv("followed.csv", parse_dates=["date"])
    assert (followed["date"].tolist(), set(followed["date (parameter)"])) == (market.index.tolist(), {7})
    weights = pd.read_parquet("weights.parquet")
    assert (weights.columns.tolist(), weights.index.tolist()) == (["date", "BBB", "CCC"], market.index.tolist())
