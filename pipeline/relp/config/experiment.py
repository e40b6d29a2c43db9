"""An experiment, and the parts that it includes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from relp.config.bundled import find_experiment
from relp.config.catalogue import Catalogue, load_catalogue
from relp.config.layers import Change, Layer
from relp.errors import ConfigError

UNNAMED = "comparison"
_OF_THE_RUN = ("output_dir", "executor", "tracking")


class Experiment(NamedTuple):
    whole: Catalogue
    """It has the settings that hold for the run as a whole."""
    parts: dict[str, Catalogue]
    """By the name of the study. Without `include`, the experiment is its own one part."""
    notices: list[str]


def load_experiment(path: Path | None, overrides: Sequence[str | Change]) -> Experiment:
    whole = load_catalogue(path, overrides)
    if path is None or not whole.config.include:
        return Experiment(whole, {path.stem if path else UNNAMED: whole}, [])
    parts: dict[str, Catalogue] = {}
    for name in whole.config.include:
        beside = path.parent / name
        part = load_catalogue(beside.resolve() if beside.is_file() else find_experiment(name), overrides, path)
        if part.config.include:
            raise ConfigError(f"{name} includes experiments itself, so it cannot be included. List its parts instead.")
        study = Path(name).stem
        parts[f"{study} ({len(parts) + 1})" if study in parts else study] = part
    return _settle_the_run(whole, parts)


def _settle_the_run(whole: Catalogue, parts: dict[str, Catalogue]) -> Experiment:
    """A run has one folder, executor and tracking. It takes those on which all its parts agree."""
    first, notices, agreed = next(iter(parts.values())), [], []
    for key in _OF_THE_RUN:
        if all(part.values[key] == first.values[key] for part in parts.values()):
            agreed += first.given(key) if first.values[key] != whole.values[key] else []
        elif key == "tracking":
            raise ConfigError("The included parts differ in tracking, and a run has one. Set it in the including file.")
        else:
            notices.append(f"The included parts differ in {key}, and a run has one: that of the including file.")
    return Experiment(Catalogue([Layer(tuple(agreed)), *whole.layers]) if agreed else whole, parts, notices)
