"""Choosing, among the columns that describe an asset, the one that gives its price or its return."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from relp.core.kernel import Flags, Floats
from relp.data.reader.cells import vocabulary
from relp.data.reader.cells.vocabulary import field_name, is_field, is_log_return, is_price, plain
from relp.data.reader.reading import Reading
from relp.data.reader.series import shapes
from relp.errors import DataError, some, unknown_name

SAMPLE = 20_000


class OnDemand(Mapping[str, Floats]):
    def __init__(self, names: Iterable[str], make: Callable[[str], Floats]) -> None:
        self._names, self._make = list(names), cache(make)

    def __getitem__(self, name: str) -> Floats:
        return self._make(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass
class Fields:
    """The numeric columns of one or more assets, with each asset's rows together and in order of time."""

    source: str
    series: Mapping[str, Floats]
    head: Mapping[str, Floats]
    """The first `SAMPLE` rows of each series. Most decisions need no more, and so most series are never parsed."""
    continues: Flags
    """Whether a row is of the same asset as the one before."""
    times: np.ndarray

    @cached_property
    def sample(self) -> dict[str, Floats]:
        """The head, with an empty row between assets."""
        breaks = np.flatnonzero(~self.continues[:SAMPLE])
        return {name: np.insert(values, breaks, np.nan) for name, values in self.head.items()}

    @cached_property
    def volumes(self) -> list[str]:
        return shapes.find_volumes(self.sample)

    @cached_property
    def prices(self) -> list[str]:
        return [
            name for name, own in self.sample.items() if name not in self.volumes and shapes.moves_like_a_price(own)
        ]

    @cached_property
    def bars(self) -> shapes.Bars | None:
        return shapes.find_bars({name: self.sample[name] for name in self.prices})

    def labelled(self, names: tuple[str, ...]) -> str | None:
        found = (name for wanted in names for name in self.series if field_name(name) == wanted)
        return next((n for n in found if np.isfinite(self.head[n]).any() or np.isfinite(self.series[n]).any()), None)

    def is_change_of(self, name: str, price: str) -> bool:
        values = self.sample[name]
        moves = np.diff(shapes.logs(np.abs(self.sample[price])), prepend=np.nan)
        return bool((values < 0).any()) and shapes.correlation(values, moves) > 0.95

    def has_other_assets(self, bars: shapes.Bars) -> bool:
        """Prices that move about as much as those in the bars, but on their own and at another level."""
        close = shapes.logs(self.sample[bars.inner[0]])
        for name in self.prices:
            other = shapes.logs(self.sample[name])
            is_as_lively = 0.3 < shapes.typical(np.diff(other)) / max(shapes.typical(np.diff(close)), 1e-9) < 3
            is_a_twin = any(shapes.are_twins(self.sample[name], self.sample[own]) for own in bars.inner)
            if is_as_lively and not is_a_twin and shapes.typical(other - close) > 5 * shapes.typical(np.diff(close)):
                return True
        return False

    def describe_one_asset(self) -> str | None:
        """The evidence that the columns are one asset's fields, and not several assets."""
        names = list(self.series)
        if self.bars:
            return self.bars.evidence
        first = self.labelled((*vocabulary.ADJUSTED, *vocabulary.CLOSES)) or next(iter(self.prices), None)
        others = [name for name in self.prices if name != first]
        if first and all(shapes.are_twins(self.sample[first], self.sample[name]) for name in others):
            if self.volumes:
                return f"{self.volumes[0]} moves like volume, and there is only one price"
            if change := next((name for name in names if name != first and self.is_change_of(name, first)), None):
                return f"{change} is the change in {first}"
            if others and {field_name(name)[-3:] for name in names} >= {"bid", "ask"}:
                return "it has a bid and an ask that move together"
            if others[1:] and is_price(first) and len(self.continues) >= shapes.FEWEST_ROWS:
                return f"{first} is labelled as a price, and the other prices move with it"
        return "the labels are those of one asset's fields" if self._are_labelled_as_fields(first) else None

    def _are_labelled_as_fields(self, price: str | None) -> bool:
        """OPEN, LOW and NAV are tickers too, so the labels do not count against prices that move apart."""
        names = list(self.series)
        prices, known = sum(map(is_price, names)), sum(map(is_field, names))
        if known < len(names) and price and len(self.continues) >= shapes.FEWEST_ROWS and self.prices == names:
            moves = {name: np.diff(shapes.logs(self.sample[name])) for name in names if is_field(name)}
            level = shapes.logs(self.sample[price])
            if all(shapes.typical(shapes.logs(self.sample[n]) - level) > 0.2 for n in moves if n != price):
                return False
        return known >= len(names) / 3 and (known >= 3 or known == len(names)) and (prices > 0 or known >= 3)


def choose_field(fields: Fields, reading: Reading) -> str:
    name, evidence, is_labelled = _choose(fields, reading)
    reading.choose("column", name)
    reading.decide("price column", name, evidence)
    if not is_labelled:
        others = "" if len(fields.series) == 1 else " and left out the other columns"
        reading.notice(
            f"took {name} for the price{others}, because {evidence}. data.column names another.", fields.source
        )
    return name


def _choose(fields: Fields, reading: Reading) -> tuple[str, str, bool]:
    options, names = reading.options, list(fields.series)
    if (wanted := options.column) is not None:
        found = [name for name in names if name == wanted or (plain(wanted) and plain(name) == plain(wanted))]
        if not (found := found or [name for name in names if name == f"column {wanted}"]):
            raise DataError(f"{fields.source}: {unknown_name('column', wanted, names)}")
        return min(found, key=lambda name: name != wanted), "data.column names it", True
    logs = tuple(field_name(name) for name in names if is_log_return(name))
    returns = (*logs, *vocabulary.RETURNS) if options.unit == "log" else (*vocabulary.RETURNS, *logs)
    if (options.kind == "returns" or options.unit) and (name := fields.labelled(returns)):
        return name, "it is labelled as the return", True
    if name := fields.labelled(vocabulary.ADJUSTED):
        return name, "it is labelled as the adjusted close, which gives the total return", True
    if close := fields.labelled(vocabulary.CLOSES):
        return _adjusted(fields, close, reading) or (close, "it is labelled as the closing price", True)
    if name := fields.labelled(returns):
        return name, "it is labelled as the return", True
    if len(names) == 1:
        return names[0], "it is the only column of numbers", True
    # In a folder of hundreds of files, some will be too calm or too short to show it themselves.
    if by_numbers := _close_by_numbers(fields) or reading.price_columns.get(tuple(names)):
        reading.price_columns.setdefault(tuple(names), by_numbers)
        return _adjusted(fields, by_numbers[0], reading) or (*by_numbers, False)
    raise DataError(
        f"{fields.source}: which of {some(names, 12)} is the price? Set data.column to its name, or "
        "data.layout=wide if each is an asset."
    )


def _close_by_numbers(fields: Fields) -> tuple[str, str] | None:
    sample = fields.sample
    candidates = fields.bars.inner if fields.bars else fields.prices
    if len(candidates) == 1:
        return candidates[0], fields.bars.evidence if fields.bars else "only it moves like a price"
    if fields.bars:
        for name in candidates:
            others = [other for other in candidates if not shapes.are_proportional(sample[name], sample[other])]
            if others and all(shapes.lag(sample[other], sample[name]) > 1.2 for other in others):
                return name, f"{fields.bars.evidence}, and {others[0]} starts where {name} ended"
    if candidates and all(shapes.are_proportional(sample[candidates[0]], sample[other]) for other in candidates):
        return candidates[0], "the columns that move like prices all move alike"
    return None


def _adjusted(fields: Fields, close: str, reading: Reading) -> tuple[str, str, bool] | None:
    """An adjusted close is the close times a factor that now and then steps up, and is 1 at the start or the end.

    Not quite 1, if a dividend was paid after the last row. But neither is that of a market value or a P/E ratio.
    """
    price = fields.sample[close]
    for name in fields.prices:
        other = fields.sample[name]
        if name == close or is_field(name) or vocabulary.says_unadjusted(name) or not shapes.adjusts(price, other):
            continue
        distance = shapes.distance_from_one(price, other)
        if distance == 0 or vocabulary.says_adjusted(name) or (distance < 0.35 and not is_price(close)):
            return name, f"it is {close} times a factor that steps up now and then, as an adjusted close is", False
        if distance < 0.35:
            reading.notice(
                f"took {close} for the price. If {name} is the adjusted close, set data.column='{name}'.", fields.source
            )
    return None
