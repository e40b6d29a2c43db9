"""Strategies and forecasts from installed packages. tests/execution/test_ray.py runs one on Ray."""

import json
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import relp
from support.markets import IN_PROCESS, random_prices
from support.packages import SOURCE, forget_imports, importable, unpack

PRICES = random_prices()
MARKET = relp.load(PRICES)
REVERSED = SOURCE.replace("[self.asset]", "[-1 - self.asset]")


def wealth_of(asset):
    """Uniform for the first period, and then all in one asset, at no cost."""
    return (PRICES.iloc[1] / PRICES.iloc[0]).mean() * PRICES[asset].iloc[-1] / PRICES[asset].iloc[1]


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would miss two edits within a second
    unpack(tmp_path / "site")
    with importable(tmp_path / "site"):
        yield tmp_path / "site"


@pytest.fixture
def run(cli, prices_file):
    """Return the final wealth of each strategy, and how many back-tests came from the store."""

    def run(*words):
        status, output, errors = cli("run", "quick", "--data", prices_file, "gammas=[0]", *words, *IN_PROCESS)
        assert status == 0, errors
        wealth = pd.read_csv("results/quick/results.csv", index_col="strategy")["cumulative_wealth"]
        return wealth.to_dict(), int(re.search(r"(\d+) already stored", output + errors)[1])

    return run


def test_every_way_to_name_a_class_on_the_command_line(site, run):
    Path("mine.py").write_text(REVERSED)
    wealth, _ = run(
        "strategies=[one-asset,tinyplug.ideas:OneAsset,mine.py:OneAsset,derived,spelt-out]",
        "strategy.one-asset.asset=1",
        "strategy.derived={base:one-asset,asset:2}",
        "strategy.spelt-out.class=tinyplug.ideas:OneAsset",
    )
    assets = {"one-asset": "BBB", "tinyplug.ideas:OneAsset": "AAA", "mine.py:OneAsset": "CCC"}
    assets |= {"derived": "CCC", "spelt-out": "AAA"}
    assert wealth == pytest.approx({name: wealth_of(asset) for name, asset in assets.items()})


@pytest.mark.parametrize("name", ["one-asset", "tinyplug.ideas:OneAsset"])
def test_from_python_and_for_the_next_period(site, name, cli, prices_file):
    assert relp.backtest(MARKET, name, 0, asset=1).wealth.iloc[-1] == pytest.approx(wealth_of("BBB"))
    swept = relp.sweep(MARKET, name, 0, grid={"asset": [0, 2]}).table["cumulative_wealth"]
    assert swept.tolist() == pytest.approx([wealth_of("AAA"), wealth_of("CCC")])
    output = cli("next", "--data", prices_file, f"strategies=[{name}]", "--format", "json")[1]
    assert [row["weight"] for row in json.loads(output)["assets"]] == [1, 0, 0]


@pytest.mark.parametrize(
    "arguments",
    [
        {"forecast": "tinyplug.ideas:Undo"},
        {"forecast": {"class": "tinyplug.ideas:Undo"}},
        {"overrides": ["forecast=tinyplug.ideas:Undo"]},
        {"overrides": ["forecast.class=tinyplug.ideas:Undo"]},
        {"overrides": ["strategy.relp.forecast=tinyplug.ideas:Undo"]},
    ],
)
def test_a_forecast(site, arguments):
    expected = relp.backtest(MARKET, "relp", forecast="inverse").weights
    assert not expected.equals(relp.backtest(MARKET, "relp").weights)
    assert relp.backtest(MARKET, "relp", **arguments).weights.equals(expected)


def test_an_upgrade_is_computed_again_and_so_is_other_code_under_one_version(site, run):
    assert run("strategies=[one-asset]")[1] == 0
    for version, source, asset, stored in [
        ("1.0", SOURCE, "AAA", 1),
        ("1.1", SOURCE, "AAA", 0),
        ("1.1", REVERSED, "CCC", 0),
    ]:
        shutil.rmtree(site)
        unpack(site, version=version, source=source)
        forget_imports()
        assert run("strategies=[one-asset]") == ({"one-asset": pytest.approx(wealth_of(asset))}, stored)


@pytest.mark.parametrize("is_editable", [True, False])
def test_every_file_of_an_editable_or_uninstalled_package_is_watched(site, run, tmp_path, is_editable):
    (checkout := tmp_path / "checkout").mkdir()
    package = Path(shutil.move(site / "tinyplug", checkout))
    info = site / "tinyplug-1.0.dist-info"
    if is_editable:
        (site / "tinyplug.pth").write_text(f"{checkout}\n")
        (info / "RECORD").write_text("tinyplug.pth,,\n")
        (info / "direct_url.json").write_text(json.dumps({"url": checkout.as_uri(), "dir_info": {"editable": True}}))
    else:
        shutil.rmtree(info)
    name = "tinyplug.ideas:OneAsset"
    with importable(checkout):
        assert [run(f"strategies=[{name}]")[1] for _ in range(2)] == [0, 1]
        for file in ("helper.py", "model.bin"):
            (package / file).write_text("1")
            forget_imports()
            assert run(f"strategies=[{name}]")[1] == 0
    manifest = json.loads(max(Path("results/quick/invocations").iterdir()).read_text(encoding="utf-8"))
    assert manifest["entries"][0]["parameters"]["code"]["package"]["version"] == ("1.0" if is_editable else "")


def test_code_that_was_imported_before_an_edit_is_not_stored_as_the_new_code(site, run):
    relp.backtest(MARKET, "one-asset")
    (site / "tinyplug" / "ideas.py").write_text(REVERSED)
    with pytest.warns(relp.RelpWarning, match="tinyplug 1.0 have changed since Python started"):
        relp.backtest(MARKET, "one-asset")
    assert run("strategies=[one-asset]")[0] == {"one-asset": pytest.approx(wealth_of("AAA"))}
    forget_imports()
    assert run("strategies=[one-asset]") == ({"one-asset": pytest.approx(wealth_of("CCC"))}, 0)


@pytest.mark.parametrize(
    ("source", "reference", "complaint"),
    [
        ("import absent_library", "tinybad.ideas:OneAsset", "plug-in bad of tinybad 1.0.*absent_library"),
        ("raise SystemExit(3)", "tinybad.ideas:OneAsset", "plug-in bad of tinybad 1.0.*SystemExit"),
        (SOURCE, "tinybad.ideas:Gone", "plug-in bad of tinybad 1.0.*Gone"),
        (SOURCE, "tinybad.ideas", "plug-in bad of tinybad 1.0.*package.module:ClassName"),
        ("OneAsset = 3", "tinybad.ideas:OneAsset", "OneAsset of tinybad 1.0 has no method `weights`"),
        (SOURCE, "tinybad.ideas:Undo", "strategy.bad: Undo of tinybad 1.0 has no method `weights`"),
    ],
)
def test_a_broken_plugin_is_named_and_stops_only_its_own_runs(site, cli, source, reference, complaint):
    unpack(site, name="tinybad", source=source, offers={"bad": reference})
    with pytest.raises(relp.ConfigError, match=complaint):
        relp.backtest(MARKET, "bad")
    with pytest.warns(relp.RelpWarning, match="strategy.bad.asset has no effect"):
        result = relp.backtest(MARKET, "one-asset", 0, overrides=["strategy.bad.asset=1"])
    assert result.wealth.iloc[-1] == pytest.approx(wealth_of("AAA"))
    status, output, errors = cli("list")
    assert status == 0
    assert re.search(r"bad .* tinybad 1.0 +broken", output)
    assert re.search(r"one-asset +tinyplug.ideas:OneAsset +tinyplug 1.0 +ready", output)
    assert re.search(complaint, errors)


def test_a_name_that_is_taken(site, cli):
    unpack(site, name="tinyrival", offers=dict.fromkeys(["one-asset", "ubah"], "tinyrival.ideas:OneAsset"))
    with pytest.raises(relp.ConfigError, match=r"OneAsset from tinyplug 1.0 or tinyrival.ideas:OneAsset from"):
        relp.backtest(MARKET, "one-asset")
    assert relp.backtest(MARKET, "ubah", 0).wealth.iloc[-1] == pytest.approx((PRICES.iloc[-1] / PRICES.iloc[0]).mean())
    _, output, errors = cli("list")
    assert output.count("name taken") == 3
    assert "ubah is a built-in strategy" in errors


def test_a_name_that_is_mistyped_or_not_installed(site):
    with pytest.raises(relp.ConfigError, match="Did you mean one-asset"):
        relp.backtest(MARKET, "one-aset")
    with pytest.raises(relp.ConfigError, match=r"No module named 'tinyabsent'. Install it"):
        relp.backtest(MARKET, "tinyabsent.ideas:OneAsset")


def test_a_run_without_plugins_does_not_look_for_them(monkeypatch, run):
    monkeypatch.setattr("relp.config.plugins._scan", lambda state: pytest.fail("The entry points were scanned."))
    assert run("strategies=[ubah,olmar-sb]")[1] == 0


def test_a_model_that_was_loaded_before_an_edit_is_not_stored_as_the_new_one(site, run):
    shutil.rmtree(site / "tinyplug-1.0.dist-info")
    loading = "from pathlib import Path\nASSET = int(Path(__file__).with_name('model.txt').read_text())\n"
    (site / "tinyplug" / "ideas.py").write_text(loading + SOURCE.replace("asset=0", "asset=ASSET"))
    name = "tinyplug.ideas:OneAsset"
    for model in "01":
        (site / "tinyplug" / "model.txt").write_text(model.ljust(int(model) + 1))
        run(f"strategies=[{name}]")
    forget_imports()
    assert run(f"strategies=[{name}]") == ({name: pytest.approx(wealth_of("BBB"))}, 0)


def test_a_folder_without_an_init_file_is_watched_whole(site, run):
    (site / "tinyplug" / "__init__.py").unlink()
    (site / "tinyplug" / "ideas.py").write_text("from tinyplug.choice import ASSET" + SOURCE.replace("=0", "=ASSET"))
    for number, asset in enumerate(["AAA", "BBB"]):
        (site / "tinyplug" / "choice.py").write_text(f"ASSET = {number}")
        forget_imports()
        assert run("strategies=[one-asset]") == ({"one-asset": pytest.approx(wealth_of(asset))}, 0)


def test_another_package_with_unreadable_metadata_gives_a_clear_error(site):
    expected = relp.backtest(MARKET, "one-asset").wealth
    unpack(site, name="tinylatin", offers={})
    for name in ("entry_points.txt", "RECORD"):
        (site / "tinylatin-1.0.dist-info" / name).write_bytes("# café".encode("latin-1"))
    with pytest.raises(relp.ConfigError, match=r"malformed entry_points\.txt"):
        relp.backtest(MARKET, "one-asset")
    assert relp.backtest(MARKET, "tinyplug.ideas:OneAsset").wealth.equals(expected)
