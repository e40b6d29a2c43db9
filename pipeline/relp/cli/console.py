"""Printing. Users' names are never read as markup, and cannot send control codes to the terminal."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from relp.errors import printable


def console(errors: bool = False) -> Console:
    """Lines are wrapped for a terminal, and left whole for a file or a pipe."""
    stream = sys.stderr if errors else sys.stdout
    width = None if stream.isatty() else 10_000
    return Console(stderr=errors, markup=False, highlight=False, emoji=False, width=width)


def say(text: str) -> None:
    console().print(printable(text), soft_wrap=True)


def print_data(text: str) -> None:
    """CSV, JSON or YAML for another program: in UTF-8, whatever the locale, so that no name is respelt."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        print(text, end="")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="replace"))
        sys.stdout.buffer.flush()


def warn(text: str) -> None:
    console(errors=True).print(printable(f"Warning: {text}"), style="bold yellow", soft_wrap=True)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if number < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console().print(printable(f"\n{title}"), style="bold")
    console().print(table)
