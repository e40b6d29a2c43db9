"""The Python interface: load a market, and back-test one strategy on it in this process."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from relp.config.catalogue import Catalogue, StrategyEntry
from relp.config.single import NOT_GIVEN, catalogue_for, check_dataset, single_backtest, trading_for
from relp.core.ensemble.strategy import Relp
from relp.core.tasks import Backtest, group, run_task
from relp.core.trading.scoring import solver_warnings
from relp.core.trading.venue import CASH_NAME, Trading
from relp.data import sources
from relp.data.market import Market
from relp.data.options import Kind, ReadOptions
from relp.errors import ConfigError, RelpWarning
from relp.study import preflight
from relp.study.rules import check_multiples, check_rules, obstacle


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    wealth: pd.Series
    """At the end of each period, after costs, from an initial 1."""
    weights: pd.DataFrame
    """Row t is held during period t, and was chosen before it."""
    next_weights: pd.Series
    """For the period after the data."""
    metrics: dict[str, float]
    followed: pd.DataFrame
    """For an adaptive strategy, the parameters behind each row of `weights`."""
    next_followed: dict[str, float]
    diagnostics: dict[str, float]
    """For RELP, the counts of solves, fallbacks, failures and singular periods, and the audit."""

    def __repr__(self) -> str:
        return f"<Result: wealth {self.wealth.iloc[-1]:.6g} after {len(self.wealth)} periods>"


class _UsualStrategy(str):
    """These two tell a default from the same value given as an argument, which an override may not contradict."""


class _UsualRate(float):
    pass


_STRATEGY, _GAMMA = _UsualStrategy("relp"), _UsualRate(0.002)


def load(source: sources.Source, kind: Kind | None = None, **options: Any) -> Market:
    """Read a named data set, a file, a folder, a glob or a DataFrame.

    `kind` and the other options are the `data.*` keys of docs/data.md. Each repair raises a `RelpWarning`.
    """
    market = sources.load(source, ReadOptions.parse({"kind": kind, **options}))
    _warn(market.notices)
    return market


def backtest(
    market: Market | sources.Source,
    strategy: Any = _STRATEGY,
    gamma: float = _GAMMA,
    *,
    overrides: Sequence[str] = (),
    trading: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Result:
    """Run one strategy, at the one-way cost rate `gamma`. The numbers are those of `relp run`.

    `strategy` is a name from `relp list`, or your own class or object. `parameters` change the strategy's
    entry, such as `kappa=1.0` or `risk="ledoit-wolf"`. `overrides` change the rest of the config, as on the
    command line, such as `["costs=small-cost"]`. `trading` has the rules of docs/markets.md, such as
    `{"max_weight": 0.1, "cash": True}`.
    """
    if trading is not None and isinstance(strategy, type) and "trading" in inspect.signature(strategy).parameters:
        parameters["trading"], trading = trading, None  # the class's own
    catalogue = catalogue_for([overrides] if isinstance(overrides, str) else list(overrides), parameters)
    named, gamma, notices = single_backtest(
        "relp.backtest",
        catalogue,
        str(_STRATEGY),
        NOT_GIVEN if strategy is _STRATEGY else strategy,
        NOT_GIVEN if gamma is _GAMMA else gamma,
        parameters,
    )
    if isinstance(market, Market):
        market.check()
        given = [change.path[-1] for change in catalogue.given("data")]
        seen, market = len(market.notices), sources.adjust(market, catalogue.config.data, given)
    else:
        seen, market = 0, sources.load(market, catalogue.config.data)
    check_dataset("relp.backtest", catalogue, market.name)
    _warn([*notices, *market.notices[seen:]])
    result, cautions = evaluate(market, named, gamma, catalogue, trading_for(catalogue, trading))
    _warn(cautions)
    return result


def _warn(notices: Sequence[str]) -> None:
    for notice in notices:
        warnings.warn(notice, RelpWarning, stacklevel=3)


def evaluate(
    market: Market, named: StrategyEntry, gamma: float, catalogue: Catalogue, rules: Trading
) -> tuple[Result, list[str]]:
    """One back-test in this process, and any warnings about it."""
    strategy = named.strategy
    if isinstance(strategy, Relp) and (strategy.is_sweep or len(strategy.variants()) > 1):
        raise ConfigError(
            f"{named.name} has several values of κ or λ and no scheme to choose among them. "
            "Give one value, or use `relp run sensitivity`."
        )
    cautions = preflight.check(market, {named.name: strategy})
    check_multiples([market], rules)
    check_rules(market, rules, [gamma])
    if why := obstacle(strategy, market, rules):
        raise ConfigError(f"{named.name} cannot run on {market.name}: {why}. Choose another strategy.")
    venue = market.venue(catalogue.config.costs, rules).at(gamma)
    job = Backtest(venue, strategy, catalogue.config.metrics, catalogue.audit_of(strategy))
    outcome = run_task(group({"": job}, catalogue.config.executor.block_periods)[0])[""]
    assert outcome.weights is not None
    index, assets = market.relatives.index, market.relatives.columns
    assets = assets.append(pd.Index([CASH_NAME])) if rules.cash else assets
    result = Result(
        wealth=pd.Series(np.cumprod(outcome.factors), index, name="wealth"),
        weights=pd.DataFrame(outcome.weights[:-1], index, assets, copy=False),
        next_weights=pd.Series(outcome.weights[-1], assets, name="weight"),
        metrics=outcome.metrics,
        followed=pd.DataFrame({name: series[:-1] for name, series in outcome.followed.items()}, index),
        next_followed={name: float(series[-1]) for name, series in outcome.followed.items()},
        diagnostics=outcome.diagnostics,
    )
    return result, cautions + solver_warnings(outcome.diagnostics, catalogue.audit.tolerance)
