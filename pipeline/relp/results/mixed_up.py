"""Finding the stored results that relp 0.2.0 may have taken from another back-test.

It computed a user's class once for all parameters that compare equal, such as `top=1` and `top=1.0`, and stored that
one result under the key of each. The manifest of such a run shows which keys those are.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from relp.errors import DataError
from relp.results.manifest import Manifest, invocations
from relp.support.version import code_version


def possibly_mixed_up(keys: Collection[str], output_dir: Path) -> set[str]:
    """Return those of the keys that another relp computed last, in one run with such a look-alike."""
    undecided = set(keys)
    doubtful: set[str] = set()
    for path in reversed(invocations(output_dir) if keys else []):
        try:
            manifest = Manifest.read(path)
        except DataError:  # The commands that need a damaged manifest say so.
            continue
        computed = undecided & {entry.key for entry in manifest.entries} - {*manifest.reused, *manifest.failures}
        if computed and manifest.code_version != code_version():
            doubtful |= computed & _keys_with_a_look_alike(manifest)
        if manifest.status in ("finished", "failed"):  # One that was cut short may have stored none of them.
            undecided -= computed
        if not undecided:
            break
    return doubtful


def _keys_with_a_look_alike(manifest: Manifest) -> set[str]:
    spellings: dict[Any, set[str]] = defaultdict(set)
    keys: dict[Any, set[str]] = defaultdict(set)
    for entry in manifest.entries:
        for code in _classes_in(entry.parameters):
            as_compared = code["name"], code.get("source"), _hashable(code["parameters"])
            spellings[as_compared].add(json.dumps(code))
            keys[as_compared].add(entry.key)
    return {key for as_compared, texts in spellings.items() if len(texts) > 1 for key in keys[as_compared]}


def _classes_in(strategy: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the description of a strategy's class, or of its forecast's. A tuned strategy never shared its work."""
    for part in (strategy, strategy.get("forecast")):
        if isinstance(part, dict) and "code" in part:
            yield part["code"]


def _hashable(value: Any) -> Any:
    """Return a form of plain data that is equal wherever the data is, whatever the order of its dicts."""
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
