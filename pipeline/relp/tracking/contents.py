"""What one back-test's MLflow run holds: parameters, metrics and artifact files."""

import itertools
import json
import math
from collections.abc import Container, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import yaml

from relp.core.kernel import Floats
from relp.core.trading.scoring import Outcome
from relp.core.trading.venue import CASH_NAME
from relp.display.colours import strategy_colour
from relp.results.manifest import Dataset, Entry
from relp.results.view import Results, printed_for
from relp.support.csv_files import parameter_columns, write_csv

_LONGEST_NAME = 250  # that MLflow takes
_DATA_SETS_CACHED = 16  # more than the paper has


class Point(NamedTuple):
    name: str
    value: float
    step: int = 0


def parameters(entry: Entry, dataset: Dataset) -> dict[str, str]:
    """The ones to filter and group by, then the strategy's own settings."""
    names = ("dataset", "gamma", "strategy", "family", "scheme", "kappa", "lambda_multiple", "role", "repeat")
    main = {name: value for name in names if (value := getattr(entry, name)) is not None}
    main |= {f"trading.{name}": value for name, value in entry.trading.items()}
    if dataset.record.incomplete == "keep":
        main |= {"data.incomplete": "keep", "data.delisting_return": f"{dataset.record.delisting_return or 0:g}"}
    texts: dict[str, str] = {}
    for name, value in [*main.items(), *_flatten("settings", entry.parameters)]:
        texts[_unused_name(name, texts)] = _text(value)
    return texts


def _flatten(prefix: str, values: Mapping[str, Any], are_users: bool = False) -> Iterator[tuple[str, Any]]:
    """Yield each value under a name that MLflow takes. `are_users` says that they are a class's parameters."""
    respelt = {name: "".join(letter if letter.isalnum() else "_" for letter in str(name)) for name in values}
    taken = {name for name in values if respelt[name] == name}
    for name, value in values.items():
        part = name if respelt[name] == name else _unused_name(respelt[name], taken)
        taken.add(part)
        is_too_long = name in ("source", "candidates") and not are_users  # the config artifact has them
        if isinstance(value, Mapping):
            yield from _flatten(f"{prefix}.{part}", value, are_users or name == "parameters")
        elif value is not None and not is_too_long:
            yield f"{prefix}.{part}", value


def _unused_name(name: str, taken: Container[str]) -> str:
    """Return the name, cut to MLflow's limit, and with a number at its end if another has it already."""
    suffixes = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    choices = (name[: _LONGEST_NAME - len(suffix)] + suffix for suffix in suffixes)
    return next(choice for choice in choices if choice not in taken)


def _text(value: Any) -> str:
    if isinstance(value, list) and value and all(isinstance(item, float) for item in value):
        return ", ".join(f"{item:.4g}" for item in value)[:500]
    if isinstance(value, float):
        return f"{value:.12g}"
    return (value if isinstance(value, str) else json.dumps(value))[:500]


def colour(entry: Entry) -> dict[str, str]:
    return {"mlflow.runColor": strategy_colour(entry.contender)}


def metrics(entry: Entry, outcome: Outcome) -> list[Point]:
    points = [Point(name, value) for name, value in (outcome.metrics | outcome.diagnostics).items()]
    for name, printed in printed_for(entry).items():
        points += [
            Point(f"printed/{name}", printed.value),
            Point(f"ratio/{name}", printed.ratio(outcome.metrics[name])),
        ]
    return points


def wealth_curve(outcome: Outcome, curve_points: int) -> list[Point]:
    wealth = np.concatenate([[1.0], np.cumprod(outcome.factors)])
    steps = np.unique(np.linspace(0, len(wealth) - 1, curve_points).round().astype(int))
    return [Point("wealth", float(wealth[step]), int(step)) for step in steps]


def write_artifacts(folder: Path, entry: Entry, outcome: Outcome, results: Results, config: str) -> None:
    backtest = {"backtest": entry.model_dump(include={"key", "dataset", "gamma", "strategy", "parameters", "trading"})}
    (folder / "config.yaml").write_text(to_yaml(backtest) + config, encoding="utf-8")
    write_tables(folder, entry, outcome, results)
    if entry.is_sweep:
        (folder / "heatmaps.png").write_bytes(_heatmaps_png(entry, outcome, results.folder))


def write_tables(folder: Path, entry: Entry, outcome: Outcome, results: Results) -> None:
    """Write the artifacts that hold the outcome's numbers, with the data set's dates and the names of its assets."""
    relatives = results.relatives(entry.dataset)
    when = {str(relatives.index.name): _period_names(results, entry.dataset)}
    _write_series(folder / "wealth.csv", when | {"wealth": np.cumprod(outcome.factors)})
    if outcome.followed:
        columns = parameter_columns(outcome.followed, when)
        followed = {columns[name]: series[:-1] for name, series in outcome.followed.items()}
        _write_series(folder / "followed.csv", when | followed)
    if outcome.weights is not None:
        assets = [*relatives.columns, *[CASH_NAME] * ("cash" in entry.trading)]
        table = _weights_table(outcome.weights[:-1], relatives.index, assets)
        pq.write_table(
            table, folder / "weights.parquet", compression="zstd", use_dictionary=False, write_statistics=False
        )
    if entry.is_sweep:
        write_csv(folder / "grid.csv", pd.DataFrame(outcome.cells))


@lru_cache(maxsize=_DATA_SETS_CACHED)
def _period_names(results: Results, dataset: str) -> pd.Index:
    """A data set's dates as text. Converting them takes longer than writing them."""
    return results.relatives(dataset).index.astype(str)


_schemas: dict[tuple[Any, ...], pa.Schema] = {}


def _weights_table(weights: Floats, index: pd.Index, assets: list[str]) -> pa.Table:
    """As pandas would convert it. Working out the schema takes most of that time, and it is the same for a data set."""
    if (key := (index.dtype, index[0], len(index), *assets)) not in _schemas:
        _schemas[key] = pa.Table.from_pandas(pd.DataFrame(weights, index, assets)).schema
    columns = [*np.ascontiguousarray(weights.T), index.to_numpy()]
    return pa.Table.from_arrays(columns[: len(_schemas[key])], schema=_schemas[key])


def _heatmaps_png(entry: Entry, outcome: Outcome, report_folder: Path) -> bytes:
    """The report's own, if it has it."""
    from relp.display.style import render_figure
    from relp.report.drawings import Drawing, Figures
    from relp.report.heatmaps import heatmaps

    drawing = Drawing("", heatmaps(entry, outcome))
    drawn = Figures(report_folder).find_png(drawing)
    return drawn.read_bytes() if drawn else render_figure(drawing.draw, ("png",))["png"]


def cells_table(outcome: Outcome) -> str:
    """A sweep's cells in the form of MLflow's tables. JSON has no NaN or infinity, so those are text."""
    rows = np.column_stack(list(outcome.cells.values())).tolist()
    data = [[value if math.isfinite(value) else str(value) for value in row] for row in rows]
    return json.dumps({"columns": list(outcome.cells), "data": data})


def _write_series(path: Path, columns: dict[str, Any]) -> None:
    pyarrow.csv.write_csv(pa.table(columns), path)


def to_yaml(values: Mapping[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.dump(values, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None))
