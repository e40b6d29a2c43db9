"""Recovering a `ReadRecord` from the facts and notices of relp 0.1 and 0.2, which saved nothing else.

This is the only place that reads relp's own messages. The words below are those of the releases, so they stay as
they are when a message is reworded.
"""

import re
from collections.abc import Iterable, Mapping

from relp.data.options import Incomplete
from relp.data.record import ChoosingOption, Numbers, ReadRecord

_NUMBERS: dict[str, Numbers] = {
    "prices": "prices",
    "returns": "fraction",
    "returns, as fractions": "fraction",
    "returns, in percent": "percent",
    "returns, as logarithms": "log",
    "returns, as logarithms in percent": "log percent",
}
_CHOICES: dict[ChoosingOption, str] = {
    "column": "price column",
    "date_column": "dates",
    "symbol_column": "symbols",
    "sheet": "sheet",
}
_INCOMPLETE: dict[Incomplete, str] = {
    "keep": "kept them",
    "trim": "all assets share",
    "drop": "do not cover the whole period",
}


def record_from_wording(facts: Mapping[str, object], notices: Iterable[object]) -> ReadRecord:
    """Return the record that these messages imply. What they do not say is as for a market built by hand."""
    said = {name: str(fact) for name, fact in facts.items()}
    repairs = " ".join([said.get("incomplete assets", ""), *map(str, notices)])
    longest_halt = _found(r"^(\d+)$", said.get("longest halt"))
    delisting_return = _found(r"^(-?\d+(\.\d+)?(e-\d+)?)$", said.get("delisting return"))
    return ReadRecord(
        source=said.get("source", ReadRecord.source),
        numbers=_NUMBERS.get(said.get("kind", ""), "relatives"),
        spacing=_found(r"^(.+), \S+ periods a year$", said.get("frequency")),
        chosen={option: _columns(said[name]) for option, name in _CHOICES.items() if name in said},
        transposed="orientation" in said,
        incomplete=next((choice for choice, words in _INCOMPLETE.items() if words in repairs), None),
        filled_gaps="last price forward" in repairs,
        longest_halt=int(longest_halt) if longest_halt else None,
        delisting_return=float(delisting_return) if delisting_return else None,
        trimmed_end=_found(r"^Its rows go on to (.+), but", said.get("ends early")),
        excluded_assets=_names(said.get("excluded")),
        empty_assets=_names(_found(r"^left out (.+?)( and \d+ more)?$", said.get("empty assets"))),
        dropped_assets=_names(_found(r"^left out (.+?)( and \d+ more)?$", said.get("incomplete assets"))),
    )


def _found(pattern: str, text: str | None) -> str | None:
    match = re.search(pattern, text or "")
    return match[1] if match else None


def _columns(fact: str) -> tuple[str, ...]:
    """Return the columns in a fact such as "Close; Last", "year, month", "t, as years" or "took t for years"."""
    names = []
    for choice in fact.split("; "):
        name = _found(r"^took (.+) for ", choice) or _found(r"^(.+), as ", choice) or choice
        names += [name, *re.split(", | and ", name)]
    return tuple(dict.fromkeys(names))


def _names(listed: str | None) -> tuple[str, ...]:
    """Return the assets in a list. A name may itself hold a comma, so the whole text may be one name too."""
    if not listed:
        return ()
    return tuple(dict.fromkeys([*listed.split(", "), listed]))
