"""Each refusal that gives advice, with that advice taken from its own words and followed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import relp
from relp.config.catalogue import default_catalogue
from relp.data import sources
from support.files import bars_of, relatives_of
from support.markets import random_prices

PRICES = random_prices()
RELATIVES, BARS = relatives_of(PRICES), bars_of(PRICES["BBB"])
TWO = RELATIVES[["AAA", "CCC"]]
VAGUE = pd.DataFrame({"ƕ": PRICES["BBB"], "ȸ": PRICES["BBB"] + 1, "ǂ": BARS["Volume"]})


def without(**spans):
    table = PRICES.copy()
    for name, rows in spans.items():
        table.loc[table.index[rows], name] = np.nan
    return table


def long(table, **more):
    return table.stack().dropna().rename_axis(["date", "symbol"]).to_frame("close").assign(**more)


# The file, what picks the advice out of the message (or the value to give the key that it names), and the result.
CASES = {
    "volume among the assets": (PRICES.assign(**{"a b's": BARS["Volume"]}), "data.exclude", RELATIVES),
    "volume that is an asset": (
        PRICES.assign(V=BARS["Volume"]),
        "data.layout",
        relatives_of(PRICES.assign(V=BARS["Volume"])),
    ),
    "bars among the assets": (PRICES.assign(o=BARS["Open"], h=BARS["High"], l=BARS["Low"]), "data.exclude", RELATIVES),
    "a word among the prices": (PRICES.astype(object).mask(PRICES.iloc[5, 1] == PRICES, "?"), "data.exclude", TWO),
    "a long gap, carried": (without(BBB=slice(5, 12)), "data.max_gap", relatives_of(without(BBB=slice(5, 12)).ffill())),
    "a long gap, dropped": (without(BBB=slice(5, 12)), "data.incomplete", TWO),
    "a long gap where none is whole": (
        without(AAA=[0], BBB=slice(5, 12), CCC=[0]),
        "data.exclude",
        TWO.iloc[1:],
    ),
    "no shared period": (without(BBB=slice(20), CCC=slice(10, None)), "data.incomplete", RELATIVES[["AAA"]]),
    "a change of ticker": (
        long(without(AAA=slice(20, None), BBB=slice(20), CCC=slice(25))),
        "data.exclude",
        RELATIVES.iloc[25:, 1:],
    ),
    "which is the price": (VAGUE, "data.column=ƕ", RELATIVES[["BBB"]]),
    "which level has the fields": (pd.concat({"ƕ": PRICES, "ȸ": PRICES + 1}, axis=1), "data.column=ƕ", RELATIVES),
    "relatives or prices": (RELATIVES.iloc[:5], "data.kind=relatives", RELATIVES.iloc[:5]),
    "log returns below −1": (
        np.log(RELATIVES).assign(BBB=[-1.5, *[0.01, -0.01] * 29]),
        "data.unit=log",
        RELATIVES.assign(BBB=np.exp([-1.5, *[0.01, -0.01] * 29])),
    ),
    "day or month": (
        PRICES.iloc[:4].set_axis([f"0{n}/01/2021" for n in range(4, 8)]),
        "data.dayfirst=true",
        RELATIVES.iloc[:3],
    ),
    "two assets' rows conflict": (
        long(PRICES.iloc[:2])
        .reset_index()
        .assign(symbol=[1.5, 2.5, 3.5] * 2)
        .set_index("date")
        .rename(columns={"symbol": "ǂ"}),
        "data.symbol_column=ǂ",
        RELATIVES.iloc[:1],
    ),
}


def read(path, *overrides):
    return sources.load(path, default_catalogue(*overrides).config.data)


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_gives_the_right_result(tmp_path, case):
    table, advice, expected = CASES[case]
    table.to_csv(path := tmp_path / "p.csv")
    with pytest.raises(relp.DataError, match=advice.partition("=")[0]) as refusal:
        read(path)
    if "=" not in advice:
        (advice,) = shlex.split(re.search(rf"'{advice}=\[.*\]'|{advice}=\w+", str(refusal.value))[0])
    assert read(path, advice).relatives.to_numpy() == pytest.approx(expected.to_numpy())


def test_drop_advises_trim_only_where_that_works(tmp_path):
    without(AAA=[0], BBB=[0], CCC=[59]).to_csv(tmp_path / "p.csv")
    with pytest.raises(relp.DataError, match=r"Set data\.incomplete=trim"):
        read(tmp_path / "p.csv", "data.incomplete=drop")
    assert read(tmp_path / "p.csv", "data.incomplete=trim").relatives.to_numpy() == pytest.approx(RELATIVES.iloc[1:-1])
    CASES["a change of ticker"][0].to_csv(tmp_path / "p.csv")
    with pytest.raises(relp.DataError, match="share no period"):
        read(tmp_path / "p.csv", "data.incomplete=drop")


TEXT = PRICES.to_csv(lineterminator="\n")
# Advice to edit the file: the faulty text, the words of the advice, and the edit that they ask for.
EDITS = {
    "a mistyped year": (
        TEXT.replace("2021-03-24", "2020-03-24"),
        "row 59: 2020-03-24 is out of order",
        "2020-",
        "2021-",
    ),
    "no date": (TEXT.replace("\n2021-01-12", "\n"), "row 8: no date. Fill it in", "\n,", "\n2021-01-12,"),
    "a bad date": (TEXT.replace("2021-01-12", "2021-01-42"), "row 8: .* Correct", "01-42", "01-12"),
    "a name twice": (TEXT.replace("BBB", "AAA"), "Rename", "AAA,AAA", "AAA,BBB"),
    "a row too long": (TEXT.replace("\n2021-01-13", ",9\n2021-01-13"), "row 8: it has 5 cells", ",9\n", "\n"),
    "a negative price": (TEXT.replace("01-12,", "01-12,-"), "row 8, asset AAA: -.* Correct it", ",-", ","),
    "no symbol": (long(PRICES).to_csv().replace("01-12,AAA", "01-12,"), "row 20: no symbol", "12,,", "12,AAA,"),
}


@pytest.mark.parametrize("case", EDITS)
def test_making_the_edit_gives_the_right_result(tmp_path, case):
    text, words, old, new = EDITS[case]
    (path := tmp_path / "p.csv").write_text(text)
    with pytest.raises(relp.DataError, match=words):
        read(path)
    path.write_text(text.replace(old, new))
    assert read(path).relatives.to_numpy() == pytest.approx(RELATIVES.to_numpy())


def test_the_encoding_and_the_sheet(tmp_path):
    (tmp_path / "p.csv").write_bytes(TEXT.replace("AAA", "Газ").encode("cp1251"))
    with pytest.raises(relp.DataError, match=r"Set data\.encoding"):
        read(tmp_path / "p.csv", "data.encoding=utf-8")
    assert read(tmp_path / "p.csv", "data.encoding=cp1251").relatives["Газ"].tolist() == RELATIVES["AAA"].tolist()
    PRICES.to_excel(tmp_path / "p.xlsx", sheet_name="prices")
    with pytest.raises(relp.DataError, match="Did you mean prices"):
        read(tmp_path / "p.xlsx", "data.sheet=price")
    assert read(tmp_path / "p.xlsx", "data.sheet=prices").relatives.to_numpy() == pytest.approx(RELATIVES.to_numpy())
