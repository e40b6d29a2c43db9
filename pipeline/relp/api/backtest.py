"""Loading a market, and back-testing one strategy on it in this process."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from relp.api.in_process import compute
from relp.api.progress import warn
from relp.api.result import Result, result_of
from relp.config.arguments import listed
from relp.config.catalogue import Catalogue, StrategyEntry
from relp.config.single import NOT_GIVEN, catalogue_for, check_dataset, single_backtest, trading_for
from relp.core.ensemble.strategy import Relp
from relp.core.tasks import Backtest
from relp.core.trading.scoring import solver_warnings
from relp.core.trading.venue import Trading
from relp.data import sources
from relp.data.market import Market
from relp.data.options import Kind, ReadOptions
from relp.errors import ConfigError
from relp.study import preflight
from relp.study.rules import check_multiples, check_rules, obstacle


class _UsualStrategy(str):
    """These two tell a default from the same value given as an argument, which an override may not contradict."""


class _UsualRate(float):
    pass


_STRATEGY, USUAL_GAMMA = _UsualStrategy("relp"), _UsualRate(0.002)


def load(source: sources.Source, kind: Kind | None = None, **options: Any) -> Market:
    """Read a market. Each repair raises a `RelpWarning`, and what cannot be read for sure a `DataError`.

    Parameters
    ----------
    source : str, path or DataFrame
        A named data set (djia, msci, tse, sp500, nyse-n, nyse-o), a file, a folder, a glob or a DataFrame.
    kind : {"prices", "relatives", "returns"}, optional
        By default, told from the numbers.
    **options
        The `data.*` keys. The most used are `start` and `end` ("2015", "2020-06"), `frequency` ("weekly", "monthly"),
        `incomplete` ("trim", "drop", or "keep" for assets that list and delist), `exclude` (a list of assets),
        `column` (the price column) and `periods_per_year`. docs/data.md has them all.

    Returns
    -------
    Market

    Examples
    --------
    >>> relp.load("msci", end=250).relatives.shape
    (250, 24)
    """
    market = sources.load(source, ReadOptions.parse({"kind": kind, **options}))
    warn(market.notices)
    return market


def backtest(
    market: Market | sources.Source,
    strategy: Any = _STRATEGY,
    gamma: float = USUAL_GAMMA,
    *,
    overrides: Sequence[str] = (),
    trading: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Result:
    """Run one strategy in this process. The numbers are those of `relp run`.

    Parameters
    ----------
    market : Market, or anything that `load` takes
    strategy : str, class or object
        A name from `relp list`, such as "relp-adap-2" or "olmar". Or your own, with a method `weights(past, holdings)`
        that gets the price relatives so far, periods × assets, and the drifted portfolio, and returns the next one.
    gamma : float
        The one-way cost rate: 0.002 is 0.2% of the value bought or sold.
    overrides : list of str
        Changes to the rest of the config, as on the command line, such as ["costs=small-cost"].
    trading : dict, optional
        Any of `max_weight`, `cash` (True to hold it), `cash_rate` (a year) and `cost_multiples` (of gamma, by asset).
    **parameters
        The strategy's own, such as `kappa=1.0` or `risk="ledoit-wolf"`; for a class, those of its `__init__`.

    Returns
    -------
    Result

    Examples
    --------
    >>> result = relp.backtest("msci", "relp", 0.002, kappa=1.0, lambda_multiple=10, trading={"max_weight": 0.25})
    >>> print(f"{result.weights.max(axis=None):.2f}")
    0.25
    """
    if trading is not None and isinstance(strategy, type) and "trading" in inspect.signature(strategy).parameters:
        parameters["trading"], trading = trading, None  # the class's own
    catalogue = catalogue_for(listed(overrides), parameters)
    named, gamma, notices = single_backtest(
        "relp.backtest",
        catalogue,
        str(_STRATEGY),
        NOT_GIVEN if strategy is _STRATEGY else strategy,
        NOT_GIVEN if gamma is USUAL_GAMMA else gamma,
        parameters,
    )
    seen = len(market.notices) if isinstance(market, Market) else 0
    market = sources.obtain(market, catalogue.config.data, catalogue.data_keys)
    check_dataset("relp.backtest", catalogue, market.name)
    warn([*notices, *market.notices[seen:]])
    return evaluate(market, named, gamma, catalogue, trading_for(catalogue, trading), warn)


def evaluate(
    market: Market,
    named: StrategyEntry,
    gamma: float,
    catalogue: Catalogue,
    rules: Trading,
    tell: Callable[[list[str]], None],
) -> Result:
    """One back-test in this process. `tell` gets the warnings, before it and after."""
    strategy = named.strategy
    if isinstance(strategy, Relp) and not strategy.is_one_portfolio:
        raise ConfigError(
            f"{named.name} has several values of κ or λ and no scheme to choose among them. "
            "Give one value, or use relp.sweep or `relp run sensitivity`."
        )
    cautions = preflight.check(market, {named.name: strategy})
    check_multiples([market], rules)
    check_rules(market, rules, [gamma])
    if why := obstacle(strategy, market, rules):
        raise ConfigError(f"{named.name} cannot run on {market.name}: {why}. Choose another strategy.")
    tell(cautions)
    venue = market.venue(catalogue.config.costs, rules).at(gamma)
    job = Backtest(venue, strategy, catalogue.config.metrics, catalogue.audit_of(strategy))
    outcome = compute({"": job}, catalogue.config.executor.block_periods)[""]
    tell(solver_warnings(outcome.diagnostics, catalogue.audit.tolerance))
    return result_of(named.name, outcome, venue, market)
