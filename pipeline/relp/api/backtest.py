"""Back-testing one strategy in this process."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from relp.api.in_process import compute_one
from relp.api.result import Result
from relp.config.arguments import checked_gamma, listed
from relp.config.lineup import name_of, spec_with
from relp.config.request import BACKTEST, Request
from relp.data import sources
from relp.data.market import Market
from relp.study.planning import make_plan


class _UsualStrategy(str):
    """The default strategy. An override may change it, and may not contradict the same name as an argument."""


class _UsualRate(float):
    """The default cost rate, likewise."""


_USUAL_STRATEGY = _UsualStrategy(BACKTEST.usual_strategy)
USUAL_GAMMA = _UsualRate(0.002)


def given_gamma(gamma: float) -> float | None:
    """Return the cost rate that a caller passed, or None if it was left at its default."""
    return None if gamma is USUAL_GAMMA else checked_gamma(gamma)


def backtest(
    market: Market | sources.Source,
    strategy: Any = _USUAL_STRATEGY,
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
        The other forms that `compare` takes will do too.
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
        parameters["trading"] = trading  # The class has a parameter of that name.
        trading = None
    lineup = None
    if strategy is not _USUAL_STRATEGY:
        spec = spec_with(strategy, parameters)
        lineup = {name_of(spec.strategy): spec}
    request = Request(
        command=BACKTEST,
        data=[market],
        strategies=lineup,
        parameters={} if lineup else parameters,
        gamma=given_gamma(gamma),
        overrides=listed(overrides),
        trading=trading,
    )
    return compute_one(make_plan(request))
