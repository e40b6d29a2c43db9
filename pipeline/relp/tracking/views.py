"""MLflow's saved views: what a comparison looks like, and which of them are kept.

The format is the UI's own and is not documented. tests/tracking/test_views.py opens it in a browser.
"""

import json
import re
import time
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from relp.core.trading.metrics import METRICS
from relp.tracking.index import RunIndex
from relp.tracking.links import BY_WEALTH, view_link
from relp.tracking.studies import RunComparison, digest

_PREFIX = "mlflow.sharedViewState."
_OWN_KEY = re.compile(r"relp-[0-9a-f]{12}")
# At 40 views, MLflow lets nobody save another.
_MOST_OWN, _MOST_IN_ALL = 20, 30
_LINKS_KEPT = 10
"""So many views that a command printed first outlast those that only fill the menu, of any folder."""


class View(NamedTuple):
    title: str
    link: str


def view_key(*parts: object) -> str:
    return f"relp-{digest(*parts)[:12]}"


def save(index: RunIndex, wanted: Mapping[str, RunComparison], folder: str, invocations: Container[str]) -> list[View]:
    """Save a folder's comparisons, by key, as far as there is room. The first always has a place.

    Any other view of these `invocations` is of a study that has been run again since, and goes.
    """
    tags = index.client.get_experiment(index.experiment_id).tags
    saved = {key.removeprefix(_PREFIX): text for key, text in tags.items() if key.startswith(_PREFIX)}
    own = {key: view for key, text in saved.items() if (view := _own_view(key, text))}
    views = {key: view for key, view in own.items() if view["relp"]["invocation"] not in invocations}
    now = int(time.time() * 1000)
    for place, (key, comparison) in enumerate(wanted.items()):
        linked = now if place == 0 else own[key]["relp"]["linked"] if key in own else 0
        views[key] = {
            "name": f"{comparison.title} ({folder})" if folder else comparison.title,
            "createdAt": now - place,  # the menu's order
            "state": json.dumps(_state(comparison.filter)),
            "relp": {"invocation": comparison.manifest.id, "linked": linked},
        }
    room = max(1, min(_MOST_OWN, _MOST_IN_ALL - (len(saved) - len(own))))
    kept = list(dict.fromkeys([*list(wanted)[:1], *_by_priority(views)]))[:room]
    for key in own.keys() - kept:
        _delete(index, key)
    for key in filter(wanted.__contains__, kept):
        index.client.set_experiment_tag(index.experiment_id, _PREFIX + key, json.dumps(views[key]))
    return [View(own.title, view_link(index.experiment_id, key)) for key, own in wanted.items() if key in kept]


def _own_view(key: str, text: str) -> dict[str, Any] | None:
    """None for a user's."""
    try:
        view = json.loads(text)
        return view if _OWN_KEY.fullmatch(key) and view["relp"].keys() >= {"invocation", "linked"} else None
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def _by_priority(views: Mapping[str, dict[str, Any]]) -> list[str]:
    linked = sorted((key for key in views if views[key]["relp"]["linked"]), key=lambda k: -views[k]["relp"]["linked"])
    return [*linked[:_LINKS_KEPT], *sorted(views, key=lambda key: -views[key]["createdAt"])]


def _delete(index: RunIndex, key: str) -> None:
    from mlflow.exceptions import MlflowException

    try:
        index.client.delete_experiment_tag(index.experiment_id, _PREFIX + key)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":  # another folder was quicker
            raise


def _state(search_filter: str) -> dict[str, Any]:
    columns = [f"metrics.`{name}`" for name in METRICS]
    curves = {"uuid": "wealth", "type": "LINE", "metricSectionId": "wealth", "metricKey": "wealth"}
    scale = {"scaleType": "log", "lineSmoothness": 0}  # or the UI smooths the curve, which then ends elsewhere
    bars = [{"uuid": name, "type": "BAR", "metricSectionId": "metrics", "metricKey": name} for name in METRICS]
    return {
        "searchFilter": search_filter,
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
