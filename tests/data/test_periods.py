"""data.start, data.end and data.frequency."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relp
from relp.config.request import Request
from relp.results.store import Store
from relp.study.planning import make_plan
from support.files import relatives_of
from support.markets import benchmark, random_prices
from support.notices import allows_warnings

PRICES = random_prices(periods=300)
RELATIVES = relatives_of(PRICES)


@pytest.mark.parametrize(
    ("start", "end"),
    [("2021-03", "2021-06"), (2022, None), (None, 2021), (date(2021, 2, 3), pd.Timestamp("2021-02-26"))],
)
def test_a_part_is_the_same_from_prices_returns_or_a_market(start, end):
    expected = RELATIVES.loc[start and str(start) : end and str(end)]
    for table in (PRICES, RELATIVES - 1):
        part = relp.load(table, start=start, end=end).relatives
        pd.testing.assert_frame_equal(part, expected, check_names=False, check_freq=False)
    overrides = [f"data.{key}={value}" for key, value in {"start": start, "end": end}.items() if value]
    wealth = relp.backtest(relp.load(PRICES), "ubah", 0, overrides=overrides).wealth
    assert wealth.iloc[-1] == pytest.approx(expected.prod().mean())


def test_what_lies_outside_the_part_does_no_harm():
    faulty = PRICES.copy()
    faulty.iloc[20:40, 0], faulty.iloc[-3, 1] = np.nan, 0
    market = relp.load(faulty, start="2021-04", end="2021-12")
    assert market.relatives.to_numpy() == pytest.approx(RELATIVES.loc["2021-04":"2021-12"].to_numpy())
    assert market.last_prices.tolist() == PRICES.loc["2021-12-31"].tolist()


@allows_warnings("Compounded")
@pytest.mark.parametrize(("frequency", "rule", "per_year"), [("weekly", "W", 52), ("monthly", "ME", 12)])
def test_one_period_a_week_or_a_month(frequency, rule, per_year):
    market = relp.load(PRICES, frequency=frequency)
    ends = pd.concat([PRICES.iloc[:1], PRICES.resample(rule).last()])
    assert market.relatives.to_numpy() == pytest.approx(relatives_of(ends).to_numpy())
    assert (market.periods_per_year, set(market.relatives.index) <= set(PRICES.index)) == (per_year, True)


def test_a_named_set_takes_period_numbers_and_is_then_not_the_papers(tmp_path):
    plan = make_plan(Request("adaptive", ["datasets=[djia]", "data.start=101", "data.end=200"]))
    part = plan.markets["djia"].relatives
    assert part.equals(benchmark("djia").relatives.iloc[100:200])
    assert not [entry for entry in plan.manifest.entries if entry.as_printed]
    Store(Path(tmp_path)).save_relatives("key", part)
    assert Store(Path(tmp_path)).relatives("key").index.tolist() == list(range(101, 201))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("djia", {"start": "2001-05"}, "takes a period's number"),
        ("djia", {"start": 2001}, "runs from period 1 to period 507"),
        ("djia", {"frequency": "weekly"}, "no dates"),
        (PRICES, {"start": "03/04/2021"}, "Write it like"),
        (PRICES, {"start": "2021-06", "end": "2021-03"}, "has nothing from"),
        (PRICES.resample("ME").last(), {"frequency": "weekly"}, "fewer periods than weekly"),
    ],
)
def test_what_cannot_be_done_is_refused(source, options, message):
    with pytest.raises(relp.RelpError, match=message):
        relp.load(source, **options)
