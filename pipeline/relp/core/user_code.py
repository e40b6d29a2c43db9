"""A user's class with its parameters: what identifies it, and how it is built and blamed."""

import hashlib
import json
import operator
import socket
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from relp.core.interrupts import raise_if_interrupted
from relp.core.kernel import Floats
from relp.core.strategies.copies import fresh_defaults, private_copy
from relp.errors import ConfigError, StrategyError
from relp.support.packages import Package, import_with_package
from relp.support.settings import Settings

_MODULE_NAME = "relp_user_code"
_IDENTITY_OF_A_PACKAGE = ("distribution", "version", "code_digest", "data_digest")


class UserCode(Settings):
    """A class in a file, a class in an importable module, or a class or an object that was given in this process."""

    name: str
    parameters: tuple[tuple[str, Any], ...] = ()
    where: str = ""
    """The config key that names it, for messages."""
    nonce: str = ""
    """Unique if nothing can tell whether the class or a parameter has changed since a run, as with a live object."""
    file: str = ""
    source: str = ""
    """The text of its file, which is sent along so that workers need no copy."""
    module: str = ""
    package: Package | None = None
    """That of its module, which each worker must have too."""
    given: Any = None

    def describe(self) -> dict[str, Any]:
        """`fingerprint` has what else the class can see: the order of a dict, and where its file lies."""
        parameters = dict(self.parameters)
        description = {"name": self.name, "parameters": _as_data(parameters), "source": self.source}
        if self.package:
            description["module"] = self.module
            description["package"] = {name: getattr(self.package, name) for name in _IDENTITY_OF_A_PACKAGE}
        seen = [_key_order(parameters), self.file if "__file__" in self.source else "", self.nonce]
        if any(seen):
            description["fingerprint"] = hashlib.sha256(json.dumps(seen).encode()).hexdigest()[:16]
        return description

    @property
    def is_object(self) -> bool:
        """Whether the user has built it already."""
        return self.given is not None and not isinstance(self.given, type)

    def load(self) -> Any:
        """Return the class, or the object if that was given. A file is run anew, so it keeps nothing from before."""
        if self.given is not None:
            return self.given
        if self.package:
            imported = self._import(self.package)
            with self.blamed("when it was loaded"):
                return operator.attrgetter(self.name)(imported)
        module = sys.modules[_MODULE_NAME] = types.ModuleType(_MODULE_NAME)
        module.__file__ = self.file
        with self.blamed("when it was loaded"):
            exec(compile(self.source, self.file, "exec"), module.__dict__)
            return getattr(module, self.name)

    def _import(self, expected: Package) -> types.ModuleType:
        """Import the module where the back-test runs, and refuse any code but that under whose key it is stored."""
        remedy = f"Install the same {expected.title} on every node, and do not change it during a run."
        try:
            module, found = import_with_package(self.module)
        except (Exception, SystemExit) as error:
            raise ConfigError(
                f"{self.where}: {socket.gethostname()} cannot import {self.module} "
                f"({type(error).__name__}: {error}). {remedy}"
            ) from error
        if found.version and expected.version and found.version != expected.version:
            raise ConfigError(f"{self.where}: {socket.gethostname()} has {found.title}. {remedy}")
        if found.code_digest != expected.code_digest:
            raise ConfigError(f"{self.where}: {socket.gethostname()} has other code in {found.title}. {remedy}")
        return module

    def create(self) -> Any:
        """Return a fresh object with its own copy of the parameters, so that no back-test learns from another.

        An `__init__` that fails raises a `ConfigError`, since its parameters are the usual cause.
        """
        loaded = self.load()
        try:
            with self.blamed("when it was created"):
                if self.is_object:
                    return private_copy(loaded)
                with nullcontext() if self.source else fresh_defaults(loaded):
                    return loaded(**private_copy(dict(self.parameters)))
        except StrategyError as error:
            raise ConfigError(f"{self.where}: {error}") from error.__cause__

    @contextmanager
    def blamed(self, when: str) -> Iterator[None]:
        """Turn any error within into a `StrategyError` that names the class, the moment and the line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.file]
            place = f" ({self.file}, line {lines[-1]})" if lines else ""
            raise StrategyError(f"{self.name} raised {type(error).__name__} {when}{place}: {error}") from error
        raise_if_interrupted()

    def vector(self, values: Any, what: str, period: int, assets: int) -> Floats:
        """Return the class's answer as one finite number for each asset, or refuse it."""
        try:
            vector = np.array(values, dtype=float)
        except (TypeError, ValueError):
            vector = np.empty(0)
        if vector.shape != (assets,):
            raise self.invalid(what, period, f"it must be {assets} numbers, one for each asset, not {values!r:.60}")
        if not np.isfinite(vector).all():
            raise self.invalid(what, period, "it holds NaN or infinity")
        return vector

    def invalid(self, what: str, period: int, reason: str) -> StrategyError:
        return StrategyError(f"{self.name} gave an invalid {what} for day {period + 1}: {reason}.")


def is_data(value: Any) -> bool:
    """Whether a parameter's description says all that there is to it."""
    if type(value) is dict:
        return None not in value and all(map(is_data, (*value, *value.values())))
    if type(value) is list:
        return all(map(is_data, value))
    return value is None or type(value) in (str, int, float, bool)


def _as_data(value: Any) -> Any:
    """Return the value with the name of a type in the place of whatever JSON cannot hold."""
    if isinstance(value, dict) and all(isinstance(key, str | int | float) for key in value):
        is_mixed = len({isinstance(key, str) for key in value}) > 1  # such keys cannot be sorted
        return {f"<{key}>" if is_mixed and not isinstance(key, str) else key: _as_data(value[key]) for key in value}
    if isinstance(value, list | tuple):
        return [_as_data(item) for item in value]
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if value is None or type(value) in (str, int, float, bool) else f"<{type(value).__name__}>"


def _key_order(value: Any) -> list[str]:
    """Return the keys of each dict within it that is not sorted, or that has keys which JSON would turn into text."""
    keys = list(value) if isinstance(value, dict) else []
    if not all(isinstance(key, str) for key in keys):
        keys = list(map(repr, keys))
    elif keys == sorted(keys):
        keys = []
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return keys + [key for part in parts for key in _key_order(part)]
