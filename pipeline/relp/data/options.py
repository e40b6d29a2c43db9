"""What a user can say about a file that does not speak for itself."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, NonNegativeInt, PositiveFloat

from relp.settings import Settings, as_list

Kind = Literal["prices", "relatives", "returns"]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda names: [str(name) for name in as_list(names)])]


class ReadOptions(Settings):
    """The `data.*` keys of the config. None means: work it out, and stop if the file is ambiguous."""

    kind: Kind | None = None
    unit: Literal["fraction", "percent"] | None = None
    column: str | None = None
    dayfirst: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    periods_per_year: PositiveFloat | None = None
    max_gap: NonNegativeInt = 5
    incomplete: Literal["trim", "drop"] = "trim"
    exclude: Names = ()

    def for_data_read(self) -> "ReadOptions":
        """Only those that apply to a market as well as to a file."""
        return ReadOptions(exclude=self.exclude, periods_per_year=self.periods_per_year)
