"""Several strategies on one market."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relp.analysis.check_tasks import StoredChecks
from relp.analysis.robustness import public_columns
from relp.analysis.tables import contests, rows_of
from relp.api.backtest import USUAL_GAMMA, given_gamma
from relp.api.in_process import compute_all
from relp.api.progress import warn
from relp.api.result import Result, result_of
from relp.config.arguments import listed, path_of
from relp.config.lineup import lineup_of
from relp.config.request import COMPARE, Request
from relp.core.trading.metrics import SUMMARY
from relp.data import sources
from relp.data.market import Market
from relp.errors import ConfigError, unknown_name
from relp.results.manifest import Entry, at_rate
from relp.results.view import Results
from relp.study.checks import PendingChecks
from relp.study.planning import make_plan
from relp.support.files import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class UnknownStrategyError(ConfigError, KeyError):
    __str__ = ConfigError.__str__


class Comparison(Mapping[str, Result]):
    """Strategies on one market at one cost rate, from `relp.compare`. It maps each one's name to its `Result`.

    Attributes
    ----------
    table : DataFrame
        A row for each strategy, by name, with the columns of results.csv.
    wealth, returns : DataFrame
        Periods × strategies, after costs.
    checks : dict of DataFrame
        The table of each robustness check that was asked for, by its name.

    Examples
    --------
    >>> comparison = relp.compare("djia", ["ubah", "olmar"], gamma=0)
    >>> list(comparison), comparison["olmar"].weights.shape
    (['ubah', 'olmar'], (507, 30))
    """

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, results: Results, market: Market) -> None:
        self._results, self._market = results, market
        entries = results.entries()
        self._entries: dict[str, Entry] = {", ".join(filter(None, [e.strategy, e.variant])): e for e in entries}
        self._title = at_rate(market.name, entries[0].gamma)
        self.table: pd.DataFrame = results.table(entries).set_axis(list(self._entries))
        self.checks: dict[str, pd.DataFrame] = {}
        PendingChecks(results).compute_rest()
        checks = StoredChecks(results, study := results.manifest.studies[0])
        names = {entry.identity: name for name, entry in self._entries.items()}
        rows = {row: names[e.identity] for own in contests(results, study).values() for row, e in rows_of(own).items()}
        for name in checks.settings.checks:
            table = checks.table(name)
            self.checks[name] = public_columns(table).replace({"strategy": rows})
            reasons = list(checks.obstacles(name).values()) or ["it applies to none of these strategies"] * table.empty
            warn(f"The check {name} was not made: {reason}." for reason in reasons)

    def __getitem__(self, name: str) -> Result:
        if not isinstance(name, str) or name not in self._entries:
            raise UnknownStrategyError(unknown_name("strategy", str(name), self._entries))
        entry = self._entries[name]
        outcome = self._results.store.outcome(entry.key)
        assert outcome is not None
        return result_of(name, outcome, self._results.venue(entry), self._market)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    @cached_property
    def wealth(self) -> pd.DataFrame:
        """Periods × strategies: wealth after costs, from an initial 1."""
        with np.errstate(over="ignore"):
            return self._factors().cumprod()

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Periods × strategies: simple returns after costs."""
        return self._factors() - 1

    def summary(self) -> pd.DataFrame:
        """The measures of `Result.summary` for each strategy, the wealthiest first.

        Examples
        --------
        >>> relp.compare("msci", ["ubah", "olmar"], gamma=0).summary().index[0]
        'olmar'
        """
        return self.table[list(SUMMARY)].sort_values("cumulative_wealth", ascending=False, kind="stable")

    def plot(self, strategies: Sequence[str] | None = None) -> "Figure":
        """Wealth and drawdown.

        Parameters
        ----------
        strategies : list of str, optional
            The names of those to draw. By default, all.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> relp.compare("djia", ["ubah", "eg", "olmar"]).plot(["ubah", "olmar"]).savefig("two.png")
        """
        from relp.api import plots

        names = listed(strategies) or self
        paths = {name: self[name].returns.to_numpy() + 1 for name in names}
        return plots.several_strategies(self._title, self._market.relatives.index, paths)

    def report(self, path: str | PathLike[str] = "report.html") -> Path:
        """Write the report that `relp run` would, with its explorer and the robustness checks.

        Parameters
        ----------
        path : str or path
            An .html file. Or a folder, which also gets results.csv, and the figures and tables as files.

        Returns
        -------
        Path
            That of the page.

        Examples
        --------
        >>> relp.compare("djia", ["ubah", "eg"], overrides=["figures=[]"]).report("djia.html").name
        'djia.html'
        """
        from relp.study.reporting import Reporting

        path = path_of(path, "path")
        if path.suffix.lower() not in (".html", ".htm"):
            if path.suffix[1:].isalpha() and not path.is_dir():
                raise ConfigError(f"A report cannot be written as {path.suffix}. Give an .html file, or a folder.")
            return Reporting(self._results.in_folder(path)).finish()
        with tempfile.TemporaryDirectory() as folder:
            page = Reporting(self._results.in_folder(Path(folder))).finish(is_alone=True)
            write_text(path, page.read_text(encoding="utf-8"))
        return path

    def _factors(self) -> pd.DataFrame:
        factors = {name: self._results.outcomes[entry.key].factors for name, entry in self._entries.items()}
        return pd.DataFrame(factors, self._market.relatives.index)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self)} strategies on {self._title}>"

    def _repr_html_(self) -> str:
        from relp.display import cards

        return cards.card(self._title, cards.span(self.wealth.index), cards.measures(self.summary()))


def compare(
    market: Market | sources.Source,
    strategies: Any,
    gamma: float = USUAL_GAMMA,
    *,
    checks: Sequence[str] = (),
    overrides: Sequence[str] = (),
    trading: Mapping[str, Any] | None = None,
) -> Comparison:
    """Run several strategies on one market, in this process. They share work, and the numbers are those of `relp run`.

    Parameters
    ----------
    market : Market, or anything that `load` takes
    strategies : list or dict
        Each is a name from `relp list`; your own class or object, as for `backtest`; a pair such as
        ("olmar", {"window": 10}); or an entry such as {"base": "olmar", "window": 10} or {"class": Mine, "count": 3}.
        A dict of those gives them names, other than base, class and type. In a list, the pair is named
        "olmar(window=10)".
    gamma : float
        The one-way cost rate.
    checks : list of str
        Robustness checks: any of "delay", "significance", "stability", "cost", "fragility" and "overfitting".
    overrides, trading
        As for `backtest`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> class Hold:
    ...     def weights(self, past, holdings):
    ...         return holdings
    >>> comparison = relp.compare("djia", ["ubah", ("olmar", {"window": 10}), Hold], checks=["delay"])
    >>> comparison.table["cumulative_wealth"].round(3)[["ubah", "Hold"]].tolist()
    [0.763, 0.763]
    >>> comparison.checks["delay"]["strategy"].tolist()
    ['olmar(window=10)', 'Hold']
    """
    request = Request(
        command=COMPARE,
        data=[market],
        strategies=lineup_of(strategies),
        gamma=given_gamma(gamma),
        overrides=listed(overrides),
        trading=trading,
        checks=listed(checks),
    )
    plan = make_plan(request)
    return Comparison(compute_all(plan), *plan.markets.values())
