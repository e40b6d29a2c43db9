"""Still figures as work that any process can do, and that is done again only when what they show has changed."""

import dataclasses
import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from relp.core.contract import Task
from relp.display.fonts import fallback_fonts
from relp.display.style import render_figure
from relp.support.files import replacing, write_text
from relp.support.version import source_digest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INDEX = ".figures.json"
Files = dict[str, bytes]
"""By suffix."""


@dataclass(frozen=True, eq=False)
class Drawing(Task):
    name: str
    draw: "partial[Figure]"
    """Its arguments are plain data, and are all that the figure shows."""

    @property
    def effort(self) -> float:
        return 1.0

    def run(self) -> Files:
        return render_figure(self.draw, ("png", "pdf"))

    @cached_property
    def _content(self) -> str:
        return json.dumps([self.draw.func.__qualname__, self.draw.args], default=_plain, ensure_ascii=False)

    @property
    def fonts(self) -> list[str]:
        """Those of this machine that it may need. Another machine may lack them."""
        return fallback_fonts(self._content)

    @cached_property
    def digest(self) -> str:
        parts = [self._content, source_digest(), version("matplotlib"), *self.fonts]
        return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return [value.index, *([str(name), column.to_numpy()] for name, column in value.items())]
    if isinstance(value, pd.Index):
        return [str(value.dtype), value.to_numpy()]
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump()
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


class Figures:
    """The figures in an experiment's folder, and what each was drawn from."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[str, dict[str, str]] = {}
        with suppress(OSError, ValueError, TypeError):
            self._known = {name: dict(own) for name, own in dict(json.loads((folder / _INDEX).read_bytes())).items()}

    def paths(self, name: str) -> list[Path]:
        return [self._folder / "figures" / f"{name}.{suffix}" for suffix in ("png", "pdf")]

    def has(self, drawing: Drawing) -> bool:
        return self._is_intact(drawing.name, drawing.digest)

    def find_png(self, drawing: Drawing) -> Path | None:
        """Under whatever name."""
        return next((self.paths(name)[0] for name in self._known if self._is_intact(name, drawing.digest)), None)

    def save(self, drawing: Drawing, files: Files) -> None:
        for path in self.paths(drawing.name):
            with replacing(path) as scratch:
                scratch.write_bytes(files[path.suffix[1:]])
        self._known[drawing.name] = {"of": drawing.digest} | {suffix: _sum(own) for suffix, own in files.items()}
        write_text(self._folder / _INDEX, json.dumps(self._known))

    def _is_intact(self, name: str, digest: str) -> bool:
        known = self._known.get(name, {})
        with suppress(OSError):
            return known.get("of") == digest and all(
                _sum(path.read_bytes()) == known.get(path.suffix[1:]) for path in self.paths(name)
            )
        return False


def _sum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
