"""Putting a back-test's parameters, metrics and files into a run that has been created for it."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunInfo

from relp.config.schema import Tracking
from relp.core.trading.scoring import Outcome
from relp.results.manifest import Entry
from relp.results.view import Results
from relp.tracking import contents
from relp.tracking.client import connect
from relp.tracking.location import local_uri, run_folder


class RunFiller:
    def __init__(self, output_dir: Path, settings: Tracking) -> None:
        self._output_dir = output_dir
        self._curve_points = settings.curve_points
        self.client = connect(settings.uri or local_uri(output_dir))
        self._configs: dict[tuple[str, str], str] = {}

    def fill(self, run: RunInfo, results: Results, entry: Entry, outcome: Outcome) -> None:
        """Log all that the run holds, and end it. Doing so again after an interruption adds nothing twice."""
        dataset = results.manifest.datasets[entry.dataset]
        points = contents.metrics(entry, outcome) + contents.wealth_curve(outcome, self._curve_points)
        # With the run's own start as the time of every point, logging them twice stores them once.
        metrics = [Metric(name, value, run.start_time, step) for name, value, step in points]
        parameters = [Param(name, value) for name, value in contents.parameters(entry, dataset).items()]
        self.client.log_batch(run.run_id, metrics, parameters, synchronous=True)
        source = Dataset(entry.dataset, dataset.digest, "local", json.dumps({"uri": dataset.record.source}))
        self.client.log_inputs(run.run_id, [DatasetInput(source, [InputTag("mlflow.data.context", "back-test")])])
        with self._artifact_folder(run) as folder:
            config = self._config_text(results, entry)
            contents.write_artifacts(folder, entry, outcome, results, config)
        self.client.set_terminated(run.run_id)

    @contextmanager
    def _artifact_folder(self, run: RunInfo) -> Iterator[Path]:
        """Yield a folder for the run's files. If it can be their final place, that saves a copy and a query."""
        final_folder = run_folder(self._output_dir, run.run_id)
        if run.artifact_uri == final_folder.as_uri():
            final_folder.mkdir(parents=True, exist_ok=True)
            yield final_folder
        else:
            with tempfile.TemporaryDirectory() as folder:
                yield Path(folder)
                self.client.log_artifacts(run.run_id, folder)

    def _config_text(self, results: Results, entry: Entry) -> str:
        """Writing YAML is slow, so a study's is kept. In a multirun, each back-test has a config of its own."""
        if entry.swept_config:
            return contents.to_yaml(results.config_of(entry))
        study = results.manifest.id, entry.studies[0]
        if study not in self._configs:
            self._configs[study] = contents.to_yaml(results.config_of(entry))
        return self._configs[study]
