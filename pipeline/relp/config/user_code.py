"""Finding a user's class, and checking it before any long work starts."""

import inspect
import tokenize
from collections.abc import Sequence
from pathlib import Path
from typing import Any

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
    try:
        created = code.create()
    except StrategyError as error:
        raise ConfigError(f"{where}: {error}") from error.__cause__
    if not callable(getattr(created, method, None)):
        raise ConfigError(f"{where}: {code.name} has no method `{method}`. docs/extending.md has an example.")
    return code


def takes_context(code: UserCode) -> bool:
    """A third parameter with a default is the class's own, unless it is named `context`."""
    try:
        third = list(inspect.signature(code.create().weights).parameters.values())[2:3]
    except (TypeError, ValueError):
        return False
    positional = [p for p in third if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return any(p.default is p.empty or p.name == "context" for p in positional)


def find_file(file: Path, folders: Sequence[Path], where: str) -> Path:
    places = [(base / file).resolve() for base in (*folders, Path.cwd())]
    for place in places:
        if place.is_file():
            return place
    raise ConfigError(f"{where}: there is no file {places[0]}. Give its path from the experiment file's folder.")
