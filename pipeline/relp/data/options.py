"""What a user can say about a file that does not speak for itself."""

from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, model_validator

from relp.support.settings import Settings, as_list

Kind = Literal["prices", "relatives", "returns"]
Unit = Literal["fraction", "percent", "log"]
Incomplete = Literal["trim", "drop", "keep"]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda names: [str(name) for name in as_list(names)])]


def _as_text(value: Any) -> Any:
    """A year, a period's number or a column's arrives as a number, and from Python a date as a date."""
    if isinstance(value, date | np.datetime64):
        return str(pd.Timestamp(value).tz_localize(None)).removesuffix(" 00:00:00")
    return str(value) if isinstance(value, int | np.integer | pd.Period) and not isinstance(value, bool) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class ReadOptions(Settings):
    """The `data.*` keys of the config. None means: work it out, and stop if the file is ambiguous."""

    kind: Kind | None = None
    unit: Unit | None = None
    layout: Literal["wide", "rows"] | None = None
    column: Text | None = None
    date_column: Text | None = None
    symbol_column: Text | None = None
    dayfirst: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    periods_per_year: PositiveFloat | None = None
    max_gap: NonNegativeInt = 5
    incomplete: Incomplete = "trim"
    delisting_return: Annotated[float, Field(gt=-1, le=1)] = 0.0
    exclude: Names = ()
    start: Text | None = None
    end: Text | None = None
    frequency: Literal["weekly", "monthly"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.delisting_return and self.incomplete != "keep":
            raise ValueError("delisting_return would be ignored while no asset is delisted; set data.incomplete=keep")
        return self

    def for_data_read(self) -> "ReadOptions":
        """Only those that apply to a market as well as to a file."""
        return ReadOptions(**self.model_dump(include={"exclude", "periods_per_year", "start", "end", "frequency"}))
