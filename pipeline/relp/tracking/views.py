"""MLflow's saved views: what a comparison looks like, and which of them are kept.

The format is the UI's own and is not documented. tests/tracking/test_views.py opens it in a browser.
"""

import json
import re
import time
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

from relp.core.trading.metrics import METRICS
from relp.tracking.index import RunIndex
from relp.tracking.links import BY_WEALTH, ranking_link, view_link
from relp.tracking.problems import explain
from relp.tracking.studies import RunComparison, digest, swept_tags

_PREFIX = "mlflow.sharedViewState."
_RELP_KEY = re.compile(r"relp-[0-9a-f]{12}")
_BLANK = "{}"
"""What a view is overwritten with where it cannot be deleted. MLflow's menu does not list it."""
# At 40 views, MLflow lets nobody save another.
_MOST_OF_RELP = 20
_MOST_IN_ALL = 30
_MOST_SWEPT_COLUMNS = 3  # An older server limits the length of a view. The runs' names have all the values.
_LINKS_KEPT = 10
"""So many views that a command printed first outlast those that only fill the menu, of any folder."""
# MLflow 2.22 takes a view as its whole state, and shows only an error if these are missing.
_OLDER_UI_DEFAULTS: dict[str, Any] = {
    "runsExpanded": {},
    "runsPinned": [],
    "runsHidden": [],
    "runsVisibilityMap": {},
    "groupsExpanded": {},
}


class View(NamedTuple):
    title: str
    link: str


def view_key(*parts: object) -> str:
    return f"relp-{digest(*parts)[:12]}"


def save(
    index: RunIndex,
    wanted: Mapping[str, RunComparison],
    folder: str,
    invocations: Container[str],
    warn: Callable[[str], None],
) -> list[View]:
    """Save a folder's comparisons, by key, as far as there is room. The first always has a place.

    Any other view of these `invocations` is of a study that has been run again since, and goes. If MLflow refuses to
    save views, the user is warned, and the links open plain tables of the same runs.
    """
    from mlflow.exceptions import MlflowException

    try:
        kept = _save(index, wanted, folder, invocations, warn)
    except MlflowException as error:
        warn(f"The comparison could not be saved, so its link opens a table without charts. {_reason(error)}")
        comparisons = list(wanted.values())[:_MOST_OF_RELP]
        return [View(shown.title, ranking_link(index.experiment_id, shown.filter)) for shown in comparisons]
    return [View(shown.title, view_link(index.experiment_id, key)) for key, shown in wanted.items() if key in kept]


def _save(
    index: RunIndex,
    wanted: Mapping[str, RunComparison],
    folder: str,
    invocations: Container[str],
    warn: Callable[[str], None],
) -> list[str]:
    """Return the keys of relp's views that remain, of every folder."""
    tags = index.client.get_experiment(index.experiment_id).tags
    saved = {key.removeprefix(_PREFIX): text for key, text in tags.items() if key.startswith(_PREFIX)}
    saved = {key: text for key, text in saved.items() if text != _BLANK}
    earlier = {key: view for key, text in saved.items() if (view := _view_of_relp(key, text))}
    views = {key: view for key, view in earlier.items() if view["relp"]["invocation"] not in invocations}
    now = int(time.time() * 1000)
    for place, (key, comparison) in enumerate(wanted.items()):
        last_linked = earlier[key]["relp"]["linked"] if key in earlier else 0
        state = _state(comparison)
        menu_item = {
            "name": f"{comparison.title} ({folder})" if folder else comparison.title,
            "createdAt": now - place,  # the menu's order
            "state": _compact_json(state),
            "relp": {"invocation": comparison.manifest.id, "linked": now if place == 0 else last_linked},
        }
        # MLflow 2.22 reads the state from the top level, and 3.18 from the text under "state".
        views[key] = _OLDER_UI_DEFAULTS | state | menu_item
    users_views = len(saved) - len(earlier)
    room = max(1, min(_MOST_OF_RELP, _MOST_IN_ALL - users_views))
    kept = list(dict.fromkeys([*list(wanted)[:1], *_by_priority(views)]))[:room]
    for key in filter(wanted.__contains__, kept):
        index.client.set_experiment_tag(index.experiment_id, _PREFIX + key, _compact_json(views[key]))
    _remove(index, earlier.keys() - kept, warn)
    return kept


def _compact_json(value: object) -> str:
    """JSON without spaces or escapes, since an older server allows a view only 5,000 characters."""
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _view_of_relp(key: str, text: str) -> dict[str, Any] | None:
    """Parse a view that relp saved. Return None for one of the user's."""
    try:
        view = json.loads(text)
        return view if _RELP_KEY.fullmatch(key) and view["relp"].keys() >= {"invocation", "linked"} else None
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def _by_priority(views: Mapping[str, dict[str, Any]]) -> list[str]:
    linked = sorted((key for key in views if views[key]["relp"]["linked"]), key=lambda k: -views[k]["relp"]["linked"])
    return [*linked[:_LINKS_KEPT], *sorted(views, key=lambda key: -views[key]["createdAt"])]


def _remove(index: RunIndex, keys: set[str], warn: Callable[[str], None]) -> None:
    from mlflow.exceptions import MlflowException

    try:
        for key in keys:
            _delete_or_blank(index, key)
    except MlflowException as error:
        warn(f"Views of earlier runs could not be removed from MLflow's menu. {_reason(error)}")


def _delete_or_blank(index: RunIndex, key: str) -> None:
    from mlflow.exceptions import MlflowException

    try:
        index.client.delete_experiment_tag(index.experiment_id, _PREFIX + key)
    except MlflowException as error:
        if error.error_code == "RESOURCE_DOES_NOT_EXIST":  # another folder was quicker
            return
        # An older server has no call that deletes an experiment's tag.
        index.client.set_experiment_tag(index.experiment_id, _PREFIX + key, _BLANK)


def _reason(error: Exception) -> str:
    problem = explain(error, "")
    remedy = problem.remedy or "It takes the right to write to the experiment; `relp ui` tries again."
    return f"The cause: {str(problem).rstrip('.')}. {remedy}"


def _state(comparison: RunComparison) -> dict[str, Any]:
    swept = list(dict.fromkeys(key for entry in comparison.entries for key in swept_tags(entry)))
    columns = [f"tags.`{key}`" for key in swept[:_MOST_SWEPT_COLUMNS]] + [f"metrics.`{name}`" for name in METRICS]
    curves = {"uuid": "wealth", "type": "LINE", "metricSectionId": "wealth", "metricKey": "wealth"}
    scale = {"scaleType": "log", "lineSmoothness": 0}  # or the UI smooths the curve, which then ends elsewhere
    bars = [{"uuid": name, "type": "BAR", "metricSectionId": "metrics", "metricKey": name} for name in METRICS]
    return {
        "searchFilter": comparison.filter,
        "orderByKey": BY_WEALTH,
        "orderByAsc": False,
        "selectedColumns": columns,
        "columnOrder": columns,
        "columnWidths": dict.fromkeys(columns, 180),  # narrower ones cut digits off
        "runsHiddenMode": "SHOW_ALL",
        "isAccordionReordered": True,
        "compareRunSections": [
            {"uuid": "wealth", "name": "Wealth", "display": True, "columns": 1, "cardHeight": 400},
            {"uuid": "metrics", "name": "Return, risk and cost", "display": True},
        ],
        "compareRunCharts": [curves | scale, *bars],
    }
