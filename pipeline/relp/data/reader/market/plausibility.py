"""The last check of a market: whether assets could have moved like this. Each finding names its column and remedy."""

import numpy as np
import pandas as pd

from relp.data.reader.cells.vocabulary import VOLUMES, plain
from relp.data.reader.reading import Reading
from relp.data.reader.series import shapes
from relp.display.formats import period_label
from relp.errors import DataError, some

_NEIGHBOURS = 8  # one asset's fields stand this close together
_LONGEST_CLOSURE = pd.Timedelta(days=30)


def check_prices(source: str, prices: pd.DataFrame, reading: Reading) -> None:
    """`data.layout=wide` vouches for the columns, and turns these refusals into notices."""
    series = dict(zip(prices.columns, np.ascontiguousarray(prices.to_numpy()[-3000:].T), strict=True))
    for finding in (_bars(series, reading), _volumes(series, reading)):
        if finding and reading.options.layout != "wide":
            raise DataError(f"{source}: {finding}, or set data.layout=wide if each column is an asset.")
        if finding:
            reading.notice(f"{finding}.", source)
    _check_thousands(source, prices, reading)
    if len(prices) >= 60 and np.median([shapes.reversal(values[-500:]) for values in list(series.values())[:20]]) > 0.4:
        reading.notice(
            "each move undoes much of the last, as if these were relatives and not prices. If so, set "
            "data.kind=relatives; if each row is an asset, data.layout=rows.",
            source,
        )


def _check_thousands(source: str, prices: pd.DataFrame, reading: Reading) -> None:
    """998 and then 1.002, where the mark is for thousands."""
    values = prices.to_numpy()
    small, large = np.minimum(values[1:], values[:-1]), np.maximum(values[1:], values[:-1])
    cells = np.argwhere((large > 700 * small) & (large < 1000) & (small >= 1))
    if len(cells) and reading.options.decimal is None:
        row, column = cells[0]
        raise DataError(
            f"{source}: {prices.columns[column]} goes from {values[row, column]:g} to {values[row + 1, column]:g} on "
            f"{period_label(prices.index[row + 1])}. If the point is for thousands, set data.decimal=comma; "
            "if the prices are right, data.decimal=point."
        )


def _bars(series: dict[str, np.ndarray], reading: Reading) -> str | None:
    names = list(series)
    groups = [names[start : start + _NEIGHBOURS] for start in range(0, len(names), _NEIGHBOURS // 2)]
    for group in [names] if len(names) <= 2 * _NEIGHBOURS else groups:
        if _has_close_pair(series, group) and (bars := shapes.find_bars({name: series[name] for name in group})):
            close = max(bars.inner, key=lambda name: shapes.lag(series[bars.high], series[name]))
            fields = [name for name in (bars.high, bars.low, *bars.inner) if name != close]
            option = reading.excluding(fields)
            return (
                f"{bars.evidence}, so they are not several assets. Keep only {close} with {option}, "
                "set data.column to the price if all the columns are one asset's"
            )
    return None


def _has_close_pair(series: dict[str, np.ndarray], names: list[str]) -> bool:
    """A quick test that spares most groups the full one: two columns that stay within a few moves of each other."""
    logs = np.log(np.column_stack([series[name][-250:] for name in names]))
    if np.isnan(logs).any():
        return True
    gaps = np.abs(logs[:, :, None] - logs[:, None, :]).mean(axis=0) + np.diag(np.full(len(names), np.inf))
    return bool((gaps < 3 * np.abs(np.diff(logs, axis=0)).mean(axis=0)).any())


def _volumes(series: dict[str, np.ndarray], reading: Reading) -> str | None:
    steps = {
        name: shapes.typical(np.diff(np.log(values[np.isfinite(values)][-250:]))) for name, values in series.items()
    }
    calm = min(np.quantile(np.nan_to_num(list(steps.values()), nan=0.1), 0.25), 0.1)
    found = [
        name
        for name, values in series.items()
        if (steps[name] > 3 * calm or plain(name) in VOLUMES)
        and steps[name] > 0.08
        and shapes.may_be_volume(values)
        and (plain(name) in VOLUMES or steps[name] > max(0.15, 8 * calm) or shapes.moves_like_volume(values))
    ]
    if not found:
        return None
    option = reading.excluding(found)
    return f"{some(found)} moves like a volume and not like a price, jumping up and back. Leave it out with {option}"


def check_relatives(source: str, relatives: pd.DataFrame, kind: str, periods_per_year: float, reading: Reading) -> None:
    values = relatives.to_numpy()
    with np.errstate(all="ignore"):
        ratios, growth = np.maximum(values, 1 / values), np.abs(np.log(values).cumsum(axis=0)).max(axis=0)

    def describe(cells: np.ndarray) -> list[str]:
        return [
            f"{relatives.columns[c]} ×{values[r, c]:.3g} on {period_label(relatives.index[r])}" for r, c in cells[:100]
        ]

    if len(absurd := np.argwhere(~(ratios < 1e9))):
        raise DataError(f"{source}: no price moves like {describe(absurd)[0]}. Correct that row.")
    _check_growth(source, growth, relatives, kind, len(values) / periods_per_year, reading)
    near_whole = np.abs(ratios / np.round(ratios) - 1) < 0.06
    if len(splits := np.argwhere((ratios > 1.8) & (near_whole | (ratios > 4)))):
        reading.notice(
            f"These moves look like unadjusted splits, and were kept: {some(describe(splits))}. "
            "If they are, use adjusted prices."
        )
    if isinstance(index := relatives.index, pd.DatetimeIndex) and len(index) > 2:
        steps = index[1:] - index[:-1]
        if steps.max() > max(_LONGEST_CLOSURE, 10 * steps.median()):
            end = period_label(index[steps.argmax() + 1])
            reading.notice(f"no rows for {steps.max().days} days up to {end}, which count as one period.", source)


def _check_growth(
    source: str, growth: np.ndarray, relatives: pd.DataFrame, kind: str, years: float, reading: Reading
) -> None:
    """`growth` is the logarithm of the furthest that each asset gets from its start."""
    wild = (growth > np.log(1e4)) & (growth > np.log(10) * years)
    if not wild.any():
        return
    change = f"a factor of 1e{growth.max() / np.log(10):.0f}"
    finding = f"read as {kind}, {relatives.columns[growth.argmax()]} changes by {change}, as no market does."
    remedy = "Set data.kind and data.unit to what the numbers are, or leave it out with data.exclude."
    is_vouched = reading.options.kind or reading.options.unit
    if growth.max() > 300 or (growth[wild].max() > np.log(1e12) and not is_vouched):
        raise DataError(f"{source}: {finding} {remedy}")
    reading.notice(f"{finding} {remedy}", source)
