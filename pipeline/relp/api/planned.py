"""What `compare`, `sweep` and `run` share: the pipeline's own plan, with its notices as warnings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from relp.api.backtest import USUAL_GAMMA
from relp.api.in_process import compute
from relp.api.progress import warn
from relp.config.arguments import Lineup, check_trading, listed, with_arguments
from relp.config.layers import override_layer
from relp.config.single import checked_gamma
from relp.data import sources
from relp.data.market import Market
from relp.errors import ConfigError
from relp.results.store import MemoryStore
from relp.results.view import Results
from relp.study.planning import Plan, make_plan


def warn_of(plan: Plan, given: Iterable[Any]) -> None:
    """But not again of what was said when a market was loaded."""
    seen = {notice for market in given if isinstance(market, Market) for notice in market.notices}
    of_data = [
        f"{name}: {text}" for name, own in plan.manifest.datasets.items() for text in own.notices if text not in seen
    ]
    warn([*plan.notices, *(f"{notice} Going on without it." for notice in plan.manifest.notices), *of_data])


def plan_here(
    command: str,
    market: Market | sources.Source,
    lineup: Lineup,
    gamma: float,
    overrides: Sequence[str],
    trading: Mapping[str, Any] | None,
    checks: Sequence[str] | None = None,
) -> Plan:
    """For one market at one cost rate, with nothing stored or recorded. With None for `checks`, none can be made."""
    check_trading(trading)
    changes = with_arguments(
        overrides,
        strategies=list(lineup),
        gammas=None if gamma is USUAL_GAMMA else [checked_gamma(gamma)],
        trading=trading or None,
        robustness={"checks": listed(checks)} if listed(checks) else None,
    )
    given = override_layer(changes).changes
    if other := {change.path[0] for change in given} & {"datasets", "include"}:
        raise ConfigError(
            f"{command} runs on the one market that it is given. Leave {other.pop()} out, or use relp.run."
        )
    fixed = ["executor=local", "tracking=none", *["robustness.checks=[]"] * (checks is None)]
    plan = make_plan(None, [*changes, *fixed], [market], lineup)
    if len(plan.config.gammas) > 1:
        raise ConfigError(f"{command} takes one cost rate. Call it for each, or use relp.run.")
    unused = {
        "output_dir",
        "executor",
        "executor.type",
        "tracking",
        "tracking.enabled",
        *["robustness.checks"] * (checks is None),
    }
    plan.notices += [
        f"{command} does not use {own.key}."
        for own in given
        if own.key in unused and own.value not in ("local", "none", False, [])
    ]
    warn_of(plan, [market])
    return plan


def compute_here(plan: Plan) -> Results:
    store = MemoryStore()
    plan.manifest.start()
    for name, market in plan.markets.items():
        store.save_relatives(plan.manifest.datasets[name].key, market.relatives, market.states)
    for key, outcome in compute(plan.backtests, plan.config.executor.block_periods).items():
        store.save_outcome(key, outcome)
    plan.manifest.status = "finished"
    results = Results(plan.config.output_path, plan.manifest, store)
    warn(results.warnings())
    return results
