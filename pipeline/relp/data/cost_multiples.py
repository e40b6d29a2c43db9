"""A table of assets, and the multiple of the cost rate that each pays."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from relp.data.options import ReadOptions
from relp.data.reader.cells.numbers import looks_numeric, parse_numbers
from relp.data.reader.files.formats import open_rows
from relp.data.reader.reading import Reading
from relp.data.reader.tables.rows import TEXT
from relp.errors import DataError, some


def read_cost_multiples(path: Path) -> dict[str, float]:
    rows = open_rows(path, Reading(ReadOptions()))
    lines = [(line, [cell for cell in row if cell]) for line, row in zip(rows.lines.tolist(), rows, strict=True)]
    has_header = bool(lines) and len(lines[0][1]) == 2 and not any(c.isdigit() for c in lines[0][1][1])
    lines = lines[has_header:]
    if odd := [line for line, cells in lines if len(cells) != 2 or not looks_numeric(cells[1])] or [1] * (not lines):
        raise DataError(f"{path}, row {odd[0]}: give two cells, an asset and its multiple, such as: AAPL,0.5")
    names, cells = [cells[0] for _, cells in lines], pa.array([cells[1] for _, cells in lines], TEXT)
    values, percent = parse_numbers(cells, rows.separator, None, lambda n: f"{path}, row {lines[n][0]}", lambda _: "")
    if percent or np.isnan(values).any():
        raise DataError(f"{path} must give multiples of the cost rate, such as 2 for twice γ, and not rates.")
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise DataError(f"{path} has more than one row for {some(twice)}. Keep one.")
    return dict(zip(names, values.tolist(), strict=True))
