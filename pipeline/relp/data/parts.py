"""Applying the `data.*` options to a market that has been read already."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from relp.data import named, periods
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.origin import Origin, SourceTable
from relp.data.reader.cells.vocabulary import plain
from relp.data.reader.market.assembly import assemble
from relp.data.record import ChoosingOption
from relp.errors import ConfigError, DataError, some

_ABOUT_GAPS = ("incomplete", "max_gap", "delisting_return")


def adjust(market: Market, options: ReadOptions, given: Collection[str] = ()) -> Market:
    """Return the part of a market that the options ask for, and refuse those that would have read it otherwise.

    The part is the market that its source gives when it is read with the earlier options and these together.
    `given` names the options that the user set, where that cannot be told from their being other than the default.
    """
    given = {*given, *options.model_dump(exclude_defaults=True)}
    _check_reading(market, options, given)
    part = market
    if _asks_for_a_change(market, options):
        part = _part_of(market, options, given)
    known = market.assets_read
    if absent := [name for name in options.exclude if name not in known]:
        notice = f"data.exclude left nothing out of {market.name} for {some(absent)}, which it does not have."
        part = replace(part, notices=(*part.notices, notice))
    return part


def _asks_for_a_change(market: Market, options: ReadOptions) -> bool:
    if options.start is not None or options.end is not None or options.frequency:
        return True
    if options.periods_per_year not in (None, market.periods_per_year):
        return True
    not_yet_excluded = set(market.assets_read).difference(market.record.excluded_assets)
    return not not_yet_excluded.isdisjoint(options.exclude)


def _part_of(market: Market, options: ReadOptions, given: Collection[str]) -> Market:
    origin = market.origin
    if origin is None or not _is_as_made(market, origin):
        return _make(market, options.for_data_read())
    if options.frequency:
        periods.check_frequency(market, options.frequency)
    _check_assets_remain(market, [*market.relatives.columns, *market.record.dropped_assets], options)
    try:
        part = _make(origin.whole, _together(origin, options, given))
    except DataError as error:
        if market.record.incomplete is None:
            raise
        # The reader's advice may be to treat gaps in another way, which a market that is read already refuses.
        raise DataError(f"{error} A part is made from the source, so give such options to `relp.load`.") from None
    return replace(
        part,
        name=market.name,
        paper_name=market.paper_name and part.paper_name,
        notices=(*part.notices, *_notices_of_additions(market, part)),
    )


def _make(whole: SourceTable | Market, options: ReadOptions) -> Market:
    if isinstance(whole, SourceTable):
        return assemble(whole, options)
    part = periods.select(_exclude(whole, options), options)
    return replace(part, origin=Origin(whole, options))


def _is_as_made(market: Market, origin: Origin) -> bool:
    """Whether a market is still what its origin gives. If the user has edited it, the edits must not be undone."""
    made = _make(origin.whole, origin.options)
    if made.periods_per_year != market.periods_per_year or not made.relatives.equals(market.relatives):
        return False
    if made.states is None or market.states is None:
        return made.states is market.states
    return np.array_equal(made.states, market.states)


def _together(origin: Origin, options: ReadOptions, given: Collection[str]) -> ReadOptions:
    """Return the options that made a market, narrowed by those that now ask for a part of it."""
    earlier, whole = origin.options, origin.whole
    index = whole.values.index if isinstance(whole, SourceTable) else whole.relatives.index
    changes = {name: getattr(options, name) for name in _ABOUT_GAPS if name in given}
    changes["exclude"] = (*earlier.exclude, *options.exclude)
    changes["start"], changes["end"] = periods.overlap(whole.name, index, earlier, options)
    if options.frequency:
        changes["frequency"] = options.frequency
    if options.frequency or options.periods_per_year:  # an earlier count of days does not hold for weeks
        changes["periods_per_year"] = options.periods_per_year
    return earlier.model_copy(update=changes)


def _notices_of_additions(market: Market, part: Market) -> list[str]:
    """Tell of assets and periods that the whole market had lost to a gap which the part does not have."""
    added = []
    if len(assets := part.relatives.columns.difference(market.relatives.columns, sort=False)):
        added.append(some(assets))
    if market.record.incomplete == "trim":
        index, known = part.relatives.index, market.relatives.index
        if index[0] < known[0] or index[-1] > known[-1] or len(index) > len(known):
            added.append("periods that had been trimmed")
    if not added:
        return []
    return [f"This part of {market.name} is made from its source again, and so has {' and '.join(added)} too."]


def _check_assets_remain(market: Market, assets: Iterable[object], options: ReadOptions) -> None:
    if all(str(asset) in options.exclude for asset in assets):
        raise DataError(f"data.exclude leaves no asset of {market.name}. Exclude fewer.")


def _exclude(market: Market, options: ReadOptions) -> Market:
    is_excluded = np.array([str(asset) in options.exclude for asset in market.relatives.columns])
    if not is_excluded.any():
        return market
    _check_assets_remain(market, market.relatives.columns, options)
    excluded = (*market.record.excluded_assets, *map(str, market.relatives.columns[is_excluded]))
    return replace(
        periods.with_assets(market, ~is_excluded),
        record=replace(market.record, excluded_assets=excluded),
        facts=market.facts | {"excluded": ", ".join(excluded)},
    )


def _check_reading(market: Market, options: ReadOptions, given: Collection[str]) -> None:
    record = market.record
    # The toolbox has the benchmarks both as prices and as relatives.
    kinds = ("prices", "relatives") if market.name in named.BENCHMARKS else ()
    agrees = {
        "kind": options.kind in (None, record.kind, *kinds),
        "unit": options.unit in (None, *record.units),
        "column": _was_chosen(market, "column", options.column),
        "layout": options.layout is None or (options.layout == "rows") == record.transposed,
        "date_column": _was_chosen(market, "date_column", options.date_column),
        "symbol_column": _was_chosen(market, "symbol_column", options.symbol_column),
        "incomplete": record.incomplete in (None, options.incomplete)
        and not (record.filled_gaps and options.incomplete == "keep"),
        "delisting_return": record.delisting_return in (None, options.delisting_return),
        "max_gap": market.states is None or record.longest_halt == options.max_gap,
    }
    if other := next((name for name, holds in agrees.items() if name in given and not holds), None):
        again = f"relp data fetch {market.name} --from PATH" if market.name in named.NAMED else "relp.load"
        raise ConfigError(
            f"data.{other}={getattr(options, other)} would be ignored, because {market.name} has been read already, "
            f"and otherwise. Give that option to `{again}`, or your own file to --data."
        )


def _was_chosen(market: Market, option: ChoosingOption, wanted: str | None) -> bool:
    """Whether the reader used the column that an option names, by its label or by its number."""
    if wanted is None or (market.origin and getattr(market.origin.options, option) == wanted):
        return True
    used = {plain(name) for name in market.record.chosen.get(option, ())}
    return plain(wanted) in used or plain(f"column {wanted}") in used
