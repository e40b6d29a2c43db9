"""Writing runs to MLflow so that doing it again, after any interruption, adds only what is missing."""

import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path

import sqlalchemy
from mlflow.entities import Param, Run

from relp.config.schema import Tracking
from relp.core.trading.scoring import Outcome
from relp.errors import RunError
from relp.results.manifest import Entry, Manifest, invocations
from relp.results.view import Results
from relp.tracking import contents, filler_processes
from relp.tracking.filler import RunFiller
from relp.tracking.index import BACKTEST_TAG, COMPLETE_TAG, INVOCATION_TAG, RunIndex, identity
from relp.tracking.links import NOTE_TAG
from relp.tracking.local_database import opened_for_writing
from relp.tracking.location import ARTIFACTS, database, is_server, local_uri, repair_after_move
from relp.tracking.studies import STUDY_TAG_PREFIX, Studies

ERROR_TAG, _PARENT_TAG = "error", "mlflow.parentRunId"
FEWEST_THREADS = 4
_STATUS = {"finished": "FINISHED", "failed": "FAILED", "running": "KILLED", "interrupted": "KILLED"}


class RunWriter:
    """Each back-test has one run, under the parent of the invocation that first recorded it."""

    def __init__(self, output_dir: Path, settings: Tracking, resources: ExitStack) -> None:
        """`resources` takes what has to be closed afterwards."""
        self._output_dir, self._settings = output_dir, settings
        if settings.uri is None:
            repair_after_move(output_dir)
        uri = settings.uri or local_uri(output_dir)
        own = None if settings.uri else resources.enter_context(opened_for_writing(database(output_dir)))
        self._filler = RunFiller(output_dir, settings, own)
        self._client = self._filler.client
        # A server stores artifacts itself. Otherwise they would land in the working folder.
        self._artifacts = None if is_server(uri) else (output_dir / ARTIFACTS).as_uri()
        self.experiment_id = self._experiment(self._artifacts)
        self._uri = uri
        self.recorded: set[str] = set()
        count = filler_processes.process_count() if is_server(uri) else 0
        self._processes = resources.enter_context(filler_processes.start_processes(count)) if count else None
        self._writers = max(FEWEST_THREADS, 2 * count)
        self._threads = resources.enter_context(ThreadPoolExecutor(self._writers)) if is_server(uri) else None
        self._datasets: set[tuple[str, str]] = set()
        self._under_way: deque[Future[None]] = deque()
        self.index = RunIndex(self._client, self.experiment_id)
        self._studies: dict[str, Studies] = {}

    def is_complete(self, invocation: str) -> bool:
        """A parent that the user has deleted stays deleted."""
        parent = self.index.parents.get(invocation)
        return parent is not None and (COMPLETE_TAG in parent.data.tags or parent.info.lifecycle_stage != "active")

    def entries_of(self, manifest: Manifest) -> list[Entry]:
        return [entry for entry in manifest.entries if self._settings.repeats or entry.role != "repeat"]

    def has(self, entry: Entry) -> bool:
        return self.index.has(entry)

    def record(self, results: Results, entry: Entry, outcome: Outcome) -> None:
        """A server takes several at once, so the run may be complete only after `flush`."""
        # Two runs cannot both be the first to name a data set, and matplotlib's settings are shared by all threads.
        dataset = entry.dataset, results.manifest.datasets[entry.dataset].digest
        if self._threads is None or dataset not in self._datasets or entry.is_sweep:
            self._record(results, entry, outcome)
            self._datasets.update([dataset] * (identity(entry) in self.recorded))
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
        if self.has(entry):
            old = self.index.backtests[identity(entry)]
            wealth = outcome.metrics["cumulative_wealth"]
            if math.isclose(old.data.metrics.get("cumulative_wealth", wealth), wealth, rel_tol=1e-9):
                return
        run = self._start(manifest, entry)
        if self._processes and len(manifest.entries) >= filler_processes.FEWEST_RUNS:
            job = manifest.path(self._output_dir), self._settings, run.info, entry
            self._processes.submit(filler_processes.fill_from_store, *job).result()
        else:
            self._filler.fill(run.info, results, entry, outcome)
        self.index.finished.add(identity(entry))
        self.recorded.add(identity(entry))

    def record_failure(self, manifest: Manifest, entry: Entry, reason: str) -> None:
        if not self.has(entry):
            run_id = self._start(manifest, entry).info.run_id
            self._client.log_batch(run_id, params=[Param(*item) for item in _parameters(manifest, entry).items()])
            self._client.set_tag(run_id, ERROR_TAG, reason[:5000])
            self._client.set_terminated(run_id, "FAILED")

    def close(self, manifest: Manifest, complete: bool) -> None:
        """End the parent run. Unless it is `complete`, a later sync comes back to it."""
        self.flush()
        run_id, folder = self.parent(manifest).info.run_id, self._output_dir / manifest.experiment
        is_latest = invocations(self._output_dir, manifest.experiment)[-1].stem == manifest.id
        if complete and is_latest and manifest.status in ("finished", "failed"):
            for path in (folder / name for name in ("results.csv", "report.html", "figures", "tables")):
                if path.is_dir():
                    self._client.log_artifacts(run_id, str(path), path.name)
                elif path.exists():
                    self._client.log_artifact(run_id, str(path))
        self._client.set_terminated(run_id, _STATUS[manifest.status])
        if complete:
            self.index.tag(self.parent(manifest), {COMPLETE_TAG: "true"})

    def abandon(self, entry: Entry) -> None:
        """End a half-written run whose stored result has gone."""
        run = self.index.backtests.get(identity(entry))
        if run is not None and run.info.status == "RUNNING" and not self.has(entry):
            self._client.set_terminated(run.info.run_id, "KILLED")

    def parent(self, manifest: Manifest) -> Run:
        if manifest.id not in self.index.parents:
            tags = _code_tags(manifest) | {INVOCATION_TAG: manifest.id, NOTE_TAG: manifest.description}
            started = int(manifest.started.timestamp() * 1000)
            name = f"{manifest.experiment} · {manifest.started:%Y-%m-%d %H:%M} UTC"
            self.index.parents[manifest.id] = self._create_run(started, tags, name)
        return self.index.parents[manifest.id]

    def _start(self, manifest: Manifest, entry: Entry) -> Run:
        """A new run, or the one that was left half-written or failed."""
        name, parent_id = identity(entry), self.parent(manifest).info.run_id
        run, inherited = self.index.backtests.get(name), {}
        # A finished one is here because a fresh run of a user's class gave other numbers.
        if run is not None and (self.has(entry) or not self._can_continue(run, manifest, entry)):
            inherited = {key: value for key, value in run.data.tags.items() if key.startswith(STUDY_TAG_PREFIX)}
            self._client.delete_run(run.info.run_id)
            run = None
        if run is None:
            tags = _code_tags(manifest) | {BACKTEST_TAG: name, _PARENT_TAG: parent_id, "relp.key": entry.key}
            tags |= inherited | self._studies_of(manifest).tags(entry) | contents.colour(entry)
            run = self.index.backtests[name] = self._create_run(None, tags, entry.name)
        else:
            self._client.set_tag(run.info.run_id, _PARENT_TAG, parent_id)
            if ERROR_TAG in self._client.get_run(run.info.run_id).data.tags:
                self._client.delete_tag(run.info.run_id, ERROR_TAG)
        return run

    def _can_continue(self, run: Run, manifest: Manifest, entry: Entry) -> bool:
        """MLflow's parameters cannot change, and a back-test may come again in another role or family."""
        logged = self._client.get_run(run.info.run_id).data.params
        return logged.items() <= _parameters(manifest, entry).items()

    def _create_run(self, started: int | None, tags: dict[str, str], name: str) -> Run:
        run = self._client.create_run(self.experiment_id, started, tags, name)
        own, uri = f"{run.info.run_id}/artifacts", run.info.artifact_uri
        if self._artifacts and uri != f"{self._artifacts}/{own}" and uri.endswith(f"/{ARTIFACTS}/{own}"):
            # The experiment is another folder's, and MLflow has no call to give a run its own place.
            with sqlalchemy.create_engine(self._uri, poolclass=sqlalchemy.NullPool).begin() as database:
                update = sqlalchemy.text("UPDATE runs SET artifact_uri = :uri WHERE run_uuid = :run")
                database.execute(update, {"uri": f"{self._artifacts}/{own}", "run": run.info.run_id})
        return run

    def _studies_of(self, manifest: Manifest) -> Studies:
        """A run is given its tags as it is created, which saves a request."""
        known = self._studies.get(manifest.id)
        if known is None or known.manifest is not manifest:
            known = self._studies[manifest.id] = Studies(manifest)
        return known

    def _experiment(self, artifact_location: str | None) -> str:
        name = self._settings.experiment
        if (experiment := self._client.get_experiment_by_name(name)) is None:
            return str(self._client.create_experiment(name, artifact_location))
        if experiment.lifecycle_stage != "active":
            raise RunError(f"its experiment {name!r} was deleted; restore it, or set tracking.experiment")
        return str(experiment.experiment_id)


def _parameters(manifest: Manifest, entry: Entry) -> dict[str, str]:
    return contents.parameters(entry, manifest.datasets[entry.dataset])


def _code_tags(manifest: Manifest) -> dict[str, str]:
    commit = {"mlflow.source.git.commit": manifest.git_commit} if manifest.git_commit else {}
    return {"relp.version": manifest.code_version, "relp.experiment": manifest.experiment} | commit
