"""From an experiment to the list of its back-tests, with everything checked that can be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from relp import preflight
from relp.config.catalogue import Catalogue, Named, default_catalogue, load_catalogue
from relp.config.compose import find_experiment
from relp.config.schema import Config
from relp.core.ensemble.model import Relp
from relp.core.kernel import Floats, frozen
from relp.core.strategies.tuned import AnyStrategy, Tuned, uses_hindsight
from relp.core.tasks import Backtest
from relp.data import sources
from relp.data.market import Market
from relp.data.named import check_name
from relp.errors import ConfigError
from relp.results.manifest import Dataset, Entry, Manifest, Role, Study
from relp.results.store import content_key
from relp.tracking.location import hide_password
from relp.version import code_version, git_commit


class _Job(NamedTuple):
    named: Named
    gamma: float
    role: Role = "main"
    repeat: int | None = None
    variant: str = ""


@dataclass
class Plan:
    config: Config
    manifest: Manifest
    markets: dict[str, Market] = field(default_factory=dict)
    backtests: dict[str, Backtest] = field(default_factory=dict)
    """By result key."""


def make_plan(experiment: str, overrides: Sequence[str] = (), data: Sequence[Path] = ()) -> Plan:
    path = find_experiment(experiment)
    whole = load_catalogue(path, overrides)
    parts = {Path(name).stem: _part(name, path, overrides) for name in whole.config.include} or {path.stem: whole}
    jobs = {name: list(_jobs(catalogue)) for name, catalogue in parts.items()}  # config errors before any download
    for catalogue in parts.values() if not data else ():
        for name in catalogue.config.datasets:
            check_name(name)

    manifest = Manifest(
        experiment=path.stem,
        description=whole.config.description,
        code_version=code_version(),
        git_commit=git_commit(),
        studies=[],
        datasets={},
        entries=[],
        notices=[],
    )
    planner = _Planner(Plan(whole.config, manifest), data)
    for name, catalogue in parts.items():
        planner.add_study(name, catalogue, jobs[name])
    if not manifest.entries:
        raise sources.NotInstalledError(" ".join(manifest.notices))
    return planner.plan


def _part(name: str, including: Path, overrides: Sequence[str]) -> Catalogue:
    beside = including.parent / name
    catalogue = load_catalogue(beside if beside.is_file() else find_experiment(name), overrides)
    if catalogue.config.include:
        raise ConfigError(f"{name} includes experiments itself, so it cannot be included. List its parts instead.")
    return catalogue


def _jobs(catalogue: Catalogue) -> Iterator[_Job]:
    """The back-tests that each data set gets."""
    config, robustness = catalogue.config, catalogue.config.robustness
    for name in config.strategies:
        for named, variant in _variants(catalogue.strategy(name)):
            strategy = named.strategy
            yield from (_Job(named, gamma, variant=variant) for gamma in config.gammas)
            if isinstance(strategy, Relp) and strategy.is_sweep:
                continue
            if "cost" in robustness.checks:
                others = (gamma for gamma in robustness.cost_gammas if gamma not in config.gammas)
                yield from (_Job(named, gamma, "cost", variant=variant) for gamma in others)
            if "fragility" in robustness.checks and isinstance(strategy, Relp):
                for repeat in range(robustness.repeats):
                    noise = {"forecast_noise": robustness.noise, "noise_seed": robustness.seed * 10_000 + repeat}
                    noisy = named._replace(
                        strategy=strategy.model_copy(update={"method": strategy.method.model_copy(update=noise)})
                    )
                    yield from (_Job(noisy, gamma, "repeat", repeat, variant) for gamma in config.gammas)
    if "overfitting" in robustness.checks:
        grid = catalogue.strategy(robustness.grid_strategy)
        if not (isinstance(grid.strategy, Relp) and grid.strategy.is_sweep):
            raise ConfigError(
                "robustness.grid_strategy must list several κ or λ and have no scheme, as relp-grid does."
            )
        yield from (_Job(grid, gamma, "grid") for gamma in config.gammas)


def _variants(named: Named) -> list[tuple[Named, str]]:
    if not isinstance(named.strategy, Relp) or len(variants := named.strategy.variants()) == 1:
        return [(named, "")]
    return [
        (named._replace(strategy=v), f"λ = {v.lambda_multiple[0]:g}γ" if v.kappa_scheme else f"κ = {v.kappa[0]:g}")
        for v in variants
    ]


class _Planner:
    def __init__(self, plan: Plan, data: Sequence[Path]) -> None:
        self.plan = plan
        self._own_markets = sources.load_files(data, plan.config.data)
        self._entries: dict[tuple[str, str, str], Entry] = {}
        self._relatives: dict[str, Floats] = {}
        self._planned: list[set[tuple[str, str, str]]] = []

    def add_study(self, name: str, catalogue: Catalogue, jobs: list[_Job]) -> None:
        manifest, entries = self.plan.manifest, []
        details = [_details(job, catalogue) for job in jobs]
        for market in self._own_markets or self._named_markets(catalogue.config):
            warnings = preflight.check(market, {job.named.name: job.named.strategy for job in jobs})
            dataset = self._dataset(market)
            dataset.notices += [warning for warning in warnings if warning not in dataset.notices]
            entries += [self._entry(market, job, detail, catalogue) for job, detail in zip(jobs, details, strict=True)]
        identities = {entry.identity for entry in entries}
        if not entries or identities in self._planned:  # with the data sets overridden, two parts can be the same
            return
        self._planned.append(identities)
        manifest.studies.append(Study(name=name, config=_without_password(catalogue.values)))
        for entry in entries:
            known = self._entries.setdefault(entry.identity, entry)
            known.role = "main" if entry.role == "main" else known.role
            known.studies = list(dict.fromkeys([*known.studies, name]))
        manifest.entries = list(self._entries.values())

    def _named_markets(self, config: Config) -> Iterator[Market]:
        for name in config.datasets:
            try:
                yield self.plan.markets.get(name) or sources.load_named(name, self.plan.config.data)
            except sources.NotInstalledError as error:
                if not config.skip_missing:
                    raise
                self.plan.manifest.notices.append(str(error))

    def _dataset(self, market: Market) -> Dataset:
        if market.name not in self.plan.markets:
            relatives = market.relatives
            self.plan.markets[market.name] = market
            self._relatives.setdefault(market.digest, frozen(relatives.to_numpy()))
            self.plan.manifest.datasets[market.name] = Dataset(
                key=content_key(market.digest, list(relatives.columns), list(relatives.index.astype(str))),
                digest=market.digest,
                periods_per_year=market.periods_per_year,
                paper_name=market.paper_name,
                facts=market.facts,
                notices=list(market.notices),
            )
        return self.plan.manifest.datasets[market.name]

    def _entry(self, market: Market, job: _Job, details: dict[str, Any], catalogue: Catalogue) -> Entry:
        scoring, strategy = catalogue.scoring(market.periods_per_year), job.named.strategy
        key = content_key(
            market.digest, job.gamma, details["parameters"], scoring.describe(), catalogue.audit.describe()
        )
        self.plan.backtests[key] = Backtest(
            self._relatives[market.digest], job.gamma, strategy, scoring, catalogue.audit
        )
        as_printed = details["as_printed"] and market.paper_name is not None
        return Entry(**details | {"as_printed": as_printed}, key=key, dataset=market.name, studies=[])


def _details(job: _Job, catalogue: Catalogue) -> dict[str, Any]:
    """The fields of an entry that do not depend on the data."""
    named, strategy = job.named, job.named.strategy
    grids: dict[str, Any] = {
        name: getattr(strategy, name) if isinstance(strategy, Relp) else () for name in ("kappa", "lambda_multiple")
    }
    return {
        **{name: grid[0] if len(grid) == 1 else None for name, grid in grids.items()},
        "gamma": job.gamma,
        "strategy": named.name,
        "label": named.label,
        "family": named.family,
        "untuned": named.untuned,
        "scheme": _scheme_name(strategy),
        "parameters": strategy.describe(),
        "role": job.role,
        "repeat": job.repeat,
        "variant": job.variant,
        "is_sweep": isinstance(strategy, Relp) and strategy.is_sweep,
        "hindsight": uses_hindsight(strategy),
        "as_printed": job.repeat is None and _is_papers(named, catalogue),
    }


def _scheme_name(strategy: AnyStrategy) -> str:
    if isinstance(strategy, Relp):
        schemes = (("kappa", strategy.kappa_scheme), ("lambda", strategy.lambda_scheme))
        return ", ".join(f"{name}: {scheme.kind}" for name, scheme in schemes if scheme) or "fixed"
    return strategy.scheme.kind if isinstance(strategy, Tuned) else "fixed"


def _is_papers(named: Named, catalogue: Catalogue) -> bool:
    """Whether every setting is the default, but for the solver and the small-cost rule."""
    defaults = default_catalogue()
    if named.name not in defaults.config.strategy or catalogue.config.metrics != defaults.config.metrics:
        return False
    ours, papers = named.strategy.describe(), defaults.strategy(named.name).strategy.describe()
    return ours | {"solver": None} == papers | {"solver": None} and catalogue.config.costs.free_below <= 1e-6


def _without_password(values: dict[str, Any]) -> dict[str, Any]:
    uri = values["tracking"]["uri"]
    return values | {"tracking": values["tracking"] | {"uri": uri and hide_password(uri)}}
