"""Pages that are one file and work offline: the templates, scripts and styles of page/, with Plotly and the data."""

import base64
import functools
import gzip
import hashlib
import json
from typing import Any

import jinja2

from relp.core.trading.scoring import Outcome
from relp.report.freshness import PAGE_FOLDER
from relp.report.sweep_data import sweep_data
from relp.results.manifest import Entry
from relp.results.view import Results

_SCRIPTS = {
    "report": ("start", "charts", "table", "curves", "strategy", "heatmap", "contents", "explorer"),
    "sweep": ("start", "charts", "heatmap", "sweep"),
}


def sweep_page(entry: Entry, outcome: Outcome, results: Results | None = None) -> str:
    return render("sweep", sweep_data(entry, outcome, results), title=entry.name)


def render(page: str, data: dict[str, Any] | None, **values: Any) -> str:
    """The page may run these two scripts and no others, and may load nothing."""
    script = "\n".join((PAGE_FOLDER / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS[page])
    library, library_hash = _plotly()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE_FOLDER), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(f"{page}.html.jinja").render(
        script=script,
        allowed_scripts=[_hash(script.encode()), library_hash],
        library=library,
        data=data and _packed(json.dumps(data, separators=(",", ":"), allow_nan=False).encode()),
        **values,
    )


@functools.cache
def _plotly() -> tuple[str, str]:
    """Return Plotly's script, packed for the page, and its hash."""
    from plotly.offline import get_plotlyjs

    source = get_plotlyjs().encode()
    return _packed(source), _hash(source)


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _hash(script: bytes) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode()}'"
