"""Adaptive robust online portfolio selection.

    load          read a market
    backtest      run one strategy on it
    compare       run several
    sweep         run one over a grid of its parameters
    run           run an experiment, with Ray, the store, the report and MLflow
    read_results  open what a run has stored

The names in `__all__` are the whole Python interface. Submodules are internal, and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from relp.errors import ConfigError, DataError, RelpError, RelpWarning, RunError, StrategyError
from relp.support.garbage import collecting_rarely

__all__ = [
    "Comparison",
    "ConfigError",
    "Context",
    "DataError",
    "Market",
    "RelpError",
    "RelpWarning",
    "Result",
    "RunError",
    "StrategyError",
    "Study",
    "Sweep",
    "backtest",
    "compare",
    "load",
    "read_results",
    "run",
    "sweep",
]
_MODULES = {
    "api.backtest": ("backtest",),
    "api.comparison": ("Comparison", "compare"),
    "api.loading": ("load",),
    "api.result": ("Result",),
    "api.study": ("Study", "read_results", "run"),
    "api.sweeps": ("Sweep", "sweep"),
    "core.strategies.custom": ("Context",),
    "data.market": ("Market",),
}

if TYPE_CHECKING:
    from relp.api.backtest import backtest
    from relp.api.comparison import Comparison, compare
    from relp.api.loading import load
    from relp.api.result import Result
    from relp.api.study import Study, read_results, run
    from relp.api.sweeps import Sweep, sweep
    from relp.core.strategies.custom import Context
    from relp.data.market import Market

    __version__: str
else:  # a type checker would otherwise accept any name

    def __getattr__(name: str) -> Any:
        """Import on first use, so that `relp --help` does not wait for pandas and numba."""
        if name == "__version__":
            return importlib.import_module("relp.support.version").package_version()
        for module, names in _MODULES.items():
            if name in names:
                with collecting_rarely():
                    return getattr(importlib.import_module(f"relp.{module}"), name)
        raise AttributeError(f"module 'relp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
