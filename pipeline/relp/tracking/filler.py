"""Putting a back-test's parameters, metrics and files into a run that has been created for it."""

import json
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunInfo

from relp.config.schema import Tracking
from relp.core.trading.scoring import Outcome
from relp.results.manifest import Entry, Manifest
from relp.results.view import Results
from relp.tracking import contents
from relp.tracking.local_database import LocalDatabase
from relp.tracking.location import ARTIFACTS, local_uri


class RunFiller:
    def __init__(self, output_dir: Path, settings: Tracking, database: LocalDatabase | None = None) -> None:
        self._output_dir, self._curve_points, self._database = output_dir, settings.curve_points, database
        uri = settings.uri or local_uri(output_dir)
        self.client = MlflowClient(uri, registry_uri=uri)
        self._configs: dict[tuple[str, str], str] = {}

    def fill(self, run: RunInfo, results: Results, entry: Entry, outcome: Outcome) -> None:
        dataset = results.manifest.datasets[entry.dataset]
        points = contents.metrics(entry, outcome) + contents.wealth_curve(outcome, self._curve_points)
        self._log(run, points, contents.parameters(entry, dataset))
        source = Dataset(entry.dataset, dataset.digest, "local", json.dumps({"uri": dataset.facts.get("source", "")}))
        self.client.log_inputs(run.run_id, [DatasetInput(source, [InputTag("mlflow.data.context", "back-test")])])
        with self._artifact_folder(run) as folder:
            config = self._config_text(results.manifest, entry.studies[0])
            contents.write_artifacts(folder, entry, outcome, results, config)
        if not (self._database and self._database.set_terminated(run.run_id)):
            self.client.set_terminated(run.run_id)

    def _log(self, run: RunInfo, points: list[contents.Point], parameters: dict[str, str]) -> None:
        """With the run's own start as the time of every point, logging them twice stores them once."""
        left_to_client = {point.name for point in points if not math.isfinite(point.value)}  # which encodes those
        finite = [point for point in points if point.name not in left_to_client]
        if self._database and self._database.log_batch(run.run_id, run.start_time, finite, parameters):
            self._log_by_client(run, [point for point in points if point.name in left_to_client], {})
        else:
            self._log_by_client(run, points, parameters)

    def _log_by_client(self, run: RunInfo, points: list[contents.Point], parameters: dict[str, str]) -> None:
        metrics = [Metric(name, value, run.start_time, step) for name, value, step in points]
        self.client.log_batch(run.run_id, metrics, [Param(*item) for item in parameters.items()])

    @contextmanager
    def _artifact_folder(self, run: RunInfo) -> Iterator[Path]:
        """The run's own, if that is in the results folder, which saves a copy and a query."""
        if run.artifact_uri == (own := self._output_dir / ARTIFACTS / run.run_id / "artifacts").as_uri():
            own.mkdir(parents=True, exist_ok=True)
            yield own
        else:
            with tempfile.TemporaryDirectory() as folder:
                yield Path(folder)
                self.client.log_artifacts(run.run_id, folder)

    def _config_text(self, manifest: Manifest, study: str) -> str:
        if (manifest.id, study) not in self._configs:
            config = next(known.config for known in manifest.studies if known.name == study)
            self._configs[manifest.id, study] = contents.to_yaml(config)
        return self._configs[manifest.id, study]
