"""Resolving `${...}`, and noting which values came from the environment."""

import copy
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from omegaconf.resolvers import oc

from relp.config.bundled import Values
from relp.config.layers import KeyPath
from relp.core.ensemble.strategy import MAX_EXPERTS
from relp.errors import ConfigError

_HYDRAS_OWN = re.compile(r"\$\{\s*(now|hydra|python_version)\s*:")
_REFERENCE = re.compile(r"\$\{([A-Za-z_]\w*)\}")
_LOGSPACE = re.compile(r"\$\{relp\.logspace:(\d+(?:\.\d+)?),(\d+(?:\.\d+)?),([1-9]\d*)\}")
_variables_read: ContextVar[list[str]] = ContextVar("variables_read")


class Resolved(NamedTuple):
    values: Values
    variables: dict[KeyPath, list[str]]
    """For each key whose value rests on environment variables, their names."""


def interpolate(raw: Values) -> Resolved:
    pending = {path: text for path, text in scalars(raw) if _is_pending(text)}
    with suppress(LookupError, ValueError):  # OmegaConf then resolves them all, or says what is wrong.
        plain = {path: _resolve_plain(text, raw) for path, text in pending.items()}
        return Resolved(_with_values(raw, plain), {})
    OmegaConf.register_new_resolver("relp.logspace", _logspace, replace=True)
    OmegaConf.register_new_resolver("relp.env", _environment, replace=True)
    if any(map(_HYDRAS_OWN.search, pending.values())):
        from hydra.core.utils import setup_globals  # slow to import

        setup_globals()
    values, variables = {}, {}
    read: list[str] = []
    _variables_read.set(read)
    try:
        config = OmegaConf.create(map_scalars(raw, _with_own_resolver))
        for path in pending:
            read.clear()
            node: Any = config
            for key in path:
                node = node[key]
            values[path] = OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node
            if read:
                variables[path] = list(dict.fromkeys(read))
    except (OmegaConfBaseException, ValueError) as error:
        reason = str(error).strip().splitlines()[0]
        for name in read:
            reason = reason.replace(os.environ[name], f"${{{name}}}") if os.environ[name] else reason
        raise ConfigError(f"The config cannot be composed: {reason}. `--cfg` prints the valid keys.") from None
    return Resolved(_with_values(raw, values), variables)


def scalars(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from scalars(item, (*path, key))
    else:
        yield path, value


def map_scalars(value: Any, convert: Callable[[KeyPath, Any], Any], path: KeyPath = ()) -> Any:
    if isinstance(value, dict):
        return {key: map_scalars(item, convert, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [map_scalars(item, convert, (*path, number)) for number, item in enumerate(value)]
    return convert(path, value)


def _is_pending(value: Any) -> bool:
    return isinstance(value, str) and ("${" in value or value == "???")


def _with_values(raw: Values, resolved: dict[KeyPath, Any]) -> Values:
    return dict(map_scalars(raw, lambda path, value: resolved.get(path, value))) if resolved else raw


def _resolve_plain(text: str, raw: Values) -> Any:
    """Resolve the two forms that the defaults use: a top-level key's name, and a logspace. Raise for any other.

    OmegaConf takes longer for these than many a back-test does, and a multirun has a config for each combination.
    """
    if reference := _REFERENCE.fullmatch(text):
        value = raw[reference[1]]
        if not any(_is_pending(item) for _, item in scalars(value)):
            return copy.deepcopy(value)
        text = str(value)
    if logspace := _LOGSPACE.fullmatch(text):
        return _logspace(float(logspace[1]), float(logspace[2]), int(logspace[3]))
    raise LookupError(text)


def _with_own_resolver(path: KeyPath, value: Any) -> Any:
    """Replacing `oc.env` itself would change it for the caller's own configs too."""
    if not isinstance(value, str):
        return value
    return re.sub(r"((?<!\\)(?:\\\\)*\$\{\s*)oc\.env(?=\s*:)", r"\1relp.env", value)


def _environment(name: str, *default: Any) -> str | None:
    if name in os.environ:
        _variables_read.get().append(name)
    return oc.env(name, *default)


def _logspace(low: float, high: float, count: int) -> list[float]:
    if not (0 < low <= high and 1 <= count <= MAX_EXPERTS):
        raise ValueError(f"logspace needs 0 < low ≤ high and a count from 1 to {MAX_EXPERTS:,}")
    return np.geomspace(low, high, count).tolist()
