"""A results folder as MLflow has it: the latest recorded run of each experiment, and their comparisons."""

from collections.abc import Callable
from pathlib import Path

from relp.results.manifest import Manifest, invocations
from relp.results.view import Results
from relp.tracking import views
from relp.tracking.index import RunIndex, identity
from relp.tracking.labels import HEATMAP_TAG, LABELLED_TAG, OUTDATED_TAG, label
from relp.tracking.links import artifact_link
from relp.tracking.studies import RunComparison, Studies
from relp.tracking.views import View


class RecordedFolder:
    def __init__(self, index: RunIndex, output_dir: Path) -> None:
        self._index, self.output_dir = index, output_dir
        self.invocations = invocations(output_dir)
        self._recorded = [path for path in reversed(self.invocations) if index.active_parent(path.stem)]
        self._latest: dict[str, Studies] = {}
        self.comparisons: list[RunComparison] = []
        """The newest experiment's first, and of each study those with costs."""
        for path in self._recorded:
            if (experiment := path.parents[1].name) not in self._latest:
                studies = Studies(Manifest.read(path))
                # One that was stopped, or failed, before its first result has nothing to show.
                if found := [own for own in studies.comparisons if any(map(index.has, own.entries))]:
                    self._latest[experiment], order = studies, list(studies.filters)
                    self.comparisons += sorted(found, key=lambda own: (order.index(own.study), not own.setting.gamma))

    def label_runs(self) -> list[str]:
        """Returns warnings. The latest are checked every time, since a run of theirs may have been replaced."""
        latest, warnings = {studies.manifest.id: studies for studies in self._latest.values()}, []
        for path in self._recorded:
            parent = self._index.parents[path.stem]
            if path.stem in latest or LABELLED_TAG not in parent.data.tags:
                studies = latest.get(path.stem) or Studies(Manifest.read(path))
                warnings += label(self._index, parent, studies, Results(self.output_dir, studies.manifest))
        return warnings

    def outdated(self, only: Manifest | None = None) -> list[str]:
        """A warning for each experiment whose latest results are of code that has since been corrected."""
        manifests = [only] if only else [studies.manifest for studies in self._latest.values()]
        parents = [self._index.parents[manifest.id] for manifest in manifests]
        return [f"{run.info.run_name}: {why}" for run in parents if (why := run.data.tags.get(OUTDATED_TAG))]

    def save_views(self, first: list[RunComparison], warn: Callable[[str], None]) -> list[View]:
        """These in their order, and then the folder's others, as far as there is room."""
        # A view keeps its key, and so its link, when its study is run again. No two folders have the same.
        place = str(self.output_dir.resolve()), self.invocations[0].stem
        wanted = {
            views.view_key(place, own.study_path, own.dataset, own.setting): own for own in (*first, *self.comparisons)
        }
        own_ids = {path.stem for path in self.invocations}
        is_shared = not own_ids.issuperset(self._index.parents)
        return views.save(self._index, wanted, self.output_dir.name if is_shared else "", own_ids, warn)

    def heatmaps(self, comparison: RunComparison) -> list[View]:
        runs = [(entry, self._index.backtests.get(identity(entry))) for entry in comparison.entries]
        return [
            View(f"Heatmap of {entry.strategy}", artifact_link(self._index.experiment_id, run.info.run_id, name))
            for entry, run in runs
            if run is not None and (name := run.data.tags.get(HEATMAP_TAG))
        ]

    def missing(self, comparison: RunComparison) -> list[str]:
        """The strategies that were asked for in this setting, and have no result in MLflow."""
        manifest, place = comparison.manifest, (comparison.dataset, comparison.setting.gamma, "main")
        asked = [entry.as_in(comparison.study) for entry in manifest.entries if comparison.study in entry.studies]
        failed = [e for e in asked if e.key in manifest.failures and (e.dataset, e.gamma, e.role) == place]
        absent = [entry for entry in comparison.entries if not self._index.has(entry)]
        return list(dict.fromkeys(entry.strategy for entry in (*failed, *absent)))
