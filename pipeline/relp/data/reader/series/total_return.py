"""Adjusting a raw closing price by what its table knows of dividends and splits."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relp.core.kernel import Flags, Floats
from relp.data.reader.cells import vocabulary
from relp.data.reader.cells.numbers import resolution
from relp.data.reader.cells.vocabulary import field_name, is_log_return
from relp.data.reader.reading import Reading
from relp.data.reader.series import shapes
from relp.data.reader.series.fields import Fields
from relp.data.reader.series.shapes import LARGE_STEP


class _Growth(NamedTuple):
    relatives: Floats
    """NaN where the price's own move stands."""
    choice: str
    evidence: str


def total_return_prices(fields: Fields, name: str, prices: Floats, reading: Reading) -> Floats:
    """Prices in the order of `fields`, whose moves are the total return, and which end at the last price."""
    if not any(_may_adjust(fields, name, column) for column in fields.series if column != name):
        return prices
    previous = _previous(prices, fields.continues)
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = _by_return(fields, name, prices, previous, reading)
        growth = growth or _by_factors(fields, name, prices, previous, reading)
        growth = (
            growth or _by_previous_close(fields, name, prices, previous) or _by_change(fields, name, prices, previous)
        )
        if growth is None or (prices <= 0).any() or (growth.relatives <= 0).any():
            return prices
    remedy = f"data.column='{name}' takes that column as it is."
    reading.change(fields.source, "total return", growth.choice, growth.evidence, remedy)
    relatives = np.where(np.isnan(growth.relatives), prices / previous, growth.relatives)
    relatives = np.where(np.isnan(previous), prices, relatives)  # an asset's first price
    assets = np.cumsum(~fields.continues)
    adjusted = pd.Series(relatives).groupby(assets).cumprod()
    return np.asarray(adjusted * (prices / adjusted).groupby(assets).transform("last"))


def _may_adjust(fields: Fields, name: str, column: str) -> bool:
    """A quick look at the first rows, which rules out the usual open, high, low and volume."""
    own, label = fields.sample[column], field_name(column)
    is_labelled = label in vocabulary.RETURNS or label in vocabulary.FACTORS or label in vocabulary.PREVIOUS_CLOSES
    return is_labelled or bool((own < 0).any() or np.isclose(own[1:], fields.sample[name][:-1], 1e-6).mean() > 0.3)


def _previous(values: Floats, continues: Flags) -> Floats:
    """The same asset's last known value before each row."""
    assets = np.cumsum(~continues)
    return np.where(continues, np.roll(pd.Series(values).groupby(assets).ffill().to_numpy(), 1), np.nan)


def _rounding(prices: Floats, previous: Floats) -> Floats:
    return 0.51 * resolution(prices) * (1 / prices + 1 / previous) * prices / previous + 1e-6


def _as_relatives(values: Floats, own: Floats, is_log: bool) -> tuple[Floats, float]:
    """In the unit that fits the price's own relatives, with how far rounding can have moved them."""
    readings = [(np.exp((values / unit).clip(max=50)) if is_log else 1 + values / unit, unit) for unit in (1, 100)]
    relatives, unit = min(readings, key=lambda reading: shapes.typical(reading[0] - own))
    return relatives, 0.51 * resolution(values) / unit


def _by_return(fields: Fields, name: str, prices: Floats, previous: Floats, reading: Reading) -> _Growth | None:
    if (column := fields.labelled(vocabulary.RETURNS)) is None:
        return None
    own = prices / previous
    relatives, error = _as_relatives(without_codes(fields.series[column]), own, is_log=False)
    if not shapes.typical(relatives - own) <= 0.25 * shapes.typical(own - 1) + error:
        reading.notice(f"{column} is not the change in {name}, and was not used. data.column chooses.", fields.source)
        return None
    as_logs = np.abs(np.exp(relatives - 1) - own) <= _rounding(prices, previous) + error
    differs = (np.abs(relatives - own) > _rounding(prices, previous) + error) & ~as_logs
    if np.mean(differs & (relatives < own)) > 0.25:
        reading.notice(
            f"{column} often falls short of the change in {name}, as an excess return does, and was not used. "
            "data.column chooses.",
            fields.source,
        )
        return None
    if not (differs | (np.isnan(prices) & np.isfinite(relatives * previous))).any():
        return None
    return _Growth(
        relatives, f"took the returns of {column}", f"they include what {name} lacks, such as dividends or splits"
    )


def without_codes(returns: Floats) -> Floats:
    """CRSP's codes for a missing return."""
    return np.where(np.isin(returns, (-44, -55, -66, -77, -88, -99)), np.nan, returns)


def _by_factors(fields: Fields, name: str, prices: Floats, previous: Floats, reading: Reading) -> _Growth | None:
    own, steps, used = prices / previous, np.ones(len(prices)), list[str]()
    for column in fields.series:
        if not (power := vocabulary.FACTORS.get(field_name(column))):
            continue
        factor = np.where((fields.series[column] > 0) & np.isfinite(prices), fields.series[column], np.nan)
        if ((own_steps := _factor_steps(factor, power, own, fields.continues)) == 1).all():
            continue
        if _is_adjusted_already(fields, own * steps, own_steps, previous):
            reading.notice(f"{column} was not used, because {name} is adjusted already.", fields.source)
        else:
            steps, used = steps * own_steps, [*used, column]
    if not used:
        return None
    return _Growth(own * steps, f"adjusted {name} by {' and '.join(used)}", "it is labelled as a factor")


def _factor_steps(factor: Floats, power: int, own: Floats, continues: Flags) -> Floats:
    """What a holder gains over the price's move. Some vendors give the factor of each event, and 1 on other days."""
    before, is_event = _previous(factor, continues), np.isfinite(factor) & (factor != 1)
    if (is_event & np.isfinite(before) & (before != 1)).any() or not ((factor == 1) & (np.abs(before - 1) > 0)).any():
        return np.nan_to_num(factor / before, nan=1.0) ** power
    size = np.abs(np.log(np.where(is_event & continues, factor, 1.0)))
    return np.exp(np.where((size > LARGE_STEP) & (own > 1), -size, size))


def _is_adjusted_already(fields: Fields, own: Floats, steps: Floats, previous: Floats) -> bool:
    """The factor would put splits in, not take them out; or the exchange's previous close shows no dividend."""
    if (is_large := (np.abs(np.log(steps)) > LARGE_STEP) & np.isfinite(own)).any():
        return bool(np.mean(np.abs(np.log(own * steps))[is_large] > np.abs(np.log(own))[is_large]) > 0.5)
    column = fields.labelled(tuple(sorted(vocabulary.PREVIOUS_CLOSES)))
    return column is not None and np.allclose(fields.series[column][steps != 1], previous[steps != 1], 1e-6)


def _by_previous_close(fields: Fields, name: str, prices: Floats, previous: Floats) -> _Growth | None:
    """An exchange lowers the previous close for a dividend or a split. An open can equal it too, and is not one."""
    tick = resolution(prices)
    equal = {column: np.abs(values - previous) < tick / 2 for column, values in fields.series.items() if column != name}
    shares = {
        column: own[np.isfinite(previous)].mean() if np.isfinite(previous).any() else 0 for column, own in equal.items()
    }
    has_an_open = fields.bars and any(shares.get(column, 1) < 0.5 for column in fields.bars.inner)
    for column, share in shares.items():
        is_labelled = field_name(column) in vocabulary.PREVIOUS_CLOSES
        if share >= (0.5 if is_labelled else 0.8) and (
            is_labelled or (has_an_open and not vocabulary.is_field(column))
        ):
            stated = fields.series[column]
            events = _events(fields, np.where(equal[column], 1.0, previous / stated), is_labelled)
            if events.any():
                choice = f"adjusted {name} by {column}, the adjusted previous close"
                evidence = "that is the last close except on the days of dividends or splits"
                return _Growth(np.where(events, prices / stated, np.nan), choice, evidence)
    return None


def _by_change(fields: Fields, name: str, prices: Floats, previous: Floats) -> _Growth | None:
    own, known = prices / previous, np.isfinite(prices * previous)
    for column, values in fields.series.items():
        if known.sum() < shapes.FEWEST_ROWS or not (values < 0).any():
            continue
        relatives, error = _as_relatives(without_codes(values), own, is_log_return(column))
        agrees = np.abs(relatives - own) <= _rounding(prices, previous) + error
        # Small moves agree with their logarithms too, and large ones then all fall short.
        if agrees[known].mean() >= 0.6 and (events := _events(fields, np.where(agrees, 1.0, relatives / own))).any():
            choice = f"adjusted {name} by the returns in {column}"
            evidence = "those are its own changes except on the days of dividends or splits"
            return _Growth(np.where(events, relatives, np.nan), choice, evidence)
    return None


def _events(fields: Fields, gains: Floats, is_labelled: bool = False) -> Flags:
    """The rows in which a holder gains that factor over the price's move.

    Rows that are missing from the file make such differences too, but in both directions, and after a longer step.
    """
    is_large = np.abs(np.log(gains)) > LARGE_STEP
    if ((gains < 1) & ~is_large).any():
        return is_large & (is_labelled or bool(is_large.mean() < 0.02)) & (np.mean((gains < 1) & ~is_large) < 0.02)
    follows = np.ones(len(gains), bool)
    if fields.times.dtype.kind == "M" and not is_labelled:
        days = fields.times.astype("datetime64[D]")
        steps = np.busday_count(np.roll(days, 1), days)
        follows = steps <= max(1, 1.3 * np.median(steps[fields.continues]))
    return is_large | ((gains > 1) & follows)
