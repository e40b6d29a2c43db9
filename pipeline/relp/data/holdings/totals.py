"""Telling the rows that add up others from positions, whose names can have the word too."""

import re
from collections.abc import Sequence

import numpy as np

from relp.core.kernel import Floats
from relp.data.holdings.positions import Position

_TOTAL = re.compile(r"\b(sub)?totals?\b|^(sum|summe|gesamt|somme|合计|合計)$", re.IGNORECASE)
_ONLY_A_TOTAL = re.compile(r"((account|grand|portfolio|positions?|overall) )?(sub)?totals?( value)?:?", re.IGNORECASE)


def find_totals(positions: Sequence[Position], amounts: Floats, is_asset: list[bool], is_cash: list[bool]) -> list[int]:
    """The numbers of such rows. A row of cash can be the total only of rows that include cash."""
    totals: list[int] = []
    for number, (position, amount) in enumerate(zip(positions, amounts, strict=True)):
        if is_asset[number]:
            continue
        before = [row for row in reversed(range(number)) if row not in totals]
        after = [row for row in range(number + 1, len(positions)) if is_asset[row] or not _is_named(positions[row])]
        if _is_named(position):
            runs = [own[: n + 1] for own in (before, [] if before else after) for n in range(len(own))]
            runs = [run for run in runs if not is_cash[number] or any(is_cash[row] for row in run)]
            is_empty = np.isnan(amount) and not is_cash[number]
            if is_empty or _ONLY_A_TOTAL.fullmatch(position.name) or any(_adds_up(amount, amounts[r]) for r in runs):
                totals.append(number)
        elif not (after or is_cash[number]) and len(before) > 1 and _is_no_accident(position, amount):
            totals += [number] * _adds_up(amount, amounts[before])
    return totals


def _is_named(position: Position) -> bool:
    return any(map(_TOTAL.search, [position.name] if position.name else position.cells.values()))


def _adds_up(amount: float, parts: Floats) -> bool:
    rounding = 0.51 if amount % 1 == 0 and amount > 1000 else 0.0051
    return bool(np.isclose(amount, np.nansum(parts), rtol=1e-6, atol=rounding * (len(parts) + 1)))


def _is_no_accident(position: Position, amount: float) -> bool:
    """In any language. But a last position of 100 after two of 50 is a position, and so is one with a ticker."""
    digits = f"{amount:.2f}".replace(".", "").strip("0")
    return not position.name or (len(digits) >= 3 and not re.fullmatch(r"[A-Z0-9.\-/]+", position.name))
