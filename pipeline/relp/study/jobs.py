"""The back-tests that a study asks of each data set, and what a manifest says of them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from relp.config.arguments import Run
from relp.config.catalogue import Catalogue, StrategyEntry, default_catalogue
from relp.core.ensemble.strategy import Relp
from relp.core.tuned import AnyStrategy, Tuned, relp_parts, uses_hindsight, with_noise
from relp.errors import ConfigError
from relp.results.manifest import Role
from relp.support.redaction import redact


class Job(NamedTuple):
    named: StrategyEntry
    gamma: float
    role: Role = "main"
    repeat: int | None = None
    variant: str = ""


def jobs_of(catalogue: Catalogue, run: Run) -> Iterator[Job]:
    config, robustness = catalogue.config, catalogue.config.robustness
    for name in config.strategies:
        for named, variant in _variants(catalogue.strategy(name, None if run[name] == name else run[name])):
            strategy = named.strategy
            yield from (Job(named, gamma, variant=variant) for gamma in config.gammas)
            if isinstance(strategy, Relp) and strategy.is_sweep:
                continue
            if "cost" in robustness.checks:
                others = (gamma for gamma in robustness.cost_gammas if gamma not in config.gammas)
                yield from (Job(named, gamma, "cost", variant=variant) for gamma in others)
            if "fragility" in robustness.checks and relp_parts(strategy):
                for repeat in range(robustness.repeats):
                    noisy = named._replace(
                        strategy=with_noise(strategy, robustness.noise, robustness.seed * 10_000 + repeat)
                    )
                    yield from (Job(noisy, gamma, "repeat", repeat, variant) for gamma in config.gammas)
    if "overfitting" in robustness.checks:
        grid = catalogue.strategy(robustness.grid_strategy)
        if not (isinstance(grid.strategy, Relp) and grid.strategy.is_sweep):
            raise ConfigError(
                "robustness.grid_strategy must list several κ or λ and have no scheme, as relp-grid does."
            )
        yield from (Job(grid, gamma, "grid") for gamma in config.gammas)


def _variants(named: StrategyEntry) -> list[tuple[StrategyEntry, str]]:
    if not isinstance(named.strategy, Relp) or len(variants := named.strategy.variants()) == 1:
        return [(named, "")]
    return [
        (named._replace(strategy=v), f"λ = {v.lambda_multiple[0]:g}γ" if v.kappa_scheme else f"κ = {v.kappa[0]:g}")
        for v in variants
    ]


def details_of(job: Job, catalogue: Catalogue) -> dict[str, Any]:
    """The fields of an entry that do not depend on the data."""
    named, strategy = job.named, job.named.strategy
    public = {} if named.argument else catalogue.privacy.masked["strategy"][named.name]
    grids: dict[str, Any] = {
        name: getattr(strategy, name) if isinstance(strategy, Relp) else () for name in ("kappa", "lambda_multiple")
    }
    return {
        **{name: grid[0] if len(grid) == 1 else None for name, grid in grids.items()},
        "gamma": job.gamma,
        "strategy": named.name,
        "label": str(public.get("label", named.label)),
        "family": str(public.get("family") or redact(named.family)),
        "untuned": named.untuned,
        "scheme": _scheme_name(strategy),
        "parameters": catalogue.public_parameters(named),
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


def _is_papers(named: StrategyEntry, catalogue: Catalogue) -> bool:
    """Whether every setting is the default, but for the solver and the small-cost rule."""
    defaults = default_catalogue()
    if named.name not in defaults.config.strategy or catalogue.config.metrics != defaults.config.metrics:
        return False
    ours, papers = named.strategy.describe(), defaults.strategy(named.name).strategy.describe()
    return ours | {"solver": None} == papers | {"solver": None} and catalogue.config.costs.free_below <= 1e-6
