"""The parts of a report. Each table is written to its own files as it is added, and each figure is noted."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from relp.display.formats import cell
from relp.report.drawings import Drawing
from relp.report.latex import latex_table
from relp.support.csv_files import write_csv
from relp.support.files import write_text

_SHADE = (0xBD, 0xD7, 0xEE)  # the paper's, for the best cell of a column


class Picture(NamedTuple):
    caption: str
    drawing: Drawing


class ReportTable(NamedTuple):
    name: str
    caption: str
    header: list[str]
    rows: list[list[tuple[str, str | None]]]
    """Each cell's text and colour."""
    text_columns: int
    folded: bool


@dataclass
class Section:
    title: str
    folder: Path
    prefix: str
    introduction: str = ""
    findings: list[str] = field(default_factory=list)
    """The sentences that also lead the report."""
    details: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    leading: ReportTable | None = None
    """A table that stands with the findings, at the top of the report."""
    files: list[Path] = field(default_factory=list)

    def figure(self, name: str, caption: str, draw: "partial[Figure]") -> None:
        self.pictures.append(Picture(caption, Drawing("-".join(filter(None, [self.prefix, name])), draw)))

    def table(
        self,
        name: str,
        caption: str,
        table: pd.DataFrame,
        shades: pd.DataFrame | None = None,
        folded: bool = True,
        decimals: int | None = None,
    ) -> None:
        """`shades` run from 0, white, to 1, and are for the table's last columns."""
        name = "-".join(filter(None, [self.prefix, name]))
        strengths = [[] for _ in range(len(table))] if shades is None else shades.to_numpy().tolist()
        rows = [
            list(
                zip(
                    [cell(value, decimals) for value in values],
                    [None] * (len(values) - len(own)) + [*map(_colour, own)],
                    strict=True,
                )
            )
            for values, own in zip(table.astype(object).to_numpy().tolist(), strengths, strict=True)
        ]
        text_columns = next((n for n, kind in enumerate(table.dtypes) if pd.api.types.is_numeric_dtype(kind)), 1)
        shown = ReportTable(name, caption, [str(label) for label in table.columns], rows, text_columns, folded)
        csv, tex = (self.folder / "tables" / f"{name}.{suffix}" for suffix in ("csv", "tex"))
        write_csv(csv, table)
        write_text(tex, latex_table(caption, shown.header, rows, text_columns))
        self.files += [csv, tex]
        self.tables.append(shown)


def _colour(strength: float) -> str | None:
    if not 0 <= strength <= 1:
        return None
    return "".join(f"{round(255 + strength * (channel - 255)):02X}" for channel in _SHADE)
