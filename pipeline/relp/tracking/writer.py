"""Writing runs to MLflow so that doing it again, after any interruption, adds only what is missing."""

import json
import math
import tempfile
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, Run

from relp.config.schema import Tracking
from relp.core.trading.scoring import Outcome
from relp.errors import RunError
from relp.results.manifest import Entry, Manifest, invocations
from relp.results.view import Results
from relp.tracking import contents
from relp.tracking.index import BACKTEST_TAG, COMPLETE_TAG, INVOCATION_TAG, RunIndex, identity
from relp.tracking.links import NOTE_TAG
from relp.tracking.location import ARTIFACTS, is_server, local_uri, repair_after_move
from relp.tracking.studies import STUDY_TAG_PREFIX, Studies

ERROR_TAG, _PARENT_TAG = "error", "mlflow.parentRunId"
_WRITERS = 4
_STATUS = {"finished": "FINISHED", "failed": "FAILED", "running": "KILLED", "interrupted": "KILLED"}


class RunWriter:
    """Each back-test has one run, under the parent of the invocation that first recorded it."""

    def __init__(self, output_dir: Path, settings: Tracking) -> None:
        self._output_dir, self._settings = output_dir, settings
        if settings.uri is None:
            repair_after_move(output_dir)
        uri = settings.uri or local_uri(output_dir)
        self._client = MlflowClient(uri, registry_uri=uri)
        # A server stores artifacts itself. Otherwise they would land in the working folder.
        self._artifacts = None if is_server(uri) else (output_dir / ARTIFACTS).as_uri()
        self.experiment_id = self._experiment(self._artifacts)
        self._uri = uri
        self.recorded: set[str] = set()
        self._threads = ThreadPoolExecutor(_WRITERS) if is_server(uri) else None
        self._datasets: set[tuple[str, str]] = set()
        self._under_way: deque[Future[None]] = deque()
        self.index = RunIndex(self._client, self.experiment_id)
        self._studies: dict[str, Studies] = {}
        self._configs: dict[tuple[str, str], str] = {}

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
        self.flush(leave=_WRITERS)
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
        # With the run's own start as the time of every point, logging them twice stores them once.
        points = contents.metrics(entry, outcome, self._settings.curve_points)
        self._client.log_batch(
            run.info.run_id,
            metrics=[Metric(name, value, run.info.start_time, step) for name, value, step in points],
            params=[Param(*item) for item in _parameters(manifest, entry).items()],
        )
        dataset = manifest.datasets[entry.dataset]
        source = Dataset(entry.dataset, dataset.digest, "local", json.dumps({"uri": dataset.facts.get("source", "")}))
        self._client.log_inputs(run.info.run_id, [DatasetInput(source, [InputTag("mlflow.data.context", "back-test")])])
        with self._artifact_folder(run) as folder:
            contents.write_artifacts(folder, entry, outcome, results, self._config_text(manifest, entry.studies[0]))
        self._client.set_terminated(run.info.run_id)
        self.index.finished.add(identity(entry))
        self.recorded.add(identity(entry))

    @contextmanager
    def _artifact_folder(self, run: Run) -> Iterator[Path]:
        """The run's own, if that is in the results folder, which saves a copy and a query."""
        if run.info.artifact_uri == f"{self._artifacts}/{run.info.run_id}/artifacts":
            (own := self._output_dir / ARTIFACTS / run.info.run_id / "artifacts").mkdir(parents=True, exist_ok=True)
            yield own
        else:
            with tempfile.TemporaryDirectory() as folder:
                yield Path(folder)
                self._client.log_artifacts(run.info.run_id, folder)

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

    def _config_text(self, manifest: Manifest, study: str) -> str:
        if (manifest.id, study) not in self._configs:
            config = next(known.config for known in manifest.studies if known.name == study)
            self._configs[manifest.id, study] = contents.to_yaml(config)
        return self._configs[manifest.id, study]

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
