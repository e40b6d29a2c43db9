"""Tables for a paper. They need the packages booktabs, longtable and xcolor, with its table option.

A longtable cannot be scaled, so long cells are wrapped here, and a table that is still too wide is split by columns.
"""

import re
import unicodedata
from collections.abc import Sequence

Cell = tuple[str, str | None]
"""Its text and colour."""

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\, a bracket or a star would be read as its argument
    "*": "{*}",
    "–": "--",
    "γ": r"$\gamma$",
    "δ": r"$\delta$",
    "κ": r"$\kappa$",
    "λ": r"$\lambda$",
}
# What pdflatex sets with no font package.
_SETTABLE = {*map(chr, [*range(0x20, 0x7F), *range(0xA1, 0x17F)]), *"—‘’“”†‡•…‰€™ȘșȚț"} - {
    *"«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų"
}
_OTHER_SCRIPTS = [
    r"% Characters that pdflatex lacks are shown as code points. With an engine and a font that have them,",
    r"% put \newcommand{\relpchar}[2]{#2} in the preamble.",
    r"\providecommand{\relpchar}[2]{{[}U+#1]}",
]

# Widths are in ems of \small type. The text of an article is 37.3 wide.
_PAGE, _GAP, _HEADING = 37.0, 0.8, 6.0
_WIDTHS = {
    **dict.fromkeys(" .,:;!'fijl[]|", 0.31),
    **dict.fromkeys("-()rtsI", 0.4),
    **dict.fromkeys("0123456789–acegoz", 0.5),
    **dict.fromkeys("bdhknpquvxy_γδκλ", 0.59),
    **dict.fromkeys("ABCDEFGHJKLNOPQRSTUVXYZw=+", 0.79),
}
_WIDEST_CHARACTER, _CODE_POINT = 1.05, 5.2


def escape(text: str) -> str:
    def one(character: str) -> str:
        if character in _ESCAPES or character in _SETTABLE:
            return _ESCAPES.get(character, character)
        return rf"\relpchar{{{ord(character):04X}}}{{{character if character.isprintable() else ''}}}"

    return "".join(map(one, _tidy(text)))


def latex_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[Cell]], text_columns: int) -> str:
    """The first `text_columns` say what a row is, and are repeated in each part of a table that is split."""
    widths = _column_widths(header, rows, text_columns)
    sides = "l" * text_columns + "r" * (len(header) - text_columns)

    def line(cells: Sequence[Cell], columns: list[int], anchor: str) -> str:
        return " & ".join(_cell(cells[n], widths[n], sides[n], anchor) for n in columns) + r" \\"

    lines = []
    for part, columns in enumerate(_parts(widths, text_columns)):
        lines += [
            *([r"\addtocounter{table}{-1}"] if part else []),
            rf"\begin{{longtable}}{{{''.join(sides[n] for n in columns)}}}",
            rf"\caption[]{{{escape(caption)} (continued)}} \\" if part else rf"\caption{{{escape(caption)}}} \\",
            r"\toprule",
            line([(label, None) for label in header], columns, "b"),
            r"\midrule",
            r"\endhead",
            *(line(row, columns, "t") for row in rows),
            r"\bottomrule",
            r"\end{longtable}",
        ]
    return "\n".join(
        [
            r"% \usepackage{booktabs,longtable} \usepackage[table]{xcolor}",
            rf"\begingroup\small\setlength{{\tabcolsep}}{{{_GAP / 2}em}}",
            *(_OTHER_SCRIPTS if any(r"\relpchar" in own for own in lines) else []),
            *lines,
            "\\endgroup\n",
        ]
    )


def _tidy(text: str) -> str:
    return re.sub(r"\s", " ", unicodedata.normalize("NFC", text))


def _width(text: str) -> float:
    """An estimate from above."""
    return sum(_WIDTHS.get(c, _WIDEST_CHARACTER if c in _SETTABLE else _CODE_POINT) for c in _tidy(text))


def _column_widths(header: Sequence[str], rows: Sequence[Sequence[Cell]], text_columns: int) -> list[float]:
    """Numbers are never wrapped. In a wide table headings are, and text until any other column fits beside it."""
    cells = [max((_width(row[n][0]) for row in rows), default=0.0) for n in range(len(header))]
    widths = [max(_width(label), own) for label, own in zip(header, cells, strict=True)]
    if sum(widths) + _GAP * len(widths) <= _PAGE:
        return widths
    widths = [min(width, max(own, _HEADING)) for width, own in zip(widths, cells, strict=True)]
    texts, others = widths[:text_columns], widths[text_columns:]
    room, most = _PAGE - max(others, default=0.0) - _GAP * (text_columns + 1), _PAGE
    while sum(min(width, most) for width in texts) > room and most > 1:
        most -= 0.5
    return [min(width, most) for width in texts] + others


def _parts(widths: Sequence[float], text_columns: int) -> list[list[int]]:
    """The columns of each part."""
    parts = [list(range(text_columns))]
    for column in range(text_columns, len(widths)):
        if len(parts[-1]) > text_columns and sum(widths[n] + _GAP for n in [*parts[-1], column]) > _PAGE:
            parts.append(list(range(text_columns)))
        parts[-1].append(column)
    return parts


def _cell(cell: Cell, width: float, side: str, anchor: str) -> str:
    text, colour = cell
    lines = [escape(line) for line in _wrap(text, width)]
    body = r"\\".join(lines)
    if len(lines) > 1:
        body = rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{body}\end{{tabular}}"
    return (rf"\cellcolor[HTML]{{{colour}}}" if colour else "") + body


def _wrap(text: str, width: float) -> list[str]:
    """After a space, an underscore or a hyphen, and anywhere in a word that is too long by itself."""
    lines = [""]
    for word in re.split(r"(?<=[ _-])", _tidy(text)):
        for piece in [word] if _width(word.rstrip()) <= width else word:
            if lines[-1] and _width((lines[-1] + piece).rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]
