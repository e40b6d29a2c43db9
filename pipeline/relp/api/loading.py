"""Loading a market. It has a module of its own so that `relp.load` does not wait for the planner to be imported."""

from typing import Any

from relp.api.progress import warn
from relp.data import sources
from relp.data.market import Market
from relp.data.options import Kind, ReadOptions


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
