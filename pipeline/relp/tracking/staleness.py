"""Telling whether a recorded run still shows what the store holds for its back-test.

A back-test's key does not settle that. It ignores the names of the assets and the dates, and a user's class can give
other numbers when it is computed again. So each run has a fingerprint of what it was made from. Where that differs, or
an earlier relp recorded the run without one, the run's own metrics and files are compared with the store.
"""

import filecmp
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from mlflow import MlflowClient
from mlflow.entities import Run
from numpy.typing import ArrayLike

from relp.core.trading.scoring import Outcome
from relp.results.manifest import Entry
from relp.results.view import Results
from relp.tracking import contents
from relp.tracking.location import run_folder
from relp.tracking.studies import digest

FINGERPRINT_TAG = "relp.fingerprint"
# Two machines may round differently, which is no reason to record a back-test again.
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-12


def fingerprint(results: Results, entry: Entry) -> str | None:
    """A digest of the stored result and of its data set's names and dates, or None if the result is not stored.

    It reads only the checksum at the end of the file, so it is cheap enough for every back-test of every run.
    """
    checksum = results.store.checksum(entry.key)
    if checksum is None:
        return None
    return digest(checksum, results.manifest.datasets[entry.dataset].key)[:32]


def has_lost_files(run: Run, output_dir: Path) -> bool:
    """Whether the run keeps its artifacts in the results folder, and they have been deleted from there."""
    folder = run_folder(output_dir, run.info.run_id)
    return run.info.artifact_uri == folder.as_uri() and not (folder / "wealth.csv").exists()


def shows_outcome(client: MlflowClient, run: Run, results: Results, entry: Entry, outcome: Outcome) -> bool:
    """Whether the run's metrics and tables are those that recording the outcome now would give it."""
    if not _has_metrics(run, outcome.metrics | outcome.diagnostics):
        return False
    with tempfile.TemporaryDirectory() as expected_folder, tempfile.TemporaryDirectory() as download_folder:
        contents.write_tables(Path(expected_folder), entry, outcome, results)
        expected = {path.name: path for path in Path(expected_folder).iterdir()}
        recorded = _recorded_files(client, run, results.output_dir, set(expected), download_folder)
        # With files gone, another fingerprint is the only evidence. An earlier relp's run has none, and stays.
        if len(recorded) < len(expected) and FINGERPRINT_TAG in run.data.tags:
            return False
        return all(_is_same_table(path, expected[path.name]) for path in recorded)


def _has_metrics(run: Run, metrics: Mapping[str, float]) -> bool:
    if not metrics.keys() <= run.data.metrics.keys():
        return False
    recorded = [run.data.metrics[name] for name in metrics]
    return _are_close(recorded, list(metrics.values()))


def _recorded_files(client: MlflowClient, run: Run, output_dir: Path, names: set[str], downloads: str) -> list[Path]:
    """Local paths to those of the named artifacts that the run has."""
    run_id = run.info.run_id
    folder = run_folder(output_dir, run_id)
    if run.info.artifact_uri == folder.as_uri():
        return [folder / name for name in names if (folder / name).exists()]
    present = names.intersection(artifact.path for artifact in client.list_artifacts(run_id))
    return [Path(client.download_artifacts(run_id, name, downloads)) for name in present]


def _is_same_table(recorded_path: Path, expected_path: Path) -> bool:
    if filecmp.cmp(recorded_path, expected_path, shallow=False):
        return True
    expected = _read_table(expected_path)
    try:
        recorded = _read_table(recorded_path)
    except (OSError, ValueError, pa.ArrowException):  # it is damaged
        return False
    has_same_labels = recorded.columns.equals(expected.columns) and recorded.index.equals(expected.index)
    return has_same_labels and _are_close(recorded.to_numpy(), expected.to_numpy())


def _read_table(path: Path) -> pd.DataFrame:
    """Read an artifact as numbers, with its first column or its dates as the index."""
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, index_col=0)
    return table.astype(float)


def _are_close(recorded: ArrayLike, expected: ArrayLike) -> bool:
    largest = np.finfo(float).max  # MLflow stores this in the place of infinity
    with np.errstate(over="ignore"):
        return np.allclose(
            np.clip(recorded, -largest, largest),
            np.clip(expected, -largest, largest),
            rtol=_RELATIVE_TOLERANCE,
            atol=_ABSOLUTE_TOLERANCE,
            equal_nan=True,
        )
