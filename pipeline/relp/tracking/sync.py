"""Bringing MLflow level with a results folder, during a run or after it."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from relp.core.trading.scoring import Outcome
from relp.errors import DataError, some
from relp.results.manifest import Entry, Manifest, invocations, latest_invocations
from relp.results.view import Results

if TYPE_CHECKING:
    from relp.tracking.writer import RunWriter

_POLL_SECONDS = 0.2


def follow(writer: "RunWriter", results: Results, is_over: Callable[[], bool]) -> None:
    """Record each new result of a run in progress as it appears in the store."""
    manifest = results.manifest
    writer.parent(manifest)
    # A sweep waits for the report, whose figure it takes.
    pending = [entry for entry in writer.entries_of(manifest) if not (writer.has(entry) or entry.is_sweep)]
    reused = set(manifest.reused)
    while not is_over():
        stored = results.store.keys() if pending else set()
        for entry in [entry for entry in pending if entry.key in stored]:
            is_current = entry.key in reused or results.store.saved_since(entry.key, manifest.started.timestamp())
            if is_current and (outcome := results.store.outcome(entry.key)):
                writer.record(results, entry, outcome)
                pending.remove(entry)
            if is_over():
                break
        else:
            writer.flush()
            time.sleep(_POLL_SECONDS)
    writer.flush()


def destination(manifest: Manifest) -> tuple[str | None, str] | None:
    """Where a run asked to be recorded: the address, without its password, and the experiment."""
    tracking = manifest.studies[0].config["tracking"]
    return (tracking["uri"], tracking["experiment"]) if tracking["enabled"] else None


def catch_up(
    writer: "RunWriter",
    output_dir: Path,
    is_cancelled: Callable[[], bool] = lambda: False,
    is_wanted: Callable[[Manifest], bool] = lambda manifest: True,
    check_all: bool = False,
) -> int:
    """Record what is stored and wanted, and is missing or outdated in MLflow. No run may be in progress.

    With `check_all`, the runs of invocations that were recorded whole are compared with the store again too.
    Returns the number of back-tests that could not be recorded, because the store lacks them.
    """
    walk = _NewestFirst(writer, output_dir, is_cancelled, warn_of_earlier=check_all)
    passed_over: list[Path] = []
    for path in reversed(invocations(output_dir)):
        if writer.is_deleted(path.stem):
            continue
        if writer.is_complete(path.stem):
            passed_over.append(path)
        elif is_wanted(manifest := Manifest.read(path)):
            # The newer invocations go first, or this one could put its old names into the runs that they share.
            walk.check_again(passed_over)
            passed_over.clear()
            walk.record(manifest)
        if is_cancelled():
            break
    if check_all:
        walk.check_again(passed_over)
    return len(walk.unavailable)


class _NewestFirst:
    """Takes a folder's invocations from the newest to the oldest. The first to have a back-test decides its run."""

    def __init__(
        self, writer: "RunWriter", output_dir: Path, is_cancelled: Callable[[], bool], warn_of_earlier: bool
    ) -> None:
        """`warn_of_earlier` also names what the store lacks of invocations that are not their experiment's latest."""
        self.unavailable: set[tuple[str, str, str]] = set()
        self._warn_of_earlier = warn_of_earlier
        self._writer = writer
        self._output_dir = output_dir
        self._is_cancelled = is_cancelled
        self._latest_ids = {path.stem for path in latest_invocations(output_dir).values()}
        self._decided: set[tuple[str, str, str]] = set()

    def record(self, manifest: Manifest) -> None:
        """Give each back-test of an invocation a run that matches the store, and end the parent run."""
        results = Results(self._output_dir, manifest)
        unavailable = []
        for entry in self._writer.entries_of(manifest):
            if self._is_cancelled():
                self._writer.close(manifest, complete=False)
                return
            if entry.key in manifest.failures:
                self._writer.record_failure(manifest, entry, manifest.failures[entry.key])
            elif not self._update(results, entry):
                self._writer.abandon(entry)
                unavailable.append(entry)
        self._writer.flush()
        if manifest.status in ("finished", "failed"):
            self._conclude(results, unavailable)
        else:  # it was stopped, so it has no report, and is expected to lack results
            self._writer.close(manifest, complete=True)

    def check_again(self, paths: list[Path]) -> None:
        """Replace the outdated runs of invocations that were recorded whole. A run that the user deleted stays so."""
        for path in paths:
            try:
                manifest = Manifest.read(path)
            except DataError as error:
                self._writer.warn(str(error))
                continue
            results = Results(self._output_dir, manifest)
            for entry in manifest.entries:
                if self._is_cancelled():
                    return
                if entry.key not in manifest.failures and self._writer.has_started(entry):
                    self._update(results, entry)
            self._writer.flush()

    def _update(self, results: Results, entry: Entry) -> bool:
        """Make the back-test's run match the store. Return False, and change nothing, if the store lacks a part."""
        is_decided = entry.identity in self._decided
        self._decided.add(entry.identity)
        if self._writer.has(entry) and (is_decided or self._writer.is_current(results, entry)):
            return True
        outcome = _recordable_outcome(results, entry)
        if outcome is not None:
            self._writer.record(results, entry, outcome)
        return outcome is not None

    def _conclude(self, results: Results, unavailable: list[Entry]) -> None:
        manifest = results.manifest
        is_latest = manifest.id in self._latest_ids
        self.unavailable.update(entry.identity for entry in unavailable)
        if unavailable and (is_latest or self._warn_of_earlier):
            self._writer.warn(
                f"MLflow could not be given {len(unavailable):,} back-tests of {manifest.experiment}, because their "
                f"stored results or data are missing or damaged: {some((entry.name for entry in unavailable), 3)}. "
                "Run the experiment again."
            )
        if is_latest:  # the report's files are of no earlier invocation
            needed_keys = {entry.key for entry in manifest.entries} - manifest.failures.keys()
            is_store_whole = not unavailable and needed_keys <= results.store.keys()
            self._writer.attach_report(manifest, replace=is_store_whole)
        # An invocation with gaps stays open, so that a sync after the store has been restored records the rest.
        self._writer.close(manifest, complete=not unavailable)


def _recordable_outcome(results: Results, entry: Entry) -> Outcome | None:
    """The stored result, or None if it or the data set that names its assets and dates is missing or damaged."""
    try:
        results.relatives(entry.dataset)
    except DataError:
        return None
    return results.store.outcome(entry.key)
