"""Compressed files, archives, workbooks, JSON and arrays."""

import bz2
import gzip
import json
import lzma
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xlwt

import relp
from support.files import bars_of, relatives_of
from support.markets import random_prices
from support.notices import allows_repairs

PRICES = random_prices()
CSV, DATES = PRICES.to_csv().encode(), list(PRICES.index.strftime("%Y-%m-%d"))
LONG = PRICES.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()


def archive(path):
    with zipfile.ZipFile(path, "w") as files:
        files.writestr("README.txt", "Prices")
        files.writestr("__MACOSX/._AAA.csv", b"\0")
        for name, close in PRICES.items():
            files.writestr(f"data/{name}.csv.gz", gzip.compress(bars_of(close).to_csv().encode()))


def old_excel(path):
    sheet, dated = (book := xlwt.Workbook()).add_sheet("Prices"), xlwt.easyxf(num_format_str="D-MMM-YY")
    for row, cells in enumerate([["Date", *PRICES], *PRICES.reset_index().to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[dated] * isinstance(cell, pd.Timestamp))
    book.save(str(path))


def workbook(**sheets):
    def write(path):
        with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name)

    return write


def as_json(document):
    return lambda path: path.write_text(json.dumps(document))


def to_stream(save, *arrays, **named):
    def write(path):
        with path.open("wb") as stream:
            save(stream, *arrays, **named)

    return write


WRITERS = {
    **{module.__name__: lambda path, m=module: path.write_bytes(m.compress(CSV)) for module in (gzip, bz2, lzma)},
    "bz2 with small blocks": lambda path: path.write_bytes(bz2.compress(CSV, compresslevel=1)),
    "zip": archive,
    "xls": old_excel,
    "a sheet of notes first": workbook(
        About=pd.DataFrame({"Sector": ["x", "y", "z"], "Size": 3.5}, list(PRICES)), P=PRICES
    ),
    "a sheet for each asset": workbook(**{name: bars_of(close) for name, close in PRICES.items()}),
    "Feather": LONG.to_feather,
    **{
        f"JSON {orient}": lambda path, orient=orient: PRICES.to_json(path, orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
    "JSON lines": lambda path: LONG.to_json(path, orient="records", lines=True, date_format="iso"),
    "JSON by symbol": as_json(
        {"bars": {n: [{"t": t, "4. close": str(p)} for t, p in zip(DATES, PRICES[n], strict=True)] for n in PRICES}}
    ),
    "JSON parallel lists": as_json({"result": [{"day": DATES, "quotes": PRICES.to_dict("list")}]}),
    "npy": to_stream(np.save, PRICES.to_numpy()),
    "npy, assets in rows": to_stream(np.save, PRICES.to_numpy().T),
    "npz": to_stream(np.savez, names=list(PRICES), prices=PRICES.to_numpy(), dates=DATES),
    "MATLAB, an index first": to_stream(scipy.io.savemat, {"index": np.ones((60, 1)), "assets": PRICES.to_numpy()}),
}


@allows_repairs
@pytest.mark.parametrize("kind", WRITERS)
def test_every_container(kind, tmp_path):
    WRITERS[kind](tmp_path / "data")
    relatives = relp.load(tmp_path / "data").relatives
    assert relatives.to_numpy() == pytest.approx(relatives_of(PRICES).to_numpy(), rel=1e-12)
    if not kind.startswith(("npy", "MATLAB")):
        assert (list(relatives), list(relatives.index)) == (list(PRICES), list(PRICES.index[1:]))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("save", [lambda stream, array: pickle.dump(array, stream), np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, save):
    to_stream(save, np.array([Trap(tmp_path / "sprung")]))(tmp_path / "data")
    with pytest.raises(relp.DataError, match="pickle"):
        relp.load(tmp_path / "data")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("write", [WRITERS["gzip"], archive, lambda path: LONG.to_parquet(path, compression="zstd")])
def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, write):
    write(tmp_path / "data")
    limit = (tmp_path / "data").stat().st_size + 100
    for module in ("files.containers", "reading"):
        monkeypatch.setattr(f"relp.data.reader.{module}.MAX_BYTES", limit)
    with pytest.raises(relp.DataError, match="when unpacked"):
        relp.load(tmp_path / "data")
