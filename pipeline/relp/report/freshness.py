"""Telling whether an experiment's report still shows what a run would put in it."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from relp.results.manifest import Manifest
from relp.support.files import write_text
from relp.support.version import source_digest

_STATE = ".report-state.json"
PAGE_FOLDER = Path(__file__).with_name("page")


def is_current(folder: Path, manifest: Manifest) -> bool:
    """For a run that computes nothing."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        state = json.loads((folder / _STATE).read_bytes())
        return bool(state["of"] == _digest(manifest) and state["files"] == _stamps(folder, state["files"]))
    return False


def mark_current(folder: Path, manifest: Manifest, files: Iterable[str]) -> None:
    write_text(folder / _STATE, json.dumps({"of": _digest(manifest), "files": _stamps(folder, files)}))


def forget(output_dir: Path) -> None:
    """Call it before computing: a result that is computed again can differ, and any experiment may show it."""
    for path in output_dir.glob(f"*/{_STATE}"):
        path.unlink()


def _digest(manifest: Manifest) -> str:
    digest = hashlib.sha256(source_digest().encode())
    digest.update(manifest.model_dump_json(exclude={"id", "started", "status", "reused", "tasks_by_node"}).encode())
    for path in sorted(PAGE_FOLDER.glob("*.*")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _stamps(folder: Path, files: Iterable[str]) -> dict[str, list[int]]:
    return {name: [(own := (folder / name).stat()).st_size, own.st_mtime_ns] for name in files}
