"""What a command or a function was asked to do. Every entry point builds a `Request`, and hands it to the planner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relp.config.lineup import Lineup
from relp.data.sources import Several


@dataclass(frozen=True)
class Command:
    """An entry point, and what it can do. The defaults are one market at one cost rate, in the calling process."""

    name: str
    is_whole_run: bool = False
    """It takes many markets and cost rates, and has an executor, a results folder and MLflow."""
    has_report: bool = False
    """It makes robustness checks and figures."""
    takes_sweeps: bool = False
    """It can measure RELP at many fixed values of κ and λ, with no scheme to choose among them."""
    usual_strategy: str | None = None
    """For a command that runs a single strategy, the one that it runs if none is named."""

    @property
    def takes_one_strategy(self) -> bool:
        return self.usual_strategy is not None


RUN = Command("relp run", is_whole_run=True, has_report=True, takes_sweeps=True)
NEXT = Command("relp next", usual_strategy="relp-adap-2")
BACKTEST = Command("relp.backtest", usual_strategy="relp")
COMPARE = Command("relp.compare", has_report=True)
SWEEP = Command("relp.sweep", takes_sweeps=True)


@dataclass(frozen=True)
class Request:
    """An argument that is None was not given, so the config decides."""

    experiment: str | None = None
    """A shipped experiment's name, or the path of a file."""
    overrides: Sequence[str] = ()
    data: Several = ()
    """The user's own markets, which take the place of the experiment's data sets."""
    command: Command = RUN
    strategies: Lineup | None = None
    parameters: Mapping[str, Any] | None = None
    """Without `strategies`, the parameters of whichever strategy the config names."""
    gamma: float | None = None
    trading: Mapping[str, Any] | None = None
    checks: Sequence[str] | None = None
    is_multirun: bool = False
    """Overrides may list several values, and every combination of those is run."""
