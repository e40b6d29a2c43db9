"""Each robustness check on each data set as a task, whose table is stored like any result."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from relp.analysis.robustness import Checks, Row
from relp.config.schema import Robustness
from relp.core.contract import Task
from relp.errors import DataError
from relp.results.manifest import Study
from relp.results.store import MemoryStore, content_key
from relp.results.view import Results


@dataclass(frozen=True, eq=False)
class CheckTask(Task):
    key: str
    check: str
    study: Study
    results: Results
    """Only the part that it needs, in memory, so that it can run on any machine."""
    seconds: float

    @property
    def effort(self) -> float:
        return self.seconds

    def run(self) -> list[Row]:
        rows: list[Row] = json.loads(json.dumps(Checks(self.results, self.study).rows(self.check)))
        return rows


class StoredChecks:
    """A study's checks in the store, and the tasks that compute them. `study/checks.py` has those run."""

    def __init__(self, results: Results, study: Study) -> None:
        self._results, self._study = results, study
        self.settings = Robustness(**study.config["robustness"])

    def task(self, check: str, dataset: str) -> CheckTask:
        results, store = self._results, MemoryStore()
        planned = [entry for entry in results.manifest.entries if self._study.name in entry.studies]
        finished = [entry for entry in planned if entry.dataset == dataset and entry.key in results.outcomes]
        market = results.market(dataset)
        store.save_relatives(results.manifest.datasets[dataset].key, market.relatives, market.states)
        for entry in finished:
            needs_weights = check == "delay" and entry.as_in(self._study.name).role == "main"
            outcome = results.store.outcome(entry.key) if needs_weights else results.outcomes[entry.key]
            store.save_outcome(entry.key, outcome or results.outcomes[entry.key])
        # The main back-tests of other data sets decide what the rows are called.
        listed = [e for e in planned if e.dataset == dataset or e.as_in(self._study.name).role == "main"]
        part = Results(results.output_dir, results.manifest.model_copy(update={"entries": listed}), store, dataset)
        seconds_a_period = 2e-8 * self.settings.resamples if check == "significance" else 1e-6
        effort = len(market.relatives) * len(finished) * seconds_a_period
        return CheckTask(self.key(check, dataset), check, self._study, part, 0.05 + effort)

    def key(self, check: str, dataset: str) -> str:
        entries = [entry for entry in self._results.entries(self._study, role=None) if entry.dataset == dataset]
        inputs = [(*entry.identity, entry.full_label, entry.variant, entry.role, entry.as_printed) for entry in entries]
        # A class that reads something of its own can give other numbers under the same key, after fresh=true.
        numbers = hashlib.sha256()
        for outcome in (self._results.outcomes[entry.key] for entry in entries):
            numbers.update(b"".join(series.tobytes() for series in (outcome.factors, *outcome.cells.values())))
        others = sorted({(e.strategy, e.label, e.variant) for e in self._results.planned(self._study)})
        data = self._results.manifest.datasets[dataset].key
        return content_key(check, self.settings.describe(), data, inputs, numbers.hexdigest(), others)

    def stored(self, check: str, dataset: str) -> list[Row] | None:
        item = self._results.store.load(self.key(check, dataset))
        return item and item[0]["rows"]

    def save(self, task: CheckTask, rows: list[Row]) -> None:
        self._results.store.save(task.key, {"rows": rows}, {})

    def table(self, check: str) -> pd.DataFrame:
        """Read a check's rows from the store, ordered by setting and then by data set."""
        rows: list[dict[str, Any]] = []
        for dataset in dict.fromkeys(entry.dataset for entry in self._results.entries(self._study, role=None)):
            if (stored := self.stored(check, dataset)) is None:
                raise DataError(f"The stored {check} check of {dataset} is missing or damaged. Run `relp report`.")
            rows += stored
        settings = list(dict.fromkeys(row["setting"] for row in rows))
        return pd.DataFrame(sorted(rows, key=lambda row: settings.index(row["setting"])))

    def obstacles(self, check: str) -> dict[str, str]:
        return Checks(self._results, self._study).obstacles(check)
