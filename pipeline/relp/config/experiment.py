"""From a request to its config: that of the whole run, and that of each experiment which it includes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from relp.config.arguments import argument_layer, check_contradictions, parts_chosen_in
from relp.config.bundled import find_experiment
from relp.config.catalogue import Catalogue, catalogue_of
from relp.config.effects import check_scope
from relp.config.layers import Change, Layer, Source, experiment_layers
from relp.config.request import Command, Request
from relp.errors import ConfigError

_UNNAMED = "comparison"
_OF_THE_RUN = ("output_dir", "executor", "tracking")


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
    given = [overrides, argument_layer(request)]
    whole = _catalogue(request, [*files, *given])
    check_scope(request.command, whole.config)
    name = path.stem if path else _UNNAMED
    if path is None or not whole.config.include:
        return Experiment(name, whole, {name: whole}, [])

    outer_layers = [layer.without("include", "description") for layer in (*files, *given)]
    parts: dict[str, Catalogue] = {}
    for included in whole.config.include:
        beside = path.parent / included
        part_path = beside.resolve() if beside.is_file() else find_experiment(included)
        part = _catalogue(request, [*experiment_layers(part_path), *outer_layers])
        if part.config.include:
            raise ConfigError(
                f"{included} includes experiments itself, so it cannot be included. List its parts instead."
            )
        study = Path(included).stem
        parts[f"{study} ({len(parts) + 1})" if study in parts else study] = part
    agreed, notices = _settings_of_the_run(whole, list(parts.values()))
    if agreed:
        whole = _catalogue(request, [Layer(tuple(agreed), Source.USERS_FILE), *files, *given])
    return Experiment(name, whole, parts, notices)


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
    for key in _OF_THE_RUN:
        if any(part.values[key] != first.values[key] for part in parts):
            if key == "tracking":
                raise ConfigError(
                    "The included parts differ in tracking, and a run has one. Set it in the including file."
                )
            notices.append(f"The included parts differ in {key}, and a run has one: that of the including file.")
        elif first.values[key] != whole.values[key]:
            agreed += first.given(key)
    return agreed, notices
