"""A merged config, checked, and the strategies that are built from its entries."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from relp.config.building import Builder
from relp.config.bundled import Values
from relp.config.deletions import check_deletions, resolve_deletions
from relp.config.entries import Entries
from relp.config.interpolation import interpolate, scalars
from relp.config.layers import Change, KeyPath, Layer, Source
from relp.config.merge import PARTS, is_choice, merge
from relp.config.overrides import override_layer
from relp.config.privacy import Privacy
from relp.config.schema import Config
from relp.config.trading import parse_trading
from relp.core.contract import AnyStrategy
from relp.core.ensemble.model import Method
from relp.core.schemes import Ties
from relp.core.solvers.audit import Audit
from relp.core.trading.venue import Trading
from relp.support.settings import Settings

_PLAIN: dict[str, type[Settings]] = {"method": Method, "ties": Ties}


class StrategyEntry(NamedTuple):
    name: str
    label: str
    family: str
    strategy: AnyStrategy
    untuned: str | None = None
    """For a strategy with a grid, the entry that it starts from."""
    argument: Mapping[str, Any] | None = None
    """Its entry, if that was given in Python and is not in the config."""


class Catalogue:
    def __init__(self, layers: Sequence[Layer], parts_chosen_later: frozenset[str] = frozenset()) -> None:
        """`parts_chosen_later` are those that a strategy's arguments choose. They are checked when it is built."""
        self.layers, self.failed_deletions = resolve_deletions(layers)
        resolved = interpolate(merge(self.layers))
        self.values, self.privacy = resolved.values, Privacy(resolved)
        self.config = Config.parse(self.values)
        self.entries = entries = Entries(self.values)
        self._without: dict[KeyPath, Values] = {}
        self._builder = builder = Builder(entries, self._folders)
        self.audit = builder.audit(self.values["audit"])
        for part in PARTS:
            if part not in parts_chosen_later or any(map(is_choice, self.given(part))):
                builder.check_part(part, self.values[part], part)
        Trading.check_keys(self.config.trading, "trading")
        for name, settings in _PLAIN.items():
            settings.parse(self.values[name], name)
        # A typo is an error even in an entry that this run leaves out.
        if self.given("scheme") or self.given("ties"):
            for name in self.config.scheme:
                builder.check_part("scheme", name, f"scheme.{name}")
        edited = {change.path[1] for change in self.given("strategy") if change.path[1:]}
        for name in self.config.strategy:
            if name in edited or any(name.startswith(f"{part}.") for part in edited):
                builder.check_strategy_keys(name)

    def given(self, *path: str) -> list[Change]:
        """What the user set, at or under a key."""
        changes = (change for layer in self.layers if layer.is_users for change in layer.changes)
        return [change for change in changes if change.is_under(path)]

    def changes_from(self, source: Source) -> list[Change]:
        return [change for layer in self.layers if layer.source is source for change in layer.changes]

    @property
    def data_keys(self) -> list[str]:
        """The `data.*` options that the user set."""
        return [change.path[-1] for change in self.given("data")]

    def without(self, path: KeyPath) -> Values:
        """The config as it would be had the user not set that key."""
        if path not in self._without:
            layers = [
                layer._replace(changes=tuple(c for c in layer.changes if c.path != path or not layer.is_users))
                for layer in self.layers
            ]
            self._without[path] = interpolate(merge(layers)).values
        return self._without[path]

    @property
    def trading(self) -> Trading:
        """The trading rules. They are read anew each time, since they may name a file."""
        return self.trading_with({})

    def trading_with(self, changes: Mapping[str, Any]) -> Trading:
        values = {**self.config.trading, **changes}
        return parse_trading(values, self._folders(values.get("cost_multiples")))

    def audit_of(self, strategy: AnyStrategy) -> Audit:
        """Return the audit of a strategy's solves."""
        return self._builder.audit_for(strategy, self.audit, is_solver_chosen=bool(self.given("audit", "solver")))

    def strategy(self, name: str, entry: Mapping[str, Any] | None = None) -> StrategyEntry:
        """The config's entry of that name, or the given one."""
        where, own = f"strategy.{name}", entry or self.config.strategy.get(name, {})
        expanded = self.entries.strategy(entry or name, where)
        named = name, str(expanded.label if "label" in own else name), str(expanded.family or "custom")
        untuned = None if expanded.scheme is None else own.get("base")
        return StrategyEntry(*named, self._builder.strategy(expanded, where), untuned, entry)

    def public_parameters(self, named: StrategyEntry) -> Values:
        """The strategy's settings, as they may be stored."""
        entry = self.privacy.mask_entry(named.argument) if named.argument else named.name
        masked = Entries(self.privacy.masked).expand("strategy", entry, f"strategy.{named.name}")
        return self.privacy.parameters(named.strategy.describe(), masked)

    def _folders(self, reference: Any) -> list[Path]:
        """Where a user's file is looked for: beside the experiment file that names it, or else beside any."""
        files = [(layer.file, layer) for layer in reversed(self.layers) if layer.file and layer.is_users]
        naming = [
            file
            for file, layer in files
            if isinstance(reference, str) and any(reference == v for c in layer.changes for _, v in scalars(c.value))
        ]
        return [file.parent for file in naming[:1] or [file for file, _ in files]]


@dataclass(frozen=True)
class _Recipe:
    """All that a catalogue is made from. Its layers compare as text, so that 1, 1.0 and true stay apart."""

    text: str
    parts_chosen_later: frozenset[str]
    layers: Sequence[Layer] = field(compare=False)


def catalogue_of(layers: Sequence[Layer], parts_chosen_later: frozenset[str] = frozenset()) -> Catalogue:
    """Return the catalogue of these layers. A loop of back-tests asks for the same one many times."""
    layers = [layer for layer in layers if layer.changes]
    text = repr(layers)
    reads_the_outside = "${" in text or any(layer.file for layer in layers)
    if reads_the_outside:
        return Catalogue(layers, parts_chosen_later)
    return _cached_catalogue(_Recipe(text, parts_chosen_later, layers))


def default_catalogue(*overrides: str) -> Catalogue:
    catalogue = catalogue_of([override_layer(overrides)])
    check_deletions([catalogue.failed_deletions])
    return catalogue


@functools.lru_cache(maxsize=32)
def _cached_catalogue(recipe: _Recipe) -> Catalogue:
    return Catalogue(recipe.layers, recipe.parts_chosen_later)
