"""Finding a user's class, and checking it before any long work starts."""

import inspect
import tokenize
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from relp.core.strategies.custom import UserCode
from relp.errors import ConfigError, StrategyError


def user_code(reference: Any, parameters: dict[str, Any], method: str, folders: Sequence[Path], where: str) -> UserCode:
    """`reference` is "FILE.py:Class", a class or an object. It must have the named method."""
    arguments = tuple(sorted(parameters.items()))
    if isinstance(reference, str):
        file, _, name = reference.rpartition(":")
        if not file:
            raise ConfigError(f"{where}.class={reference!r} is not valid. Write FILE.py:ClassName.")
        path = find_file(Path(file).expanduser(), folders, where)
        try:
            with tokenize.open(path) as stream:
                code = UserCode(name=name, parameters=arguments, file=str(path), source=stream.read())
        except (OSError, SyntaxError, UnicodeError) as error:
            raise ConfigError(f"{where}: cannot read {path}: {error}. Save it as UTF-8.") from None
    elif isinstance(reference, type):
        code = UserCode(name=reference.__name__, parameters=arguments, given=reference)
    elif parameters:
        raise ConfigError(f"{where} is an object, so it takes no {', '.join(parameters)}. Pass its class instead.")
    else:
        code = UserCode(name=type(reference).__name__, given=reference)
    if code.given is not None or not _is_data(parameters):
        code = code.model_copy(update={"nonce": uuid.uuid4().hex})
    try:
        created = code.create()
    except StrategyError as error:
        raise ConfigError(f"{where}: {error}") from error.__cause__
    if not callable(getattr(created, method, None)):
        raise ConfigError(f"{where}: {code.name} has no method `{method}`. docs/extending.md has an example.")
    return code


def _is_data(value: Any) -> bool:
    if type(value) is dict:
        return all(map(_is_data, (*value, *value.values())))
    return all(map(_is_data, value)) if type(value) is list else value is None or type(value) in (str, int, float, bool)


def context_by(code: UserCode) -> Literal["name", "position"] | None:
    """How `weights` takes its context. A third parameter with a default is the class's own, unless it has that name."""
    try:
        further = list(inspect.signature(code.create().weights).parameters.values())[2:]
    except (TypeError, ValueError):
        return None
    if any(p.name == "context" and p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD) for p in further):
        return "name"
    is_needed = further and further[0].default is further[0].empty and further[0].kind < further[0].VAR_POSITIONAL
    return "position" if is_needed else None


def find_file(file: Path, folders: Sequence[Path], where: str) -> Path:
    places = [(base / file).resolve() for base in (*folders, Path.cwd())]
    for place in places:
        if place.is_file():
            return place
    raise ConfigError(f"{where}: there is no file {places[0]}. Give its path from the experiment file's folder.")
