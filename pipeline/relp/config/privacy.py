"""The config as it may be shown and stored: without passwords, or values taken from the environment."""

import functools
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from relp.config.bundled import CHOICE_GROUPS, Values, defaults, options
from relp.config.interpolation import Resolved, map_scalars, scalars
from relp.config.layers import KeyPath
from relp.config.merge import NESTED, TABLES
from relp.support.redaction import HIDDEN, SECRET_NAME, conceal, hide_password, redact

# Results are filed under these, or cannot be read without them.
_COORDINATES = {
    "datasets",
    "gammas",
    "strategies",
    "include",
    "figures",
    "costs",
    "metrics",
    "robustness",
    "audit",
    "trading",
}
_GRIDS = {"kappa", "kappas", "lambda_multiple", "lambda_multiples"}


class _Mask(str):
    """What stands for a value. It keeps the value, so that it can be found again in a strategy's parameters."""

    hides: Any


class Privacy:
    def __init__(self, resolved: Resolved) -> None:
        """From now on, messages too have the private values hidden."""
        self._names = _names_of_parts(resolved.values)
        values = dict(scalars(resolved.values))
        self._secrets = {v for path, v in values.items() if isinstance(v, str) and len(v) > 3 and is_secret(path)}
        public = [path for path in resolved.variables if self._is_coordinate(path, values.get(path))]
        self._variables = {path: names for path, names in resolved.variables.items() if path not in public}
        self.masked: Values = map_scalars(resolved.values, self._mask)
        recorded = dict.fromkeys(map(_key, public))
        self.notices = [
            f"{key} comes from the environment, and is recorded: results are filed by it." for key in recorded
        ]
        for name in (name for names in self._variables.values() for name in names):
            conceal(os.environ[name], f"${{{name}}}")

    def config(self) -> Values:
        """Return the masked config as plain data. Its sections are shared between calls, so do not change them."""
        return dict(self._plain_config)

    @functools.cached_property
    def _plain_config(self) -> Values:
        return dict(map_scalars(self.masked, lambda path, value: str(value) if isinstance(value, _Mask) else value))

    def mask_entry(self, entry: Mapping[str, Any]) -> Values:
        """Of a strategy that was given in Python."""

        def mask(path: KeyPath, value: Any) -> Any:
            return self._mask(("strategy", "", *path), value) if isinstance(value, str | int | float) else value

        return dict(map_scalars(dict(entry), mask))

    def parameters(self, described: Values, masked_entry: Any) -> Values:
        """A built strategy's parameters, given its entry as expanded from `masked`."""
        masks = [(_name(path), value) for path, value in scalars(masked_entry) if isinstance(value, _Mask)]

        def hide(path: KeyPath, value: Any) -> Any:
            for name, mask in masks:
                if _name(path) in (name, "values") and _is_same(value, mask.hides):
                    return str(mask)
            return redact(value) if isinstance(value, str) and _name(path) != "type" else value

        return dict(map_scalars(described, hide))

    def _mask(self, path: KeyPath, value: Any) -> Any:
        names = next((names for outer, names in self._variables.items() if path[: len(outer)] == outer), None)
        if names and not self._is_coordinate(path, value):
            shown = " ".join(f"${{{name}}}" for name in names)
            if isinstance(value, str) and all(os.environ[name] and os.environ[name] in value for name in names):
                by_value = {os.environ[name]: f"${{{name}}}" for name in names}
                shown = re.sub("|".join(map(re.escape, by_value)), lambda match: by_value[match[0]], value)
            shown = hide_password(shown)
        elif (
            value is not None
            and not isinstance(value, bool)
            and (is_secret(path) or (value in self._secrets and not self._is_coordinate(path, value)))
        ):
            shown = HIDDEN
        elif not isinstance(value, str) or (shown := hide_password(value)) == value:
            return value
        if isinstance(value, str):
            conceal(value, shown)
        mask = _Mask(shown)
        mask.hides = value
        return mask

    def _is_coordinate(self, path: KeyPath, value: Any) -> bool:
        is_choice = _name(path) in ("base", "type", *NESTED) and value in self._names
        return path[0] in _COORDINATES or _name(path) in _GRIDS or is_choice


def _names_of_parts(values: Values) -> frozenset[Any]:
    """What a choice may be. Under such a key as `solver`, a user's class may take anything else."""
    tables = [table for name in TABLES if isinstance(table := values.get(name), dict)]
    return _shipped_names().union(*tables)


@functools.cache
def _shipped_names() -> frozenset[Any]:
    types = [value for path, value in scalars(defaults({})) if path[-1] == "type"]
    return frozenset(types).union(*map(options, CHOICE_GROUPS))


@functools.lru_cache(maxsize=4096)
def is_secret(path: KeyPath) -> bool:
    """Whether a key is named like a password. The name of a strategy or a scheme does not count."""
    keys = path[2:] if path[0] in TABLES else path
    return path[0] not in _COORDINATES and any(re.fullmatch(SECRET_NAME, str(key), re.IGNORECASE) for key in keys)


def _key(path: KeyPath) -> str:
    return ".".join(key for key in path if isinstance(key, str))


def _name(path: KeyPath) -> str:
    return _key(path).rpartition(".")[2]


def _is_same(built: Any, given: Any) -> bool:
    """The environment gives text, which a typed setting converts."""
    with suppress(TypeError, ValueError):
        return isinstance(built, bool) or float(built) == float(given)
    return bool(built == given)
