"""Computing a run's robustness checks, so that they are in the store before anything reads them."""

from collections import defaultdict

from relp.analysis.check_tasks import CheckTask, StoredChecks
from relp.analysis.robustness import Row
from relp.results.view import Results


class PendingChecks:
    """The checks that the store lacks. Each can start once its study's back-tests on its data set have ended."""

    def __init__(self, results: Results, recompute: bool = False) -> None:
        """With `recompute`, the checks that are stored already count as lacking too."""
        self._results = results
        self._recompute = recompute
        self._stored = {study.name: StoredChecks(results, study) for study in results.manifest.studies}
        self._awaited: dict[tuple[str, str], set[str]] = defaultdict(set)
        """By study and data set, the keys of the back-tests that its checks wait for."""
        for entry in results.manifest.entries:
            for study in entry.studies:
                self._awaited[study, entry.dataset].add(entry.key)
        self._handed_out: set[CheckTask] = set()

    def take_ready(self) -> list[CheckTask]:
        """Hand out the checks whose back-tests have all ended since the last call."""
        outcomes, failures = self._results.outcomes, self._results.manifest.failures
        ready = []
        for (study, dataset), keys in list(self._awaited.items()):
            if all(key in outcomes or key in failures for key in keys):
                ready += self._take(study, dataset)
        return ready

    def accept(self, task: CheckTask, rows: list[Row]) -> None:
        """Store the result of a check that was handed out."""
        self._stored[task.study.name].save(task, rows)
        self._handed_out.remove(task)

    def unfinished_studies(self) -> set[str]:
        """Return the names of the studies that still wait for a back-test or a check."""
        return {study for study, _ in self._awaited} | {task.study.name for task in self._handed_out}

    def compute_rest(self) -> None:
        """Compute in this process all that remain, including any that failed on a worker."""
        for task in list(self._handed_out):
            self.accept(task, task.run())
        for study, dataset in list(self._awaited):  # one data set at a time, since a check can hold weights
            for task in self._take(study, dataset):
                self.accept(task, task.run())

    def _take(self, study: str, dataset: str) -> list[CheckTask]:
        del self._awaited[study, dataset]
        checks = self._stored[study]
        lacking = [name for name in checks.settings.checks if self._recompute or checks.stored(name, dataset) is None]
        tasks = [checks.task(name, dataset) for name in lacking]
        self._handed_out.update(tasks)
        return tasks
