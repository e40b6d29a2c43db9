import contextlib
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relp
from relp.data import sources
from relp.data.options import ReadOptions
from support.markets import random_prices
from support.notices import allows_repairs

PRICES = random_prices()


def changed(rows, value, asset="BBB"):
    table = PRICES.astype(object)
    table.loc[table.index[rows], asset] = value
    return table


@pytest.fixture
def load(tmp_path):
    def write_and_load(table, **options):
        (tmp_path / "p.csv").write_text(table if isinstance(table, str) else table.to_csv())
        return relp.load(tmp_path / "p.csv", **options)

    return write_and_load


def test_a_short_gap_is_carried_forward(load):
    with pytest.warns(relp.RelpWarning, match=r"forward.*BBB \(2, first 2021-01-11\)"):
        relatives = load(changed(slice(5, 7), "null")).relatives["BBB"]
    assert relatives.iloc[4:7].tolist() == [1, 1, PRICES["BBB"].iloc[7] / PRICES["BBB"].iloc[4]]


@pytest.mark.parametrize(
    ("rows", "words"), [(slice(10), "BBB starts 2021-01-18"), (slice(50, None), "BBB ends 2021-03-12")]
)
def test_late_listings_and_delistings(load, rows, words):
    with pytest.warns(relp.RelpWarning, match=f"loses 10 of 60 rows, because {words}"):
        assert load(changed(rows, None)).relatives.shape == (49, 3)
    with pytest.warns(relp.RelpWarning, match="left out BBB"):
        assert load(changed(rows, None), incomplete="drop").relatives.shape == (59, 2)


def test_an_unadjusted_split_gets_a_warning(load):
    with pytest.warns(relp.RelpWarning, match=r"splits.*BBB ×0\.2\d* on 2021-02-01"):
        load(changed(slice(20, None), PRICES["BBB"].iloc[20:] / 4))


@allows_repairs
def test_a_repeated_row_is_used_once(load):
    with pytest.warns(relp.RelpWarning, match="2021-01-07.*twice"):
        assert len(load(pd.concat([PRICES, PRICES.iloc[[3]]])).relatives) == 59


@allows_repairs
def test_ken_frenchs_missing_code(load):
    market = load("CRSP returns\n,A,B\n192607, 1.5,-99.99\n192608, 2.0, 3.0\n192609,-1.0,-2.0\n")
    assert market.relatives.to_numpy().tolist() == [[1.02, 1.03], [0.99, 0.98]]
    assert market.periods_per_year == 12


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed([5], 0), "p.csv, row 7, asset BBB: 0 is impossible"),
        (changed([5], -3), "p.csv, row 7, asset BBB: -3 is impossible"),
        (changed([5], "12.3.4"), "p.csv, row 7, asset BBB: '12.3.4' is not a number"),
        (changed([0], "oops"), "p.csv, row 2, asset BBB: 'oops' is not a number"),
        (changed(slice(5, 12), None), "BBB has no values for 7 periods.*data.max_gap=7"),
        (pd.concat([PRICES, changed([3], 7).iloc[[3]]]), "row 62, asset BBB: 7 for 2021-01-07 conflicts.*row 5"),
        (PRICES.to_csv().replace("2021-01-04", "2021-13-04"), "row 2: '2021-13-04' is not a date"),
        (PRICES.to_csv()[:-12], "row 61: it has 3 cells"),
        (PRICES.set_axis(["A", "A", "B"], axis=1), "more than one column named A"),
        ("", "no rows of numbers"),
        (",".join(f"s{n}" for n in range(5001)) + ("\n" + "1.5," * 5000 + "1.5") * 3, "5,001 assets.*limit is 5,000"),
    ],
    ids=lambda value: str(value)[-25:] if isinstance(value, str) else "table",
)
def test_errors_name_the_place(load, table, message):
    with pytest.raises(relp.DataError, match=message):
        load(table)


@allows_repairs
@pytest.mark.parametrize(
    ("content", "option", "first"),
    [
        ("Date,A\n01/02/2020,10\n02/01/2020,11\n", {"dayfirst": True}, 10 / 11),
        ("Date,A\n2020-01-01,1.01\n2020-01-02,0.99\n2020-01-03,1.0\n", {"kind": "relatives"}, 1.01),
        ("Date;A\n2020-01-01;990\n2020-01-02;1,089\n", {"decimal": "point"}, 1.1),
        ("Date,A\n2020-01-01,0.1\n2020-01-02,-0.12\n2020-01-03,0.11\n", {"unit": "percent"}, 1.001),
        ("Date,Ticker,Bid,Ask\n2020-01-01,A,10,10\n2020-01-02,A,11,12\n", {"column": "ask"}, 1.2),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(load, content, option, first):
    with pytest.raises(relp.DataError, match=f"data.{next(iter(option))}"):
        load(content)
    assert load(content, **option).relatives.iloc[0, 0] == pytest.approx(first)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(600_000_000)
    with pytest.raises(relp.DataError, match="limit is 500,000,000"):
        relp.load(tmp_path / "huge.csv")


def test_files_keep_apart_from_each_other_and_from_the_benchmarks(tmp_path):
    paths = [tmp_path / "a" / "p.csv", tmp_path / "b" / "p.csv", tmp_path / "a" / "msci.csv"]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        PRICES.to_csv(path)
    markets = sources.load_several(paths, ReadOptions())
    assert [(market.name, market.paper_name) for market in markets] == [
        ("p", None),
        ("p (2)", None),
        ("msci (own)", None),
    ]


def saved(method, table=PRICES.iloc[:14]):
    getattr(table, method)(stream := io.BytesIO())
    return stream.getvalue()


ORIGINALS = [
    saved("to_csv"),
    saved("to_csv", PRICES.iloc[:8].stack().rename_axis(["date", "symbol"]).rename("price")),
    saved("to_csv", pd.concat({"Open": PRICES[:8], "Close": PRICES[:8]}, axis=1, names=["Price", "Ticker"])),
    saved("to_csv", PRICES[:14].pct_change().reset_index(drop=True)),
    saved("to_parquet"),
    saved("to_excel"),
]
SPLINTERS = st.sampled_from(
    [b",", b"\n", b'"', b";", b"-", b"0", b"e999", b"\0", b"\xff", b"%", b" ", b""]
) | st.binary(max_size=4)


@allows_repairs
@settings(max_examples=600)
@given(
    st.sampled_from(ORIGINALS),
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 40, 9999]), SPLINTERS), max_size=4),
)
def test_a_damaged_file_gives_a_result_or_a_clear_error(tmp_path, content, damage):
    for place, length, splinter in damage:
        at = int(place * len(content))
        content = content[:at] + splinter + content[at + length :]
    (tmp_path / "damaged").write_bytes(content)
    with contextlib.suppress(relp.DataError):
        relatives = relp.load(tmp_path / "damaged").relatives.to_numpy()
        assert np.isfinite(relatives).all()
        assert (relatives > 0).all()
