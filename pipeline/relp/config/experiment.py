"""From a request to its config: that of the whole run, and that of each experiment which it includes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from relp.config.arguments import argument_layer, check_contradictions, parts_chosen_in
from relp.config.bundled import find_experiment
from relp.config.catalogue import Catalogue, catalogue_of, default_catalogue
from relp.config.deletions import check_deletions, resolve_deletions
from relp.config.effects import OF_A_WHOLE_RUN, check_scope
from relp.config.interpolation import interpolate
from relp.config.layers import Change, Deletion, KeyPath, Layer, Source, experiment_layers
from relp.config.merge import ORIGINS, TABLES, is_choice, merge
from relp.config.request import Command, Request
from relp.config.schema import Config
from relp.errors import ConfigError

_UNNAMED = "comparison"


class Experiment(NamedTuple):
    name: str
    whole: Catalogue
    """It has the settings that hold for the run as a whole."""
    parts: dict[str, Catalogue]
    """By the name of the study. Without `include`, the experiment is its own one part."""
    notices: list[str]


def load_experiment(request: Request, overrides: Layer) -> Experiment:
    """`overrides` are the request's. In a multirun, they are those of one combination."""
    path = None if request.experiment is None else find_experiment(request.experiment)
    files = experiment_layers(path) if path else []
    outer = [*files, overrides, argument_layer(request)]
    name = path.stem if path else _UNNAMED
    included = _included_files(path, outer) if path else {}
    if not included:
        whole = _catalogue(request, outer)
        check_scope(request.command, whole.config)
        check_deletions([whole.failed_deletions])
        return Experiment(name, whole, {name: whole}, [])

    part_layers = {study: experiment_layers(file) for study, file in included.items()}
    defined_by_parts = _entries_defined([layer for layers in part_layers.values() for layer in layers])
    parts: dict[str, Catalogue] = {}
    for study, layers in part_layers.items():
        all_layers = [*layers, *(layer.without("include", "description") for layer in outer)]
        parts[study] = _catalogue(request, _without_changes_for_others(all_layers, defined_by_parts))
        if parts[study].config.include:
            raise ConfigError(f"{study} includes experiments itself, so it cannot be included. List its parts instead.")
    outer = _without_changes_for_others(outer, defined_by_parts)
    whole = _catalogue(request, outer)
    check_deletions([catalogue.failed_deletions for catalogue in (*parts.values(), whole)])
    agreed, notices = _settings_of_the_run(whole, list(parts.values()))
    if agreed:
        whole = _catalogue(request, [Layer(tuple(agreed), Source.USERS_FILE), *outer])
    return Experiment(name, whole, parts, notices)


def _included_files(path: Path, layers: Sequence[Layer]) -> dict[str, Path]:
    """Return the files that an experiment includes, by the name of the study that each becomes."""
    if not any(change.path[0] == "include" for layer in layers for change in layer.changes):
        return {}
    resolved, _ = resolve_deletions(layers)
    files: dict[str, Path] = {}
    for included in Config.parse(interpolate(merge(resolved)).values).include:
        beside = path.parent / included
        study = Path(included).stem
        if study in files:
            study = f"{study} ({len(files) + 1})"
        files[study] = beside.resolve() if beside.is_file() else find_experiment(included)
    return files


def _entries_defined(layers: Sequence[Layer]) -> set[KeyPath]:
    """Return the strategies and schemes to which these layers give a base, a type or a class."""
    changes = (change for layer in layers for change in layer.changes)
    return {
        change.path[:2]
        for change in changes
        if change.path[0] in TABLES and is_choice(change) and set(change.path[2:]) <= set(ORIGINS)
    }


def _without_changes_for_others(layers: Sequence[Layer], defined_by_parts: set[KeyPath]) -> list[Layer]:
    """Drop the changes to strategies and schemes that only other parts of the experiment have."""
    shipped = default_catalogue().values
    foreign = {
        (table, name) for table, name in defined_by_parts - _entries_defined(layers) if name not in shipped[table]
    }

    def applies(change: Change) -> bool:
        return change.path[:2] not in foreign or isinstance(change.value, Deletion)

    return [layer._replace(changes=tuple(filter(applies, layer.changes))) for layer in layers]


def _catalogue(request: Request, layers: Sequence[Layer]) -> Catalogue:
    below, above = _layers_of_command(request.command)
    catalogue = catalogue_of([below, *layers, above], parts_chosen_in(request))
    check_contradictions(request, catalogue)
    return catalogue


def _layers_of_command(command: Command) -> tuple[Layer, Layer]:
    """Return what a command assumes unless it is told otherwise, and what it does whatever it is told."""
    assumed = [Change(("strategies",), [command.usual_strategy])] if command.takes_one_strategy else []
    fixed = [] if command.has_report else [Change(("robustness", "checks"), [])]
    return Layer(tuple(assumed), Source.RELP), Layer(tuple(fixed), Source.RELP)


def _settings_of_the_run(whole: Catalogue, parts: list[Catalogue]) -> tuple[list[Change], list[str]]:
    """A run has one folder, executor and tracking. Return those on which all its parts agree, and notices."""
    first = parts[0]
    agreed: list[Change] = []
    notices = []
    for key in OF_A_WHOLE_RUN:
        if any(part.values[key] != first.values[key] for part in parts):
            if key == "tracking":
                raise ConfigError(
                    "The included parts differ in tracking, and a run has one. Set it in the including file."
                )
            notices.append(f"The included parts differ in {key}, and a run has one: that of the including file.")
        elif first.values[key] != whole.values[key]:
            agreed += first.given(key)
    return agreed, notices
