"""Building strategies and their parts from the config's entries."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from relp.config.bundled import Values
from relp.config.entries import ENTRY_KEYS, Entries, Expanded
from relp.config.merge import NESTED
from relp.config.user_code import custom_forecast, custom_strategy
from relp.core.contract import AnyStrategy
from relp.core.ensemble.strategy import Relp
from relp.core.forecasts import FORECASTS
from relp.core.risk import RISKS
from relp.core.schemes import SCHEMES
from relp.core.solvers.audit import Audit
from relp.core.solvers.interface import SOLVERS, Clarabel, Scs
from relp.core.strategies.registry import BASELINES
from relp.core.tuned import Tuned
from relp.errors import ConfigError, unknown_name
from relp.support.settings import Component, Settings

_CLASSES: dict[str, Sequence[type[Component]]] = {
    "strategy": (Relp, *BASELINES),
    "scheme": SCHEMES,
    "forecast": FORECASTS,
    "risk": RISKS,
    "solver": SOLVERS,
}


class Builder:
    """Turns entries into the core's objects. Each `where` is the config key that a message should name."""

    def __init__(self, entries: Entries, folders_for: Callable[[Any], list[Path]]) -> None:
        """`folders_for` takes a reference to a user's file, and returns the folders in which to look for it."""
        self._entries = entries
        self._folders_for = folders_for

    def strategy(self, expanded: Expanded, where: str) -> AnyStrategy:
        if expanded.scheme is not None:
            return self._tune(expanded, expanded.scheme, where)
        strategy: AnyStrategy = self._build("strategy", expanded.candidates[0], where)
        return strategy

    def audit(self, values: Values) -> Audit:
        audit: Audit = self._construct(Audit, self._entries.amend({}, values, "audit"), "audit")
        return audit

    def audit_for(self, strategy: AnyStrategy, audit: Audit, is_solver_chosen: bool) -> Audit:
        """Return the audit with a solver that is not the strategy's own, which would only agree with itself."""
        in_use = strategy.solver_kinds
        if audit.solver.kind not in in_use or not audit.solves:
            return audit
        other = Clarabel.kind if audit.solver.kind == Scs.kind else Scs.kind
        if other in in_use or is_solver_chosen:
            raise ConfigError(
                f"{audit.solver.kind} cannot audit its own solves. "
                + ("Keep to one solver in a grid" if other in in_use else f"Set audit.solver={other}")
                + ", or set audit.solves=0."
            )
        solver = self._build("solver", self._entries.expand("solver", other, "audit.solver"), "audit.solver")
        return audit.model_copy(update={"solver": solver})

    def check_part(self, group: str, entry: Any, where: str) -> None:
        """Refuse a forecast, risk, solver or scheme that cannot be built."""
        self._build(group, self._entries.expand(group, entry, where), where)

    def check_strategy_keys(self, name: str) -> None:
        """Refuse a key that the strategy of this name does not have, without building the strategy."""
        where = f"strategy.{name}"
        entry = self._entries.expand("strategy", name, where)
        if "class" not in entry:
            self._class_of("strategy", entry).check_keys(entry.keys() - {"type", *ENTRY_KEYS}, where)

    def _tune(self, expanded: Expanded, scheme: Values, where: str) -> Tuned:
        fields = {
            "candidates": [self._build("strategy", candidate, where) for candidate in expanded.candidates],
            "values": [
                (name, values)
                for name, values in expanded.grid.items()
                if all(isinstance(value, int | float) for value in values) and name != "method.noise_seed"
            ],
            "scheme": self._build("scheme", scheme, f"{where}.scheme"),
        }
        return Tuned.parse(fields, where)

    def _class_of(self, group: str, values: Values) -> type[Component]:
        classes = {component.kind: component for component in _CLASSES[group]}
        if (kind := str(values.get("type"))) not in classes:
            raise ConfigError(unknown_name(f"{group} type", kind, classes))
        return classes[kind]

    def _build(self, group: str, values: Values, where: str) -> Any:
        fields = {key: value for key, value in values.items() if key not in ("type", "class")}
        if "class" not in values:
            return self._construct(self._class_of(group, values), fields, where)
        reference = values["class"]
        if group == "strategy":
            return custom_strategy(reference, fields, self._folders_for(reference), where)
        if group == "forecast":
            return custom_forecast(reference, fields, self._folders_for(reference), where)
        raise ConfigError(f"{where} cannot be {reference!r}. Give the name of a {group}; `relp list` has them.")

    def _construct(self, settings: type[Settings], values: Values, where: str) -> Any:
        settings.check_keys(values, where)
        fields = dict(values)
        for key, value in values.items():
            if key in NESTED and value is not None:
                fields[key] = self._build(NESTED[key], value, f"{where}.{key}")
        return settings.parse(fields, where)
