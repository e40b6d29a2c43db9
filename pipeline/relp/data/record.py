"""How a market was read, as values that a program can test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from relp.data.options import Incomplete, Kind, Unit

Numbers = Literal["prices", "relatives", "fraction", "percent", "log", "log percent"]
"""What a source's numbers are. The last four are returns."""
ChoosingOption = Literal["column", "date_column", "symbol_column", "sheet"]
"""The `data.*` keys that name a column or a sheet."""

NAMES_OF_NUMBERS: dict[Numbers, str] = {
    "prices": "prices",
    "relatives": "relatives",
    "fraction": "returns, as fractions",
    "percent": "returns, in percent",
    "log": "returns, as logarithms",
    "log percent": "returns, as logarithms in percent",
}
_UNITS: dict[Numbers, tuple[Unit, ...]] = {
    "fraction": ("fraction",),
    "percent": ("percent",),
    "log": ("log",),
    "log percent": ("log", "percent"),
}


@dataclass(frozen=True, kw_only=True)
class ReadRecord:
    """What the reader found and did. Logic asks this, while a market's facts, evidence and notices are for people.

    It is saved in pickles, manifests and the cache of named sets, so a new field needs a default that is true of
    the markets that were read before it existed. The defaults describe a market that was built by hand.
    """

    source: str = "Python"
    numbers: Numbers = "relatives"
    spacing: str | None = None
    """A name for the step between periods, such as "daily", to be shown."""
    chosen: Mapping[ChoosingOption, tuple[str, ...]] = field(default_factory=dict)
    """The columns and sheets that were used, by the option that can name them. The files of a folder may differ."""
    transposed: bool = False
    """Whether the source had a row for each asset."""

    incomplete: Incomplete | None = None
    """What was done about assets that do not cover the whole period. None if nothing had to be."""
    filled_gaps: bool = False
    """Whether a last price was carried over a gap."""
    longest_halt: int | None = None
    """Where incomplete assets were kept, the closes without a price after which one counts as gone."""
    delisting_return: float | None = None
    """What a holder got on top of the last price. None if no asset was delisted."""
    trimmed_end: str | None = None
    """The source's last period, if the market ends before it because some asset does."""

    excluded_assets: tuple[str, ...] = ()
    """Those that `data.exclude` named."""
    empty_assets: tuple[str, ...] = ()
    """Those that have no value, at least between `data.start` and `data.end`."""
    dropped_assets: tuple[str, ...] = ()
    """Those that `data.incomplete=drop` left out."""

    @property
    def kind(self) -> Kind:
        """The value of `data.kind` that says what the numbers are."""
        if self.numbers == "prices" or self.numbers == "relatives":
            return self.numbers
        return "returns"

    @property
    def units(self) -> tuple[Unit, ...]:
        """The values of `data.unit` that are true of the numbers."""
        return _UNITS.get(self.numbers, ())

    @property
    def read_as(self) -> str:
        """What the numbers are, in words."""
        return NAMES_OF_NUMBERS[self.numbers]

    @property
    def left_out(self) -> dict[str, str]:
        """Every asset of the source that the market lacks, with the reason in words."""
        return {
            **dict.fromkeys(self.empty_assets, "it has no values in the periods that are used"),
            **dict.fromkeys(self.dropped_assets, "it does not cover the whole period, and data.incomplete is drop"),
            **dict.fromkeys(self.excluded_assets, "data.exclude names it"),
        }

    def frequency(self, periods_per_year: float) -> str:
        """Say how often the market has a period, as in "daily, 252 periods a year"."""
        count = f"{periods_per_year:g} periods a year"
        return f"{self.spacing}, {count}" if self.spacing else count
