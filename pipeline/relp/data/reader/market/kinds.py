"""Telling prices, relatives and returns apart, by how the numbers move."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.data.reader.reading import Reading
from relp.data.record import Numbers
from relp.errors import DataError, some

MISSING_PERCENT = (-99.99, -999.0)  # the codes of Ken French's library
_FEWEST_ROWS = 12


class Kind(NamedTuple):
    floor: float
    """Every value is above it."""
    no_change: float | None
    """The value for a period in which the price stood still; None for prices."""
    to_relatives: Callable[[pd.DataFrame], pd.DataFrame]


KINDS: dict[Numbers, Kind] = {
    "prices": Kind(0, None, lambda table: (table / table.shift()).iloc[1:]),
    "relatives": Kind(0, 1.0, lambda table: table),
    "fraction": Kind(-1, 0.0, lambda table: 1 + table),
    "percent": Kind(-100, 0.0, lambda table: 1 + table / 100),
    "log": Kind(-np.inf, 0.0, lambda table: np.exp(table.clip(upper=700))),
    "log percent": Kind(-np.inf, 0.0, lambda table: np.exp(table.clip(upper=700) / 100)),
}


def infer_kind(
    source: str, table: pd.DataFrame, declared: set[str | None], periods_per_year: float, reading: Reading
) -> Kind:
    options, stated = reading.options, {kind for kind in declared if kind}
    if len(stated) > 1 and options.kind is None:
        raise DataError(f"The files of {source} mix {' and '.join(sorted(stated))}. Keep one kind in a folder.")
    values = table.mask(table.isin(MISSING_PERCENT)).to_numpy()
    kind: str
    if options.kind or options.unit:
        kind, evidence = options.kind or "returns", "data.kind or data.unit says so"
    elif stated and not (stated == {"returns"} and not (values < 0).any() and len(values) >= _FEWEST_ROWS):
        kind, evidence = min(stated), "the column's name, or the table's signs or title, say so"
    else:
        kind = _by_behaviour(source, values)
        _check_one_kind(source, table, kind, reading)
        evidence = "the numbers " + {"prices": "wander", "relatives": "jump about 1", "returns": "jump about 0"}[kind]
    numbers: Numbers
    if kind == "prices":
        numbers = "prices"
    elif kind == "relatives":
        numbers = "relatives"
    else:
        numbers = options.unit or ("percent" if "percent" in stated else _unit(source, values, periods_per_year))
        if "log" in stated and options.unit != "log":
            numbers = "log percent" if numbers == "percent" else "log"
            reading.notice("read as log returns, since they are named so.", source)
        elif not options.unit:
            evidence += "; data.unit=log reads log returns"
    reading.record = replace(reading.record, numbers=numbers)
    reading.decide("kind", reading.record.read_as, evidence)
    return KINDS[numbers]


def _jumpiness(values: NDArray[np.float64], centre: float) -> float:
    """The typical step over the typical distance from the centre: near 1.4 for noise, small for a path."""
    ratios = []
    for column in values.T:
        column = column[~np.isnan(column)]
        steps, distances = np.abs(np.diff(column)), np.abs(column - centre)
        if steps.any():
            ratios.append(np.median(steps[steps > 0]) / np.median(distances[distances > 0]))
    return float(np.median(ratios)) if ratios else 0.0


def _by_behaviour(source: str, values: NDArray[np.float64]) -> str:
    known = values[~np.isnan(values)]
    if _jumpiness(values, 0.0) > 0.5:
        if (known < 0).mean() > 0.1:
            return "returns"
        doubt = "they jump about like returns, but hardly any is negative"
    elif (np.abs(known - 1) < 0.3).mean() < 0.7:
        return "prices"
    else:
        jumpiness = _jumpiness(values, 1.0)
        if len(values) >= _FEWEST_ROWS and not 0.45 <= jumpiness <= 0.9:
            return "relatives" if jumpiness > 0.9 else "prices"
        doubt = "they are all near 1"
    raise DataError(
        f"The numbers in {source} could be of more than one kind: {doubt}. "
        "Set data.kind=prices, data.kind=relatives or data.kind=returns."
    )


def _check_one_kind(source: str, table: pd.DataFrame, kind: str, reading: Reading) -> None:
    """A risk-free rate is positive and wanders too, but it is small beside the other returns."""
    if kind != "returns" or len(table) < _FEWEST_ROWS:
        return
    is_price = (table.min() > 0) & (table.median() > 10 * table.abs().median().median())
    if prices := [name for name in table.columns[is_price] if _jumpiness(table[[name]].to_numpy(), 0.0) < 0.3]:
        option = reading.excluding(prices)
        raise DataError(f"{source} has returns, and {some(prices)} moves like a price. Leave it out with {option}.")


def _unit(source: str, values: NDArray[np.float64], periods_per_year: float) -> Numbers:
    moves = np.abs(values[np.abs(values) > 0])
    yearly_volatility = 1.5 * np.median(moves) * np.sqrt(periods_per_year) if len(moves) else 0.0
    if yearly_volatility < 1.5:  # as fractions, 150% a year; in percent, calmer than any risky asset
        return "fraction"
    if yearly_volatility > 4 or (moves >= 1).mean() > 0.01:
        return "percent"
    raise DataError(
        f"The returns in {source} could be fractions or percentages. Set data.unit=fraction or data.unit=percent."
    )
