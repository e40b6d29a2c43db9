"""Tables for a paper. They need the packages booktabs, longtable and xcolor, with its table option."""

from collections.abc import Sequence

_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **dict.fromkeys("\n\r\t", " "),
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
)


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def latex_table(
    caption: str, header: Sequence[str], rows: Sequence[Sequence[tuple[str, str | None]]], text_columns: int
) -> str:
    def line(cells: Sequence[tuple[str, str | None]]) -> str:
        return " & ".join((rf"\cellcolor[HTML]{{{c}}}" if c else "") + escape(text) for text, c in cells) + r" \\"

    return "\n".join(
        [
            r"% \usepackage{booktabs,longtable} \usepackage[table]{xcolor}",
            rf"\begin{{longtable}}{{{'l' * text_columns}{'r' * (len(header) - text_columns)}}}",
            rf"\caption{{{escape(caption)}}} \\",
            r"\toprule",
            line([(label, None) for label in header]),
            r"\midrule",
            r"\endhead",
            *map(line, rows),
            r"\bottomrule",
            "\\end{longtable}\n",
        ]
    )
