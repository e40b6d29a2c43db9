"""The Python interface, and the orders that follow from a back-test."""

from typing import Any


def __getattr__(name: str) -> Any:
    """Results that 0.1.0 pickled name their class as relp.api.Result."""
    if name != "Result":
        raise AttributeError(f"module 'relp.api' has no attribute {name!r}")
    from relp.api.result import Result

    return Result
