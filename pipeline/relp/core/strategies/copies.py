"""Copies of a user's parameters, so that what one back-test learns cannot show the future to the next."""

import copy
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any


def private_copy(value: Any) -> Any:
    """Return a deep copy. Only the parts that cannot be copied, such as a lock or a connection, are shared."""
    shared: dict[int, Any] = {}
    with suppress(Exception):
        return copy.deepcopy(value)
    _find_shared(value, shared, set())
    return copy.deepcopy(value, shared)


def _find_shared(value: Any, shared: dict[int, Any], seen: set[int]) -> None:
    if id(value) in seen or _can_copy(value, shared):
        return
    seen.add(id(value))
    # A copy of something that closes itself would close the original's connection.
    if not (inspect.ismodule(value) or hasattr(value, "__del__")):
        items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple | set) else ()
        for part in [*items, *getattr(value, "__dict__", {}).values()]:
            _find_shared(part, shared, seen)
    if not _can_copy(value, shared):
        shared[id(value)] = value


def _can_copy(value: Any, shared: dict[int, Any]) -> bool:
    with suppress(Exception):
        copy.deepcopy(value, dict(shared))
        return True
    return False


@contextmanager
def fresh_defaults(given: Any) -> Iterator[None]:
    """Copy a class's defaults: one such as `seen=[]` is the same object for all instances, in a base class too."""
    declared = [vars(base).get("__init__") for base in getattr(given, "__mro__", ())]
    originals = [(init, init.__defaults__, init.__kwdefaults__) for init in declared if inspect.isfunction(init)]
    try:
        for init, positional, named in originals:
            init.__defaults__ = positional and tuple(map(_fresh, positional))
            init.__kwdefaults__ = named and {name: _fresh(value) for name, value in named.items()}
        yield
    finally:
        for init, positional, named in originals:
            init.__defaults__, init.__kwdefaults__ = positional, named


def _fresh(default: Any) -> Any:
    """One with no state may be a sentinel, which is compared by identity."""
    has_state = type(default).__hash__ is None or bool(getattr(default, "__dict__", None))
    return private_copy(default) if has_state else default
