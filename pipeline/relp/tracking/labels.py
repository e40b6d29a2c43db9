"""Giving recorded runs the tags, notes and files that they lack, whichever version of relp recorded them."""

import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from relp.results.manifest import SWEPT_PREFIX, Entry
from relp.results.view import Results
from relp.tracking import contents
from relp.tracking.index import BACKTEST_TAG, COMPLETE_TAG, RunIndex, identity
from relp.tracking.links import NOTE_TAG, artifact_link, parent_note
from relp.tracking.studies import STUDY_TAG_PREFIX, Studies

if TYPE_CHECKING:
    from mlflow.entities import Run

LABELLED_TAG, OUTDATED_TAG, HEATMAP_TAG = "relp.labelled", "relp.outdated", "relp.heatmap"
_NAME_TAG = "mlflow.runName"
_HEATMAP, _TABLE, _TABLES_TAG = "heatmap.html", "grid.json", "mlflow.loggedArtifacts"


def label(index: RunIndex, parent: "Run", studies: Studies, results: Results) -> list[str]:
    """Label one invocation's runs, and return what the user has not been told yet. Colours and notes are theirs."""
    manifest, warnings, marks = studies.manifest, [], {}
    if reason := parent.data.tags.get(OUTDATED_TAG) if LABELLED_TAG in parent.data.tags else results.outdated():
        marks[OUTDATED_TAG] = reason
        warnings += [] if OUTDATED_TAG in parent.data.tags else [f"{parent.info.run_name}: {reason}"]
    for entry in manifest.entries:
        if (run := index.backtests.get(identity(entry))) is not None:
            index.tag(
                run, contents.colour(entry) | run.data.tags | studies.tags(entry) | marks | _name(run, entry, studies)
            )
            if entry.is_sweep and index.has(entry) and HEATMAP_TAG not in run.data.tags:
                warnings += _add_heatmap(index, run, entry, results)
    _untag_duplicates(index)
    if parent.data.tags.get(NOTE_TAG, "") == manifest.description:
        marks[NOTE_TAG] = parent_note(index.experiment_id, studies)
    index.tag(parent, marks | ({LABELLED_TAG: "true"} if COMPLETE_TAG in parent.data.tags else {}))
    return warnings


def _name(run: "Run", entry: Entry, studies: Studies) -> dict[str, str]:
    """Give a run the name that tells it apart in every study that has it. A name that the user gave stays."""
    tags = run.data.tags
    earlier = _swept_values(tags)
    names_by_relp = [
        entry.name,
        entry.model_copy(update={"swept": earlier}).name,
        entry.model_copy(update={"swept": earlier, "variant": ""}).name,
    ]
    if tags.get(_NAME_TAG) not in names_by_relp:
        return {}
    return {_NAME_TAG: entry.model_copy(update={"swept": _swept_values(tags | studies.tags(entry))}).name}


def _swept_values(tags: dict[str, str]) -> dict[str, str]:
    return {key.removeprefix(SWEPT_PREFIX): tags[key] for key in sorted(tags) if key.startswith(SWEPT_PREFIX)}


def _untag_duplicates(index: RunIndex) -> None:
    """A view would show both. Their studies pass to the run that is kept."""
    while index.duplicates:
        run = index.duplicates.pop()
        tags = {key: value for key, value in run.data.tags.items() if key.startswith(STUDY_TAG_PREFIX)}
        index.tag(index.backtests[run.data.tags[BACKTEST_TAG]], tags)
        for key in tags:
            index.client.delete_tag(run.info.run_id, key)


def _add_heatmap(index: RunIndex, run: "Run", entry: Entry, results: Results) -> list[str]:
    from relp.report.pages import sweep_page

    if (outcome := results.store.outcome(entry.key)) is None:
        return [f"{entry.name} has no live heatmap: its stored result is missing or damaged. Run the experiment again."]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, _HEATMAP).write_text(sweep_page(entry, outcome), encoding="utf-8")
        # MLflow shows only 500 rows of a CSV file. Its own `log_table` would append them again after an interruption.
        Path(folder, _TABLE).write_text(contents.cells_table(outcome), encoding="utf-8")
        index.client.log_artifacts(run.info.run_id, folder)
    heatmap, table = (artifact_link(index.experiment_id, run.info.run_id, name) for name in (_HEATMAP, _TABLE))
    note = f"The metrics are those of the wealthiest cell. See the [heatmap]({heatmap}), or [every cell]({table})."
    tables = [*json.loads(run.data.tags.get(_TABLES_TAG, "[]")), {"path": _TABLE, "type": "table"}]
    index.tag(run, {NOTE_TAG: note} | run.data.tags | {_TABLES_TAG: json.dumps(tables), HEATMAP_TAG: _HEATMAP})
    return []
