"""Writing files so that a crash or a full disk never leaves half of one."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from relp.errors import RunError

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to; it becomes `path` only if the block succeeds."""
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise RunError(
            f"Cannot write {path}: {cause}. Free some space or choose another folder, then run again. "
            "Files already written are intact."
        ) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def spreadsheet_text(text: str) -> str:
    """Keep a CSV cell from being run as a formula by a spreadsheet."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def file_stem(text: str) -> str:
    """A name that is safe on any file system. One that had to change gets a digest, so none collide."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", text.lower()).strip("-")[:60]
    return safe if safe == text else f"{safe or 'x'}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """At full precision, and with text kept as text for spreadsheets."""
    write_text(path, csv_text(table))


def csv_text(table: "pd.DataFrame") -> str:
    def guard(value: object) -> object:
        return spreadsheet_text(value) if isinstance(value, str) else value

    guarded = table.copy()
    for name in table.select_dtypes(exclude=["number", "datetime", "bool"]):
        guarded[name] = table[name].map(guard)
    return guarded.rename(columns=guard).to_csv(index=False, lineterminator="\n")
