"""The back-tests that a study asks of each data set, and what a manifest says of them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from relp.config.arguments import Run
from relp.config.catalogue import Catalogue, StrategyEntry, default_catalogue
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
        listed = catalogue.strategy(name, None if run[name] == name else run[name])
        for variant, strategy in listed.strategy.variants().items():
            named = listed._replace(strategy=strategy)
            yield from (Job(named, gamma, variant=variant) for gamma in config.gammas)
            if strategy.is_sweep:
                continue
            if "cost" in robustness.checks:
                others = (gamma for gamma in robustness.cost_gammas if gamma not in config.gammas)
                yield from (Job(named, gamma, "cost", variant=variant) for gamma in others)
            if "fragility" in robustness.checks and strategy.takes_noise:
                for repeat in range(robustness.repeats):
                    noisy = named._replace(
                        strategy=strategy.with_noise(robustness.noise, robustness.seed * 10_000 + repeat)
                    )
                    yield from (Job(noisy, gamma, "repeat", repeat, variant) for gamma in config.gammas)
    if "overfitting" in robustness.checks:
        grid = catalogue.strategy(robustness.grid_strategy)
        if not grid.strategy.is_sweep:
            raise ConfigError(
                "robustness.grid_strategy must list several κ or λ and have no scheme, as relp-grid does."
            )
        yield from (Job(grid, gamma, "grid") for gamma in config.gammas)


def details_of(job: Job, catalogue: Catalogue) -> dict[str, Any]:
    """The fields of an entry that do not depend on the data."""
    named, strategy = job.named, job.named.strategy
    public = {} if named.argument else catalogue.privacy.masked["strategy"].get(named.name, {})
    return {
        "kappa": strategy.fixed_parameters.get("kappa"),
        "lambda_multiple": strategy.fixed_parameters.get("lambda_multiple"),
        "gamma": job.gamma,
        "strategy": named.name,
        "label": str(public.get("label", named.label)),
        "family": str(public.get("family") or redact(named.family)),
        "untuned": named.untuned,
        "scheme": strategy.scheme_name,
        "parameters": catalogue.public_parameters(named),
        "role": job.role,
        "repeat": job.repeat,
        "variant": job.variant,
        "is_sweep": strategy.is_sweep,
        "hindsight": strategy.uses_hindsight,
        "as_printed": job.repeat is None and _is_papers(named, catalogue),
    }


def _is_papers(named: StrategyEntry, catalogue: Catalogue) -> bool:
    """Whether every setting is the default, but for the solver and the small-cost rule."""
    defaults = default_catalogue()
    if named.name not in defaults.config.strategy or catalogue.config.metrics != defaults.config.metrics:
        return False
    ours, papers = named.strategy.describe(), defaults.strategy(named.name).strategy.describe()
    return ours | {"solver": None} == papers | {"solver": None} and catalogue.config.costs.free_below <= 1e-6
