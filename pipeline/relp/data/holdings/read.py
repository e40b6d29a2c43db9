"""From a file of positions to the value held in each asset, and the cash."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from relp.core.trading.listings import GONE
from relp.data.holdings.positions import Position, find_positions
from relp.data.holdings.sizes import find_size
from relp.data.holdings.totals import find_totals
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.reader.cells.numbers import is_missing, parse_numbers
from relp.data.reader.cells.vocabulary import plain
from relp.data.reader.files.formats import open_rows
from relp.data.reader.reading import Reading
from relp.data.reader.tables.rows import TEXT
from relp.display.formats import period_label
from relp.errors import DataError, some, unknown_name

_CASH = re.compile(
    r"cash|money market|pending activity|\*\*$|^(SPAXX|FDRXX|FZFXX|VMFXX|VMRXX|VUSXX|SWVXX)$", re.IGNORECASE
)


class Holdings(NamedTuple):
    values: pd.Series
    cash: float
    notices: tuple[str, ...]


def read_holdings(path: Path, market: Market, options: ReadOptions) -> Holdings:
    reading, assets = Reading(ReadOptions(encoding=options.encoding)), list(market.relatives)
    rows, source = open_rows(path, reading), str(path)
    positions = _without_lots(source, find_positions(rows, {"cash", *map(plain, assets)} - {""}, reading), reading)
    _check_currency(source, positions)
    left_out = market.record.left_out
    owners = {position.line: _asset(position.name, assets, left_out) for position in positions}
    known = {} if market.last_prices is None else market.last_prices.to_dict()
    prices = {line: known[asset] for line, asset in owners.items() if asset in known}
    size = find_size(rows, positions, prices, reading)

    def locate(number: int) -> str:
        return f"{source}, row {positions[number].line}, asset {positions[number].name}"

    cells = pa.array([position.cells.get(size.label, "") for position in positions], TEXT)
    amounts, _ = parse_numbers(cells, rows.separator, options.decimal, locate, lambda _: "")
    is_cash = [not owners[position.line] and _is_cash(position) for position in positions]
    totals = find_totals(positions, amounts, [bool(owners[position.line]) for position in positions], is_cash)
    held, cash = defaultdict[str, list[float]](list), 0.0
    for number, (position, amount) in enumerate(zip(positions, amounts, strict=True)):
        if asset := owners[position.line]:
            if np.isnan(amount):
                raise DataError(f"{locate(number)}: it has no value. Fill it in, or remove the row.")
            if amount < 0:
                raise DataError(f"{locate(number)}: give a value of 0 or more. Short positions are not supported.")
            if plain(asset) == "cash":
                reading.notice(
                    f"took {position.name} for the asset of that name in {market.name}, not for money.", source
                )
            held[asset].append(amount * _price(source, market, asset) if size.in_shares else amount)
        elif number in totals:
            reading.change(source, "totals", f"left out row {position.line}", "it adds up other rows")
        elif is_cash[number]:
            cash += _cash(source, position, amount, locate(number), reading)
        elif amount == 0 or (np.isnan(amount) and not any(re.search(r"\d", c) for c in position.cells.values())):
            reading.change(source, "empty positions", f"left out row {position.line}", "it holds nothing")
        elif absent := _asset(position.name, list(left_out)):
            raise DataError(
                f"{source}, row {position.line}: {absent} was left out of {market.name}, because {left_out[absent]}. "
                "If it is to be sold, enter its value as cash; if it is to be kept, remove the row."
            )
        else:
            unknown = unknown_name("asset", position.name, assets)
            raise DataError(
                f"{source}, row {position.line}: {unknown} If it is to be sold, enter its value as cash; "
                "if it is a total, remove the row."
            )
    values = pd.Series({asset: _add_up(source, asset, held[asset], reading) for asset in assets}, dtype=float)
    if cash < 0:
        raise DataError(f"{source}: its cash is {cash:,.2f}. Give 0 or more; borrowing is not supported.")
    if values.sum() + cash <= 0:
        raise DataError(f"{source} holds nothing. Add a row such as: cash,10000")
    if size.in_shares:
        when = period_label(market.relatives.index[-1])
        money = ", and took cash as money" if cash else ""
        reading.notice(f"valued the shares at the last prices in {market.name}, up to {when}{money}.", source)
    return Holdings(values, float(cash), reading.notices)


def _asset(name: str, assets: Sequence[str], left_out: Collection[str] = ()) -> str | None:
    """Return the asset that a position's name stands for. Brokers write BRK.B, BRK/B or BRKB for BRK-B."""
    if name in left_out:  # it must not pass for another asset that is spelled nearly alike
        return None
    for key in (str,) if plain(name) == "cash" else (str, str.casefold, plain):  # CASH is a ticker too
        if len(found := [asset for asset in assets if key(asset) == key(name) != ""]) == 1:
            return found[0]
    return None


def _without_lots(source: str, positions: list[Position], reading: Reading) -> list[Position]:
    def level(position: Position) -> str:
        return plain(position.cells.get("datadiscriminator") or position.cells.get("levelofdetail", ""))

    summed = {position.name for position in positions if level(position) == "summary"}
    kept = [position for position in positions if not (level(position) == "lot" and position.name in summed)]
    if len(kept) < len(positions):
        reading.change(source, "lots", "left them out", "a summary row has their sum")
    return kept


def _check_currency(source: str, positions: Sequence[Position]) -> None:
    labels = ("currency", "currencyprimary", "ccy")
    found = {cell for p in positions for label in labels if not is_missing(cell := p.cells.get(label, ""))}
    if len(found) > 1:
        raise DataError(f"{source} has positions in {some(sorted(found))}. Give all values in one currency.")


def _price(source: str, market: Market, asset: str) -> float:
    if market.last_prices is None:
        raise DataError(f"{source} counts shares, and {market.name} has no share prices. Give a column `value`.")
    if market.states is not None and market.states[-1, list(market.relatives).index(asset)] == GONE:
        raise DataError(f"{source} counts shares of {asset}, which has no recent price. Enter what they fetch as cash.")
    return float(market.last_prices[asset])


def _is_cash(position: Position) -> bool:
    """By its name or its type. A fund's description can have the word too, as in "Cash Cows"."""
    kinds = (position.cells.get(label, "") for label in ("securitytype", "assettype", "assetcategory", "assetclass"))
    description = " ".join(position.cells.get(label, "") for label in ("description", "investmentname"))
    is_described = re.search("money market" if position.name else "cash|money market|pending", description, re.I)
    return bool(_CASH.search(position.name) or is_described or any(map(_CASH.search, kinds)))


def _cash(source: str, position: Position, amount: float, place: str, reading: Reading) -> float:
    if np.isnan(amount):
        if any(re.search(r"\d", cell) for cell in position.cells.values()) or plain(position.name) == "cash":
            raise DataError(f"{place}: give its amount in the same column as the other positions.")
        return 0.0
    if plain(position.name) != "cash":
        reading.change(source, "cash", f"counted {position.name or f'row {position.line}'} as cash", "it is named so")
    return amount


def _add_up(source: str, asset: str, amounts: list[float], reading: Reading) -> float:
    if len(amounts) > 2 and any(np.isclose(2 * amounts[end], sum(amounts), rtol=1e-6) for end in (0, -1)):
        raise DataError(
            f"{source} has more than one row for {asset}, and one is the sum of the others. If those are its lots, "
            "remove them; if not, put all in one row."
        )
    if len(amounts) > 1:
        reading.notice(f"{asset} has more than one row, and they were added up.", source)
    return sum(amounts)
