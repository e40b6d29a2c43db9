"""Which comparison `relp ui` opens."""

import math
from pathlib import Path
from typing import NamedTuple

from relp.errors import ConfigError, some, unknown_name
from relp.results.manifest import percent
from relp.tracking.folder import RecordedFolder
from relp.tracking.studies import RunComparison


class Wish(NamedTuple):
    experiment: str | None
    dataset: str | None
    gamma: float | None


def choose(folder: RecordedFolder, wish: Wish) -> tuple[list[RunComparison], list[str]]:
    """The experiment's comparisons, with the one to open first, and warnings about what it does not show."""
    if not folder.comparisons:
        problem = f"MLflow has no result from {folder.output_dir} to compare. `relp sync` adds those that are stored."
        if wish != (None, None, None):
            raise ConfigError(problem)
        return [], [problem]
    whole = _of_experiment(folder, wish.experiment)
    name, fitting = wish.experiment or whole[0].manifest.experiment, whole
    if wish.dataset is not None and not (fitting := [own for own in whole if own.dataset == wish.dataset]):
        known = dict.fromkeys(own.dataset for own in whole)
        raise ConfigError(f"The latest {name} has no such result. {unknown_name('data set', wish.dataset, known)}")
    if wish.gamma is not None:
        rates = some(map(percent, sorted({own.setting.gamma for own in fitting})), 40)
        if not (fitting := [own for own in fitting if math.isclose(own.setting.gamma, wish.gamma, rel_tol=1e-5)]):
            raise ConfigError(
                f"The latest {name} has no comparison at γ = {percent(wish.gamma)}. Choose from: {rates}."
            )
    first = fitting[0]
    # No option tells its variants apart, so they come next and are sure of a link.
    variants = [own for own in fitting if _place(own) == _place(first)]
    return [*variants, *fitting, *whole], _warnings(folder, first, wish)


def _place(comparison: RunComparison) -> tuple[str, str, float]:
    return comparison.study, comparison.dataset, comparison.setting.gamma


def _of_experiment(folder: RecordedFolder, name: str | None) -> list[RunComparison]:
    """By its name or its file, or one study of it, as `adaptive` or `paper/adaptive`. The latest that fits."""
    known = folder.comparisons
    names = (
        [name, Path(name).stem if name.endswith((".yaml", ".yml")) else name]
        if name
        else [known[0].manifest.experiment]
    )
    if found := [own for own in known if {own.manifest.experiment, own.study_path}.intersection(names)]:
        return found
    if found := [own for own in known if own.study in names]:
        return [own for own in found if own.manifest is found[0].manifest]
    if any(path.parents[1].name in names for path in folder.invocations):
        raise ConfigError(f"MLflow has no result of {name}. `relp sync` adds those that are stored.")
    choices = dict.fromkeys(choice for own in known for choice in (own.manifest.experiment, own.study))
    raise ConfigError(f"{folder.output_dir} has no such run. {unknown_name('experiment', str(name), choices)}")


def _warnings(folder: RecordedFolder, shown: RunComparison, wish: Wish) -> list[str]:
    manifest, warnings = shown.manifest, []
    last = [p for p in folder.invocations if not wish.experiment or p.parents[1].name == manifest.experiment][-1]
    if last.stem != manifest.id:
        warnings.append(
            f"The latest run of {last.parents[1].name} has no result in MLflow, so this is an earlier run. "
            "`relp sync` adds what is stored."
        )
    if missing := folder.missing(shown):
        why = "failed, or were deleted" if manifest.status in ("finished", "failed") else "have not finished"
        warnings.append(f"The view lacks back-tests that {why}: {some(missing)}.")
    return warnings
