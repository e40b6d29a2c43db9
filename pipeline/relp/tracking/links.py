"""Addresses within MLflow's UI, and the notes that hold them."""

import re
from urllib.parse import quote, urlencode

from relp.support.redaction import HIDDEN, hide_password
from relp.tracking.location import is_databricks
from relp.tracking.studies import Studies

NOTE_TAG = "mlflow.note.content"
BY_WEALTH = "metrics.`cumulative_wealth`"
_LONGEST_NOTE = 5000  # characters, which the oldest server allows a tag


def on_server(server: str, link: str) -> str:
    """The whole address of a link, without any name and password, which the browser asks for."""
    if is_databricks(server):  # its address is in the user's profile, and its pages are not MLflow's own
        return "Open Experiments in your Databricks workspace."
    address = re.sub(rf"(?<=://)[^/]*{re.escape(HIDDEN)}@", "", hide_password(server))
    return f"{address.rstrip('/')}/{link}"


def runs_link(experiment_id: str, **query: str) -> str:
    """The runs table. An experiment's own page opens on something else."""
    return _link(f"{experiment_id}/runs", query)


def ranking_link(experiment_id: str, search_filter: str) -> str:
    """The runs that match a filter, sorted by wealth. It needs no saved view, and sorting flattens the nested runs."""
    return runs_link(experiment_id, searchFilter=search_filter, orderByKey=BY_WEALTH, orderByAsc="false")


def view_link(experiment_id: str, key: str) -> str:
    """A filter or an order beside the key would make MLflow ignore the view."""
    return runs_link(experiment_id, viewStateShareKey=key, compareRunsMode="CHART")


def artifact_link(experiment_id: str, run_id: str, name: str) -> str:
    return _link(f"{experiment_id}/runs/{run_id}/artifacts/{name}", {})


def _link(path: str, query: dict[str, str]) -> str:
    return f"#/experiments/{path}?{urlencode({'workflowType': 'machine_learning'} | query, quote_via=quote)}"


def parent_note(experiment_id: str, studies: Studies) -> str:
    """Its links hold their filters, and so outlast any saved view."""
    note = f"{studies.manifest.description[: _LONGEST_NOTE // 2]}\n"
    for study, found_by in studies.filters.items():
        link = ranking_link(experiment_id, found_by)
        line = f"\n- [Every back-test of {_as_text(study)}]({link})"
        if len(note + line) > _LONGEST_NOTE - 100:
            return f"{note}\n- The other studies' runs have tags that start with relp.study."
        note += line
    return note.lstrip()


def _as_text(name: str) -> str:
    """Character references mean the same in every dialect of Markdown, which backslashes do not."""
    return re.sub(r"[^\w -]|_", lambda match: f"&#{ord(match[0])};", name)
