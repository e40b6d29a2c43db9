"""One strategy at each point of a grid of its parameters."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relp.analysis.tables import LOWER_IS_BETTER
from relp.api.backtest import USUAL_GAMMA, given_gamma
from relp.api.in_process import compute_all
from relp.config.arguments import listed
from relp.config.entries import MAX_CANDIDATES
from relp.config.lineup import StrategySpec, name_of, spec_with
from relp.config.request import SWEEP, Request
from relp.core.trading.metrics import SUMMARY
from relp.data import sources
from relp.data.market import Market
from relp.errors import ConfigError, some, unknown_name
from relp.results.manifest import Entry, at_rate
from relp.results.view import Results
from relp.study.planning import make_plan
from relp.support.csv_files import parameter_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RELP_AXES = ("kappa", "lambda_multiple")


class Sweep:
    """The measures at each point of a grid, from `relp.sweep` or `Study.sweep`.

    Attributes
    ----------
    table : DataFrame
        A row for each cell, with its parameters and the columns of results.csv.
    parameters : tuple of str
        The columns that vary.

    Examples
    --------
    >>> grid = relp.sweep("msci", kappas=[0.3, 1, 3], lambda_multiples=[1, 10])
    >>> grid.table.pivot(index="kappa", columns="lambda_multiple", values="sharpe").shape
    (3, 2)
    """

    def __init__(self, table: pd.DataFrame, parameters: Sequence[str], title: str) -> None:
        self.table, self.parameters, self._title = table, tuple(parameters), title

    def best(self, metric: str = "cumulative_wealth") -> pd.Series:
        """The row of the best cell. It is chosen with hindsight, so its result flatters.

        Parameters
        ----------
        metric : str
            A column of `table`. For drawdown, volatility, value at risk and turnover, the lowest is best.

        Examples
        --------
        >>> print(relp.sweep("msci", kappas=[0.3, 1, 3], lambda_multiples=[1, 10]).best()["kappa"])
        1.0
        """
        values = self.table[self._known(metric)]
        return self.table.loc[values.idxmin() if metric in LOWER_IS_BETTER else values.idxmax()]

    def plot(self, metrics: Sequence[str] | None = None) -> "Figure":
        """A heatmap for each metric, with a star on its best cell.

        Parameters
        ----------
        metrics : list of str, optional
            By default wealth, the Sharpe ratio, drawdown and the Calmar ratio.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> relp.sweep("djia", kappas=[1, 3], lambda_multiples=[1, 10]).plot(["turnover"]).savefig("grid.png")
        """
        from relp.display.style import styled
        from relp.report.heatmaps import USUAL_METRICS, grid_heatmaps

        if len(self.parameters) > 2:
            raise ConfigError(
                f"A heatmap shows two parameters, and this sweep has {some(self.parameters)}. Vary fewer."
            )
        shown = [self._known(metric) for metric in listed(metrics)] or USUAL_METRICS
        return styled(lambda: grid_heatmaps(self._title, self.table, self.parameters, shown))

    def _known(self, metric: str) -> str:
        if metric not in (known := [name for name in SUMMARY if self.table[name].notna().any()]):
            raise ConfigError(unknown_name("metric of this sweep", str(metric), known))
        return metric

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.table):,} cells over {some(self.parameters)} on {self._title}>"

    def _repr_html_(self) -> str:
        from relp.display import cards

        best = self.table.nlargest(5, "cumulative_wealth").set_index(list(self.parameters))[list(SUMMARY)]
        subtitle = f"the {len(best)} wealthiest of {len(self.table):,} cells"
        return cards.card(self._title, subtitle, cards.measures(best.dropna(axis=1, how="all")))


def sweep_of(results: Results, entry: Entry) -> Sweep:
    return Sweep(results.table([entry]), _RELP_AXES, at_rate(entry.dataset, entry.gamma))


def sweep(
    market: Market | sources.Source,
    strategy: Any = "relp-grid",
    gamma: float = USUAL_GAMMA,
    *,
    kappas: Iterable[float] | None = None,
    lambda_multiples: Iterable[float] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    overrides: Sequence[str] = (),
    trading: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> Sweep:
    """Run RELP at each fixed κ and λ, or any strategy over a grid of its parameters, in this process.

    Parameters
    ----------
    market : Market, or anything that `load` takes
    strategy : str or class
        By default RELP on the paper's grid of 21 κ × 41 λ. "relp" has κ = 1 and λ = 10γ alone.
    gamma : float
        The one-way cost rate.
    kappas, lambda_multiples : list of float, optional
        RELP's values of κ, and of λ / γ. One that is left out keeps the strategy's own.
    grid : dict of list, optional
        The values of other parameters, such as {"window": [3, 5, 10]}. Every combination is run.
    overrides, trading, **parameters
        As for `backtest`. The parameters hold in every cell.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> len(relp.sweep("djia", kappas=[0.3, 1, 3], lambda_multiples=[1, 10], risk="ledoit-wolf").table)
    6
    >>> relp.sweep("djia", "olmar", grid={"window": [3, 5], "epsilon": [2, 10]}).parameters
    ('window', 'epsilon')
    """
    spec = spec_with(strategy, parameters)
    strategy, parameters = spec.strategy, dict(spec.parameters)
    axes = _axes(kappas, lambda_multiples, grid, parameters)
    name, has_schemes = name_of(strategy), {"kappa_scheme", "lambda_scheme"} & {*axes, *parameters}
    is_fixed_relp = isinstance(strategy, str) and strategy in ("relp", "relp-grid") and not has_schemes
    # Fixed values of κ and λ are experts of one back-test, and share a pass over the data.
    shared = {key: _ascending(key, own) for key, own in axes.items() if is_fixed_relp and key in _RELP_AXES}
    apart = {key: own for key, own in axes.items() if key not in shared}
    if not (axes or is_fixed_relp):
        raise ConfigError(f"There is nothing to vary for {name}. Give a grid, such as grid={{'window': [3, 5]}}.")
    if (size := math.prod(map(len, apart.values()))) > MAX_CANDIDATES:
        raise ConfigError(f"The grid has {size:,} points and the limit is {MAX_CANDIDATES:,}. Use fewer.")
    points = [dict(zip(apart, values, strict=True)) for values in itertools.product(*apart.values())]
    lineup = {
        name + f" ({number + 1})" * (size > 1): StrategySpec(strategy, parameters | shared | point)
        for number, point in enumerate(points)
    }
    request = Request(
        command=SWEEP,
        data=[market],
        strategies=lineup,
        gamma=given_gamma(gamma),
        overrides=listed(overrides),
        trading=trading,
    )
    plan = make_plan(request)
    if not is_fixed_relp and any(entry.is_sweep or entry.variant for entry in plan.manifest.entries):
        raise ConfigError(f"{name} has several values of κ or λ in each cell. Give them as kappas or lambda_multiples.")
    results = compute_all(plan)
    tables = [results.table([entry]).assign(strategy=name) for entry in results.entries()]
    columns = parameter_columns(apart, tables[0].columns.difference(_RELP_AXES))
    spelt_out = {key for key, values in apart.items() if _has_look_alikes(values)}
    labels = (
        {columns[key]: repr(value) if key in spelt_out else _label(value) for key, value in point.items()}
        for point in points
    )
    table = pd.concat([own.assign(**label) for own, label in zip(tables, labels, strict=True)], ignore_index=True)
    varied = [key for key in _RELP_AXES if is_fixed_relp and (key in shared or table[key].nunique() > 1 or not apart)]
    first = results.entries()[0]
    return Sweep(table, [*varied, *columns.values()], at_rate(first.dataset, first.gamma))


def _axes(kappas: Any, multiples: Any, grid: Any, parameters: Mapping[str, Any]) -> dict[str, list[Any]]:
    if grid is not None and not isinstance(grid, Mapping):
        raise ConfigError(f"grid={grid!r:.40} is not valid. Give a dict of lists, such as {{'window': [3, 5]}}.")
    given = [*((key, own) for key, own in zip(_RELP_AXES, (kappas, multiples), strict=True) if own is not None)]
    axes: dict[str, list[Any]] = {}
    for key, values in (*given, *(grid or {}).items()):
        if key in ("label", "family"):
            raise ConfigError(f"A grid cannot vary {key}, which only names a strategy. List its parameters there.")
        if key in axes or key in parameters:
            raise ConfigError(f"{key} is given twice. Give it either a list of values or one value.")
        axes[key] = [value.item() if isinstance(value, np.generic) else value for value in listed(values)]
        if not axes[key] or len({repr(value) for value in axes[key]}) < len(axes[key]):
            raise ConfigError(f"The values of {key} are {axes[key]!r:.60}. Give at least one, and none twice.")
    return axes


def _ascending(key: str, values: list[Any]) -> list[float]:
    try:
        return sorted(map(float, values))
    except (TypeError, ValueError):
        raise ConfigError(f"The values of {key} are {values!r:.60}. Give numbers.") from None


def _has_look_alikes(values: list[Any]) -> bool:
    """Whether a column could not tell them apart, as with 1, 1.0 and True."""
    return len(set(map(_label, values))) < len(values)


def _label(value: Any) -> Any:
    return value if isinstance(value, str | int | float) else getattr(value, "__name__", repr(value))
