"""Writing runs to MLflow so that doing it again, after any interruption, adds only what is missing or outdated."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path

from mlflow.entities import Param, Run

from relp.config.schema import Tracking
from relp.core.trading.scoring import Outcome
from relp.results.manifest import REPORT_PARTS, SWEPT_PREFIX, Entry, Manifest
from relp.results.view import Results
from relp.tracking import contents, filler_processes
from relp.tracking.artifact_paths import keep_in_folder
from relp.tracking.filler import RunFiller
from relp.tracking.index import BACKTEST_TAG, COMPLETE_TAG, INVOCATION_TAG, RunIndex, identity
from relp.tracking.links import NOTE_TAG
from relp.tracking.location import ARTIFACTS, artifact_location, database, is_server, local_uri
from relp.tracking.problems import TrackingError
from relp.tracking.staleness import FINGERPRINT_TAG, fingerprint, has_lost_files, shows_outcome
from relp.tracking.studies import STUDY_TAG_PREFIX, Studies
from relp.tracking.upgrade import create_if_absent
from relp.tracking.write_ahead import write_ahead

ERROR_TAG = "error"
_OF_STUDIES = (STUDY_TAG_PREFIX, SWEPT_PREFIX)
_PARENT_TAG = "mlflow.parentRunId"
FEWEST_THREADS = 4
_LONGEST_ERROR = 5000  # characters, which every MLflow allows a tag
_STATUS = {"finished": "FINISHED", "failed": "FAILED", "running": "KILLED", "interrupted": "KILLED"}


class RunWriter:
    """Each back-test has one run, under the parent of the invocation that first recorded its present result."""

    def __init__(self, output_dir: Path, settings: Tracking, resources: ExitStack, warn: Callable[[str], None]) -> None:
        """`resources` takes what has to be closed afterwards, and `warn` what the user should be told."""
        self.warn = warn
        self._output_dir = output_dir
        self._settings = settings
        self._uri = settings.uri or local_uri(output_dir)
        if not settings.uri:
            create_if_absent(output_dir)
            resources.enter_context(write_ahead(database(output_dir)))
        self._filler = RunFiller(output_dir, settings)
        self._client = self._filler.client
        self._artifacts = artifact_location(output_dir, self._uri)
        self.experiment_id = self._experiment()
        self.recorded: set[str] = set()
        """The identities of the back-tests that this writer has recorded."""
        self.replaced: set[str] = set()
        """Those of them that had a finished run with other content."""
        count = filler_processes.process_count() if is_server(self._uri) else 0
        self._processes = resources.enter_context(filler_processes.start_processes(count)) if count else None
        self._writers = max(FEWEST_THREADS, 2 * count)
        self._threads = resources.enter_context(ThreadPoolExecutor(self._writers)) if is_server(self._uri) else None
        self._known_datasets: set[tuple[str, str]] = set()
        self._under_way: deque[Future[None]] = deque()
        self.index = RunIndex(self._client, self.experiment_id)
        self._invocation_by_parent = {run.info.run_id: name for name, run in self.index.parents.items()}
        self._studies: dict[str, Studies] = {}

    def is_complete(self, invocation: str) -> bool:
        parent = self.index.parents.get(invocation)
        return parent is not None and COMPLETE_TAG in parent.data.tags

    def is_deleted(self, invocation: str) -> bool:
        """Whether the user has deleted the invocation's parent run, which then stays deleted."""
        return invocation in self.index.parents and self.index.active_parent(invocation) is None

    def entries_of(self, manifest: Manifest) -> list[Entry]:
        return [entry for entry in manifest.entries if self._settings.repeats or entry.role != "repeat"]

    def has(self, entry: Entry) -> bool:
        return self.index.has(entry)

    def has_started(self, entry: Entry) -> bool:
        """Whether the back-test has a run that is finished or half-written."""
        run = self.index.backtests.get(identity(entry))
        return self.has(entry) or (run is not None and run.info.status == "RUNNING")

    def is_current(self, results: Results, entry: Entry) -> bool:
        """Whether the back-test's finished run is known to need no change, without reading its result."""
        if identity(entry) in self.recorded:
            return True
        run = self.index.backtests[identity(entry)]
        tags = run.data.tags
        # Ids sort by time. Another folder that shares the experiment may have computed the back-test since.
        if self._invocation_by_parent.get(tags.get(_PARENT_TAG), "") > results.manifest.id:
            return True
        if has_lost_files(run, self._output_dir):
            return False
        return FINGERPRINT_TAG in tags and tags[FINGERPRINT_TAG] == fingerprint(results, entry)

    def record(self, results: Results, entry: Entry, outcome: Outcome) -> None:
        """Give the back-test a run that shows this outcome. On a server, it may be complete only after `flush`."""
        dataset = entry.dataset, results.manifest.datasets[entry.dataset].digest
        if self.has(entry):
            self._known_datasets.add(dataset)
        # Two runs cannot both be the first to name a data set, and matplotlib's settings are shared by all threads.
        if self._threads is None or dataset not in self._known_datasets or entry.is_sweep:
            self._record(results, entry, outcome)
            self._known_datasets.add(dataset)
            return
        self.parent(results.manifest)
        self.flush(leave=self._writers)
        self._under_way.append(self._threads.submit(self._record, results, entry, outcome))

    def flush(self, leave: int = 0) -> None:
        try:
            while len(self._under_way) > leave:
                self._under_way.popleft().result()
        except BaseException:
            wait(self._under_way)  # or the next writer could record those again
            raise

    def _record(self, results: Results, entry: Entry, outcome: Outcome) -> None:
        manifest = results.manifest
        name = identity(entry)
        content_tags = {FINGERPRINT_TAG: fingerprint(results, entry) or ""}
        if self.has(entry):
            old_run = self.index.backtests[name]
            if shows_outcome(self._client, old_run, results, entry, outcome):
                self.index.tag(old_run, content_tags)
                return
            self.replaced.add(name)
        run = self._start(manifest, entry, content_tags)
        if self._processes and len(manifest.entries) >= filler_processes.FEWEST_RUNS:
            job = manifest.path(self._output_dir), self._settings, run.info, entry
            self._processes.submit(filler_processes.fill_from_store, *job).result()
        else:
            self._filler.fill(run.info, results, entry, outcome)
        self.index.finished.add(name)
        self.recorded.add(name)

    def record_failure(self, manifest: Manifest, entry: Entry, reason: str) -> None:
        if not self.has(entry):
            run_id = self._start(manifest, entry, {}).info.run_id
            self._client.log_batch(run_id, params=[Param(*item) for item in _parameters(manifest, entry).items()])
            self._client.set_tag(run_id, ERROR_TAG, reason[:_LONGEST_ERROR])
            self._client.set_terminated(run_id, "FAILED")

    def attach_report(self, manifest: Manifest, replace: bool) -> None:
        """Give the parent run the report's files. Unless `replace` is set, it keeps those that it has already."""
        run_id = self.parent(manifest).info.run_id
        folder = self._output_dir / manifest.experiment
        kept = set() if replace else {artifact.path for artifact in self._client.list_artifacts(run_id)}
        for part in (folder / name for name in REPORT_PARTS if name not in kept):
            # One call for each file, so that a busy server never makes the others start again.
            for file in filter(Path.is_file, [part, *part.rglob("*")]):
                place = "/".join(file.parent.relative_to(folder).parts)
                self._client.log_artifact(run_id, str(file), place or None)

    def close(self, manifest: Manifest, complete: bool) -> None:
        """End the parent run. Unless it is `complete`, a later sync comes back to it."""
        self.flush()
        parent = self.parent(manifest)
        self._client.set_terminated(parent.info.run_id, _STATUS[manifest.status])
        if complete:
            self.index.tag(parent, {COMPLETE_TAG: "true"})

    def abandon(self, entry: Entry) -> None:
        """End a half-written run whose stored result has gone."""
        if self.has_started(entry) and not self.has(entry):
            self._client.set_terminated(self.index.backtests[identity(entry)].info.run_id, "KILLED")

    def parent(self, manifest: Manifest) -> Run:
        if manifest.id not in self.index.parents:
            tags = _code_tags(manifest) | {INVOCATION_TAG: manifest.id, NOTE_TAG: manifest.description}
            started = int(manifest.started.timestamp() * 1000)
            name = f"{manifest.experiment} · {manifest.started:%Y-%m-%d %H:%M} UTC"
            self.index.parents[manifest.id] = self._create_run(started, tags, name)
        return self.index.parents[manifest.id]

    def _start(self, manifest: Manifest, entry: Entry, content_tags: dict[str, str]) -> Run:
        """Return the run that was left half-written or failed, if it can be continued, or else a new one."""
        name = identity(entry)
        tags = content_tags | {_PARENT_TAG: self.parent(manifest).info.run_id}
        if (old_run := self.index.backtests.get(name)) is not None:
            old_run = self._client.get_run(old_run.info.run_id)
            if not self.has(entry) and _can_continue(old_run, _parameters(manifest, entry), content_tags):
                self.index.tag(self.index.backtests[name], tags)
                if ERROR_TAG in old_run.data.tags:
                    self._client.delete_tag(old_run.info.run_id, ERROR_TAG)
                return old_run
            # The new run stays in the other studies that the old one was in.
            tags |= {key: value for key, value in old_run.data.tags.items() if key.startswith(_OF_STUDIES)}
        tags |= _code_tags(manifest) | {BACKTEST_TAG: name, "relp.key": entry.key}
        tags |= self._studies_of(manifest).tags(entry) | contents.colour(entry)
        self.index.backtests[name] = self._create_run(None, tags, entry.name)
        if old_run is not None:  # only now, or a failure in between would look as if the user had deleted it
            self._client.delete_run(old_run.info.run_id)
        return self.index.backtests[name]

    def _create_run(self, started: int | None, tags: dict[str, str], name: str) -> Run:
        run = self._client.create_run(self.experiment_id, started, tags, name)
        experiment_location = run.info.artifact_uri.removesuffix(f"/{run.info.run_id}/artifacts")
        is_another_folders = experiment_location != self._artifacts and experiment_location.endswith(f"/{ARTIFACTS}")
        if self._artifacts and is_another_folders:
            keep_in_folder(self._uri, run.info.run_id, self._output_dir, self.warn)
        return run

    def _studies_of(self, manifest: Manifest) -> Studies:
        """A run is given its tags as it is created, which saves a request."""
        known = self._studies.get(manifest.id)
        if known is None or known.manifest is not manifest:
            known = self._studies[manifest.id] = Studies(manifest)
        return known

    def _experiment(self) -> str:
        name = self._settings.experiment
        if (experiment := self._client.get_experiment_by_name(name)) is None:
            return str(self._client.create_experiment(name, self._artifacts))
        if experiment.lifecycle_stage != "active":
            raise TrackingError(f"its experiment {name!r} was deleted", "Restore it, or set tracking.experiment.")
        return str(experiment.experiment_id)


def _can_continue(run: Run, parameters: dict[str, str], content_tags: dict[str, str]) -> bool:
    """Whether all that an unfinished run holds still applies, since MLflow cannot change parameters or metrics.

    A back-test may come again in another role or family, or with other numbers.
    """
    has_same_content = run.data.tags.get(FINGERPRINT_TAG, "unknown") == content_tags.get(FINGERPRINT_TAG)
    return run.data.params.items() <= parameters.items() and (has_same_content or not run.data.metrics)


def _parameters(manifest: Manifest, entry: Entry) -> dict[str, str]:
    return contents.parameters(entry, manifest.datasets[entry.dataset])


def _code_tags(manifest: Manifest) -> dict[str, str]:
    commit = {"mlflow.source.git.commit": manifest.git_commit} if manifest.git_commit else {}
    return {"relp.version": manifest.code_version, "relp.experiment": manifest.experiment} | commit
