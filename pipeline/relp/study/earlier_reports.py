"""What a run owes to the reports that are in its results folder already."""

import shutil
from collections.abc import Collection
from pathlib import Path

from relp.errors import DataError, RunError
from relp.results.manifest import REPORT_PARTS, Manifest, invocations, latest_invocations
from relp.results.view import Results

_COPY_NAME = "last-complete"


def keep_complete_report(results: Results) -> Path | None:
    """Copy the experiment's report aside before a run with failures replaces it, and return the copy's folder.

    Returns None if there is no report, or if it is itself of a run with failures.
    """
    parts = [results.folder / name for name in REPORT_PARTS if (results.folder / name).exists()]
    if not parts or not _last_report_was_complete(results):
        return None
    copy = results.folder / _COPY_NAME
    try:
        shutil.rmtree(copy, ignore_errors=True)
        copy.mkdir()
        for part in parts:
            copy_part = shutil.copytree if part.is_dir() else shutil.copy2
            copy_part(part, copy / part.name)
    except OSError as error:
        raise RunError(f"Cannot copy the last report to {copy} ({error}). Free some space, and run again.") from None
    return copy


def _last_report_was_complete(results: Results) -> bool:
    for path in reversed(invocations(results.output_dir, results.manifest.experiment)):
        manifest = _read_if_intact(path)
        if manifest is None:
            # The report may be complete. Keep it, unless that would replace a copy which is known to be.
            return not (results.folder / _COPY_NAME).exists()
        if manifest.status in ("finished", "failed"):  # Only these write a report.
            return manifest.status == "finished"
    return False


def other_experiments_with(keys: Collection[str], results: Results) -> list[str]:
    """Return the names of the folder's other experiments whose latest run has any of these back-tests."""
    if not keys:
        return []
    experiments = []
    for experiment, path in latest_invocations(results.output_dir).items():
        manifest = _read_if_intact(path) if experiment != results.manifest.experiment else None
        if manifest and any(entry.key in keys for entry in manifest.entries):
            experiments.append(experiment)
    return experiments


def _read_if_intact(path: Path) -> Manifest | None:
    """An earlier run's manifest must not stop this run. `relp report` and `relp sync` name one that is damaged."""
    try:
        return Manifest.read(path)
    except DataError:
        return None
