"""Adaptive robust online portfolio selection.

The names in `__all__` are the whole Python interface. Submodules are internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from relp.errors import ConfigError, DataError, RelpError, RelpWarning, StrategyError

if TYPE_CHECKING:
    from relp.api.backtest import Result, backtest, load
    from relp.data.market import Market

__all__ = [
    "ConfigError",
    "DataError",
    "Market",
    "RelpError",
    "RelpWarning",
    "Result",
    "StrategyError",
    "backtest",
    "load",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `relp --help` does not wait for pandas and numba."""
    if name in __all__:
        return getattr(importlib.import_module("relp.api.backtest"), name)
    raise AttributeError(f"module 'relp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
