"""What one MLflow experiment holds already, read once."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from relp.results.manifest import Entry

if TYPE_CHECKING:  # MLflow is slow to import, and must be silenced first
    from mlflow import MlflowClient
    from mlflow.entities import Run

BACKTEST_TAG, INVOCATION_TAG, COMPLETE_TAG = "relp.backtest", "relp.invocation", "relp.complete"


class RunIndex:
    def __init__(self, client: "MlflowClient", experiment_id: str) -> None:
        self.client, self.experiment_id = client, experiment_id
        self.parents: dict[str, Run] = {}
        """By invocation, with those that the user has deleted."""
        self.backtests: dict[str, Run] = {}
        """By identity."""
        self.duplicates: list[Run] = []
        """Left by folders that recorded the same back-test at the same moment."""
        for run in self._all_runs():
            if INVOCATION_TAG in run.data.tags:
                self.parents[run.data.tags[INVOCATION_TAG]] = run
            elif BACKTEST_TAG in run.data.tags and run.info.lifecycle_stage == "active":
                if (other := self.backtests.get(name := run.data.tags[BACKTEST_TAG])) is not None:
                    other, run = sorted([other, run], key=lambda own: own.info.status == "FINISHED")
                    self.duplicates.append(other)
                self.backtests[name] = run
        self.finished = {name for name, run in self.backtests.items() if run.info.status == "FINISHED"}

    def has(self, entry: Entry) -> bool:
        return identity(entry) in self.finished

    def active_parent(self, invocation: str) -> "Run | None":
        parent = self.parents.get(invocation)
        return parent if parent is not None and parent.info.lifecycle_stage == "active" else None

    def tag(self, run: "Run", tags: Mapping[str, str]) -> None:
        """In one request, or in none if the run has them."""
        from mlflow.entities import RunTag

        if new := {key: value for key, value in tags.items() if run.data.tags.get(key) != value}:
            self.client.log_batch(run.info.run_id, tags=[RunTag(*item) for item in new.items()])
            run.data.tags.update(new)

    def _all_runs(self) -> Iterator["Run"]:
        from mlflow.entities import ViewType

        token = None
        while True:
            page = self.client.search_runs([self.experiment_id], "", ViewType.ALL, 500, page_token=token)
            yield from page
            if not (token := page.token):
                return


def identity(entry: Entry) -> str:
    return hashlib.sha256(json.dumps(entry.identity).encode()).hexdigest()[:32]
