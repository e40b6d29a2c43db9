"""Telling prices, relatives and returns apart, by how the numbers move."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.data.options import ReadOptions
from relp.errors import DataError

MISSING_PERCENT = (-99.99, -999.0)  # the codes of Ken French's library
_FEWEST_ROWS = 12


def infer_kind(
    source: str, table: pd.DataFrame, declared: set[str | None], periods_per_year: float, options: ReadOptions
) -> str:
    """One of prices, relatives, returns (as fractions) and percent."""
    if len(stated := declared - {None}) > 1 and options.kind is None:
        raise DataError(f"The files of {source} mix prices and returns. Keep one kind in a folder.")
    values = table.mask(table.isin(MISSING_PERCENT)).to_numpy()
    said: str | None = "returns" if options.unit else min(filter(None, stated), default=None)
    kind = options.kind or said or _by_behaviour(source, values)
    if kind in ("prices", "relatives"):
        return kind
    if options.unit:
        return "percent" if options.unit == "percent" else "returns"
    return "percent" if "percent" in stated else _unit(source, values, periods_per_year)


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


def _unit(source: str, values: NDArray[np.float64], periods_per_year: float) -> str:
    moves = np.abs(values[np.abs(values) > 0])
    yearly_volatility = 1.5 * np.median(moves) * np.sqrt(periods_per_year) if len(moves) else 0.0
    if yearly_volatility < 1.5:  # as fractions, 150% a year; in percent, calmer than any risky asset
        return "returns"
    if yearly_volatility > 4 or (moves >= 1).mean() > 0.01:
        return "percent"
    raise DataError(
        f"The returns in {source} could be fractions or percentages. Set data.unit=fraction or data.unit=percent."
    )
