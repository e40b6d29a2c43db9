"""One market, written in random layouts with labels in no known language: the same relatives, or a refusal."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import relp
from support.files import bars_of, relatives_of
from support.markets import random_relatives
from support.notices import allows_repairs

DATES = ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%Y年%m月%d日", "%d %b %Y", "seconds", "milliseconds", "serial")


class Vendor:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        assets, periods = rng.integers(2, 7), rng.integers(25, 90)
        moves = random_relatives(periods, assets, seed, rng.choice([0.005, 0.02, 0.05]))
        moves *= random_relatives(periods, 1, seed + 10**6, rng.choice([0, 0.01]))
        levels = rng.choice([100.0, 0], p=[0.3, 0.7]) or 10 ** rng.uniform(1.3, 4, assets)
        names = [str(code) for code in rng.choice(9000, assets, replace=False) + 1000] if self.coin(0.15) else None
        dates = pd.bdate_range("2019-01-07", periods=periods + 200)[rng.integers(200) :][:periods]
        self.prices = pd.DataFrame((moves.cumprod(axis=0) * levels).round(2), dates, names or self.words(assets))
        self.date_style, self.newest_first = str(rng.choice(DATES)), self.coin(0.3)
        self.separator, self.decimal = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
        self.has_row_numbers, self.has_title, self.has_notes = (self.coin(0.2) for _ in range(3))
        fields = [["Close"], ["Close", "Volume"], ["High", "Low", "Close"], ["Open", "High", "Low", "Close", "Volume"]]
        self.fields = list(rng.permutation(fields[rng.choice(4, p=[0.25, 0.15, 0.1, 0.5])]))
        self.label = dict(zip(["date", "symbol", "notes", *self.fields], self.words(20), strict=False))

    def coin(self, chance):
        return self.rng.random() < chance

    def words(self, count):
        return ["".join(self.rng.choice(list("ʘþŋʃжψ"), 7)) + chr(0x1200 + number) for number in range(count)]

    def dates(self):
        index, day = self.prices.index, pd.Timedelta(days=1)
        numbers = {
            "seconds": (index - pd.Timestamp("1970")) // day * 86_400,
            "milliseconds": (index - pd.Timestamp("1970")) // day * 86_400_000,
            "serial": (index - pd.Timestamp("1899-12-30")) // day,
        }
        return numbers[self.date_style] if self.date_style in numbers else index.strftime(self.date_style)

    def asset(self, name):
        table = bars_of(self.prices[name], self.rng.integers(1000))[self.fields].rename(columns=self.label)
        table.insert(0, self.label["date"], self.dates())
        return table.reset_index(drop=True)

    def text(self, table, plain=False):
        table = table[::-1] if self.newest_first and not plain else table
        if self.has_notes and not plain:
            table = table.assign(**{self.label["notes"]: ["ʃʃ ŋ", *[""] * (len(table) - 1)]})
        numbered = self.has_row_numbers and not plain
        table = table.set_axis(np.arange(len(table)) + 25)
        return "þþ ŋŋ\n\n" * self.has_title + table.to_csv(sep=self.separator, decimal=self.decimal, index=numbered)

    def wide(self):
        table = self.prices.reset_index(drop=True)
        table.insert(int(self.rng.integers(table.shape[1] + 1)), self.label["date"], self.dates())
        return {"p": self.text(table)}

    def long(self):
        table = pd.concat([self.asset(name).assign(**{self.label["symbol"]: name}) for name in self.prices])
        table = table.sort_index(kind="stable") if self.coin(0.5) else table
        return {"p": self.text(table[self.rng.permutation(table.columns)])}

    def files(self):
        return {name: self.text(self.asset(name)) for name in self.prices}

    def rows(self):
        return {"p": self.text(self.prices.set_axis(self.dates()).T.reset_index(names=self.label["symbol"]), True)}

    def blocks(self):
        pairs = [
            pd.DataFrame({self.label["date"]: self.dates(), name: own.to_numpy()}) for name, own in self.prices.items()
        ]
        return {"p": self.text(pd.concat(pairs, axis=1), plain=True)}

    def _levels(self):
        table = pd.concat({name: self.asset(name).set_index(self.label["date"]) for name in self.prices}, axis=1)
        return table.swaplevel(axis=1).sort_index(axis=1) if self.coin(0.5) else table

    def two_levels(self):
        return {"p": self._levels().to_csv(sep=self.separator, decimal=self.decimal)}

    def joined_labels(self):
        table = self._levels() if len(self.fields) > 1 else self.prices.set_axis(self.dates())
        labels = table.columns.map("_".join) if len(self.fields) > 1 else table.columns
        return {"p": self.text(table.set_axis(labels, axis=1).reset_index(names=self.label["date"]), plain=True)}

    def write(self, folder):
        layouts = (self.wide, self.long, self.files, self.rows, self.blocks, self.two_levels, self.joined_labels)
        self.layout = layouts[self.rng.integers(len(layouts))]
        files, packing = self.layout(), self.rng.integers(3)
        folder.mkdir()
        for name, text in files.items():
            if packing == 0:
                with zipfile.ZipFile(folder / "all.zip", "a") as archive:
                    archive.writestr(f"{name}.csv", text)
            elif packing == 1:
                (folder / f"{name}.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
            else:
                (folder / f"{name}.csv").write_text(text, encoding="utf-8")


def attempt(seed, folder):
    """True if it was read, and the message if it was refused."""
    vendor = Vendor(seed)
    vendor.write(folder)
    try:
        relatives = relp.load(folder).relatives
    except relp.DataError as error:
        return f"{seed} {vendor.layout.__name__}: {error}"
    expected = relatives_of(vendor.prices)
    case = f"seed {seed}, {vendor.layout.__name__}"
    assert sorted(relatives) == sorted(expected), case
    assert list(relatives.index) == list(expected.index), case
    assert relatives[expected.columns].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12), case
    return True


@allows_repairs
@pytest.mark.exhaustive
@pytest.mark.parametrize("seeds", [range(80), range(80, 250)])
def test_the_same_relatives_or_a_refusal(tmp_path, seeds):
    refusals = [outcome for seed in seeds if (outcome := attempt(seed, tmp_path / str(seed))) is not True]
    assert len(refusals) < len(seeds) / 10, refusals
