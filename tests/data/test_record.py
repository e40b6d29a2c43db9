"""The record of how a market was read, and markets from the releases that had none."""

import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import relp
from relp.data import named
from relp.data.old_wording import record_from_wording
from relp.data.options import ReadOptions
from relp.data.parts import adjust
from relp.results.manifest import Manifest, invocations
from support.files import bars_of, relatives_of
from support.markets import benchmark, random_prices
from support.notices import allows_repairs

pytestmark = allows_repairs

PRICES = random_prices()
ENDS_EARLY = PRICES.assign(CCC=PRICES["CCC"].iloc[:40])


@pytest.mark.parametrize("is_excluded_when_read", [True, False])
def test_a_comma_in_an_excluded_name_makes_no_further_asset(is_excluded_when_read):
    table, options = PRICES.rename(columns={"CCC": "Acme, Inc"}), {"exclude": ["Acme, Inc"]}
    market = relp.load(table, **options) if is_excluded_when_read else adjust(relp.load(table), ReadOptions(**options))
    assert market.assets_read == ["AAA", "BBB", "Acme, Inc"]
    with pytest.raises(relp.ConfigError, match="Unknown asset 'Inc'"):
        relp.backtest(market, "ucrp", trading={"cost_multiples": {"Inc": 2}})


def test_an_assets_name_in_a_notice_is_not_taken_for_a_repair():
    market = relp.load(ENDS_EARLY.rename(columns={"CCC": "kept them"}), incomplete="drop")
    assert adjust(market, ReadOptions(incomplete="drop")) is market


@pytest.mark.parametrize(
    ("table", "read_with", "agrees", "contradicts"),
    [
        (PRICES, {}, {"kind": "prices"}, {"kind": "returns"}),
        (100 * (relatives_of(PRICES) - 1), {}, {"unit": "percent"}, {"unit": "fraction"}),
        (bars_of(PRICES["AAA"]), {}, {"column": "close"}, {"column": "Open"}),
        (PRICES.reset_index(), {}, {"date_column": "Date"}, {"date_column": "AAA"}),
        (PRICES.reset_index(), {"date_column": 1}, {"date_column": 1}, {"date_column": 2}),
        (PRICES.T, {}, {"layout": "rows"}, {"layout": "wide"}),
        (ENDS_EARLY, {}, {"incomplete": "trim"}, {"incomplete": "drop"}),
        (PRICES.replace(PRICES.iloc[9, 0], np.nan), {}, {"incomplete": "drop"}, {"incomplete": "keep"}),
        (ENDS_EARLY, {"incomplete": "keep", "max_gap": 2}, {"max_gap": 2}, {"max_gap": 3}),
    ],
)
def test_options_are_held_against_the_record_and_not_the_messages(table, read_with, agrees, contradicts):
    market = dataclasses.replace(relp.load(table, **read_with), facts={}, evidence={}, notices=())
    assert adjust(market, ReadOptions(**agrees), agrees) is market
    with pytest.raises(relp.ConfigError, match="has been read already"):
        adjust(market, ReadOptions(**contradicts), contradicts)


def test_the_wording_of_the_releases_gives_a_record():
    facts = {
        "source": "bars.csv",
        "dates": "took t for years",
        "price column": "Close; Last",
        "excluded": "X",
        "frequency": "daily, 252 periods a year",
        "kind": "returns, in percent",
        "ends early": "Its rows go on to 2021-03-26, but not for every asset",
    }
    record = record_from_wording(facts, ["incomplete assets: kept the period that all assets share, which loses 2"])
    assert (record.source, record.numbers, record.spacing) == ("bars.csv", "percent", "daily")
    assert record.chosen == {"column": ("Close", "Last"), "date_column": ("t",)}
    assert (record.incomplete, record.trimmed_end, record.excluded_assets) == ("trim", "2021-03-26", ("X",))


def test_a_market_that_the_first_release_pickled_works():
    released = object.__new__(relp.Market)
    released.__dict__.update(name="old", relatives=relatives_of(PRICES), periods_per_year=252.0, paper_name=None)
    released.__dict__.update(facts={"kind": "prices", "excluded": "DDD"}, notices=())
    market = pickle.loads(pickle.dumps(released))
    overrides = ["data.kind=prices", "data.frequency=weekly", "trading.cost_multiples={DDD:2}"]
    wealth = relp.backtest(market, "ubah", 0, overrides=overrides).wealth
    assert wealth.iloc[-1] == pytest.approx((PRICES.iloc[-1] / PRICES.iloc[0]).mean())


def test_the_cache_keeps_the_record_and_a_releases_copy_gets_one(monkeypatch, tmp_path):
    djia = benchmark("djia")
    monkeypatch.setenv("RELP_CACHE_DIR", str(tmp_path))
    record = dataclasses.replace(djia.record, excluded_assets=("Acme, Inc",), chosen={"column": ("Close",)})
    named.save(dataclasses.replace(djia, record=record))
    assert named.cached("djia").record == record

    table = pq.read_table(named.cache_path("djia"))
    details = json.loads(table.schema.metadata[b"relp"])
    del details["record"]
    metadata = table.schema.metadata | {b"relp": json.dumps(details)}
    pq.write_table(table.replace_schema_metadata(metadata), named.cache_path("djia"))
    assert named.cached("djia").record == djia.record


def test_a_releases_manifest_gets_a_record():
    (path,) = invocations(Path(__file__).parents[1] / "results" / "format-1-with-rules")
    (dataset,) = Manifest.read(path).datasets.values()
    assert (dataset.record.kind, dataset.record.incomplete) == ("prices", "keep")
    record = dataset.__dict__.pop("record")  # as in a Comparison that a release pickled
    assert pickle.loads(pickle.dumps(dataset)).record == record


def test_a_market_built_by_hand_may_have_any_facts(tmp_path):
    market = relp.Market("mine", relatives_of(PRICES), 250, {"vendor": "ours"})
    page = relp.compare(market, ["ubah"], overrides=["figures=[]"]).report(tmp_path / "report.html")
    assert "read as relatives; 250 periods a year" in page.read_text(encoding="utf-8")
