"""The whole pipeline from Python, and the results that it stores."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd

from relp.api.progress import CallerDisplay, warn
from relp.api.result import Result, result_of
from relp.api.sweeps import Sweep, sweep_of
from relp.config.arguments import listed, path_of
from relp.config.lineup import lineup_of
from relp.config.request import Request
from relp.data import sources
from relp.errors import ConfigError, DataError, RunError, some, unknown_name
from relp.results.manifest import Entry, Manifest, latest_invocations
from relp.results.view import Results
from relp.study.planning import make_plan
from relp.tracking.advice import sync_problem


class Study:
    """The stored results of one experiment, from `relp.run` or `relp.read_results`.

    Attributes
    ----------
    table : DataFrame
        results.csv: a row for each back-test, and for each cell of a sweep.
    name : str
        The experiment's.
    folder : Path
        It has results.csv, report.html, and the figures and tables.

    Examples
    --------
    >>> study = relp.run("quick", overrides=["executor=local", "tracking=none", "figures=[]"])
    >>> (study.folder / "report.html").exists(), len(study.table)
    (True, 5)
    """

    def __init__(self, results: Results) -> None:
        self._results = results
        self.name: str = results.manifest.experiment
        self.folder: Path = results.folder

    @cached_property
    def table(self) -> pd.DataFrame:
        """results.csv: a row for each back-test, and for each cell of a sweep."""
        return self._results.table()

    def result(
        self,
        dataset: str | None = None,
        strategy: str | None = None,
        gamma: float | None = None,
        *,
        kappa: float | None = None,
        lambda_multiple: float | None = None,
        repeat: int | None = None,
        key: str | None = None,
    ) -> Result:
        """One back-test, read from the store.

        Parameters
        ----------
        dataset, strategy, gamma, kappa, lambda_multiple, repeat, key
            Values of those columns of `table`. Give as many as it takes to leave one row. In a multirun, `strategy`
            may have the swept values too, as in "relp, risk=sample". The cells of a sweep keep no portfolios;
            `sweep` has their measures.

        Returns
        -------
        Result

        Examples
        --------
        >>> study = relp.run("quick", overrides=["executor=local", "tracking=none", "figures=[]"])
        >>> study.result(dataset="djia", strategy="ubah", gamma=0.002)
        <Result: wealth 0.762835 after 507 periods>
        """
        wanted = {"dataset": dataset, "strategy": strategy, "gamma": gamma, "key": key}
        entries = [e for e in self._results.entries(role=None) if not e.is_sweep and (key or e.repeat == repeat)]
        entry = self._only(entries, wanted | {"kappa": kappa, "lambda_multiple": lambda_multiple}, "back-test")
        if (outcome := self._results.store.outcome(entry.key)) is None:
            raise DataError(f"The stored result of {entry.name} is missing or damaged. Run the experiment again.")
        return result_of(entry.contender, outcome, self._results.venue(entry), self._results.market(entry.dataset))

    def sweep(
        self,
        dataset: str | None = None,
        strategy: str | None = None,
        gamma: float | None = None,
        *,
        key: str | None = None,
    ) -> Sweep:
        """One sweep over κ and λ, such as those of the experiment "sensitivity".

        Parameters
        ----------
        dataset, strategy, gamma, key
            As for `result`.

        Returns
        -------
        Sweep

        Examples
        --------
        >>> overrides = ["executor=local", "tracking=none", "datasets=[djia]", "kappas=[1,2]", "lambda_multiples=[1,5]"]
        >>> len(relp.run("sensitivity", overrides=overrides).sweep("djia").table)
        4
        """
        entries = [entry for entry in self._results.entries(role=None) if entry.is_sweep]
        wanted = {"dataset": dataset, "strategy": strategy, "gamma": gamma, "key": key}
        return sweep_of(self._results, self._only(entries, wanted, "sweep"))

    def _only(self, entries: list[Entry], wanted: dict[str, Any], what: str) -> Entry:
        if not entries:
            raise ConfigError(f"{self.name} has no such {what}. `result` opens back-tests, and `sweep` sweeps.")
        if rows_of_a_multirun := [e for e in entries if e.swept_text and e.contender == wanted["strategy"]]:
            entries = rows_of_a_multirun
            wanted = wanted | {"strategy": None}
        for column, value in wanted.items():
            offered = dict.fromkeys(getattr(entry, column) for entry in entries)
            if value is not None and not (entries := [e for e in entries if getattr(e, column) == value]):
                raise ConfigError(
                    f"{self.name} has no {what} with {column}={value!r}. Choose from: {some(offered, 30)}."
                )
        entries = [entry for entry in entries if entry.role == "main"] or entries
        order = [column for column in wanted if column != "key"] + ["key"]
        contenders = dict.fromkeys(entry.contender for entry in entries)
        if len(contenders) > 1 and any(entry.swept_text for entry in entries):
            names = some(map(repr, contenders), 30)
            raise ConfigError(f"{self.name} has several such {what}s. Give strategy, one of: {names}.")
        for column in order:
            if len(offered := dict.fromkeys(getattr(entry, column) for entry in entries)) > 1:
                raise ConfigError(f"{self.name} has several such {what}s. Give {column}, one of: {some(offered, 30)}.")
        return entries[0]

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self._results.entries(role=None)):,} back-tests in {self.folder}>"

    def _repr_html_(self) -> str:
        from relp.display import cards
        from relp.display.formats import number

        wealth = {
            (", ".join(filter(None, [e.contender, e.variant, "best cell" * e.is_sweep])), e.dataset, e.gamma): e
            for e in self._results.entries()
        }
        cells = pd.Series({place: number(self._results.metric(entry)) for place, entry in wealth.items()}, dtype=str)
        table = cells.rename_axis(["strategy", "dataset", "γ"]).unstack([1, 2]).fillna("") if wealth else pd.DataFrame()
        return cards.card(self.name, "final wealth", table, f"Report: {self.folder / 'report.html'}")


def run(
    experiment: str | PathLike[str] = "compare",
    data: sources.Given | Sequence[sources.Given] | Mapping[str, sources.Given] | None = None,
    *,
    strategies: Any = None,
    overrides: Sequence[str] = (),
    trading: Mapping[str, Any] | None = None,
) -> Study:
    """Run an experiment as `relp run` does: on Ray, into the store, with its report, and recorded in MLflow.

    What is stored already is reused, but never for a class or an object that is passed from Python, which may have
    changed. One named as "mine.py:Mine" is reused until that file changes, whatever it imports; "fresh=true" computes
    it again. Ray and MLflow run in other processes, so your own are left alone. An interrupt keeps what has finished.

    Parameters
    ----------
    experiment : str or path
        A name from `relp list`, such as "compare", "robustness" or "paper"; or your own YAML file.
    data : Market, anything that `load` takes, or a list or a dict by name of those; optional
        In place of the experiment's data sets.
    strategies : list or dict, optional
        In place of the experiment's strategies, as for `compare`. A class from a notebook's cell will do.
    overrides : list of str
        As on the command line, such as ["gammas=[0,0.002]", "output_dir=out"]. "executor=local" does without Ray,
        and "tracking=none" without MLflow.
    trading : dict, optional
        As for `backtest`.

    Returns
    -------
    Study

    Raises
    ------
    RelpError
        Also if some back-tests failed. The others are stored, and `read_results` opens them.

    Examples
    --------
    >>> overrides = ["output_dir=out", "executor=local", "tracking=none", "figures=[]"]
    >>> study = relp.run("quick", relp.load("msci"), strategies=["olmar", "ubah"], overrides=overrides)
    >>> study.table["strategy"].tolist()
    ['olmar', 'ubah']
    """
    from relp.api.child_process import run_in_child_process
    from relp.study import runner

    if not isinstance(experiment, str | PathLike):
        raise ConfigError("relp.run takes the experiment first, as in relp.run('compare', data=market).")
    lineup = None if strategies is None else lineup_of(strategies)
    given = [] if data is None else data if isinstance(data, list | tuple | Mapping) else [data]
    if data is not None and not len(given):
        raise ConfigError("data is empty. Give a market, or leave it out for the experiment's own data sets.")
    plan = make_plan(Request(fspath(experiment), listed(overrides), given, strategies=lineup, trading=trading))
    warn(plan.warnings)
    with CallerDisplay() as display:
        if plan.config.executor.type == "ray":
            path, recorded = run_in_child_process(plan, display)
            results = Results(plan.config.output_path, Manifest.read(path))
        else:
            results, recorded = runner.run(plan, display)
    if recorded and recorded.problem:
        warn([sync_problem(plan.config, recorded.problem, recorded.remedy, only_tracked=True)])
    warn([*(recorded.warnings if recorded else ()), *results.warnings()])
    if failures := [e for e in results.manifest.entries if e.key in results.manifest.failures]:
        raise RunError(
            f"{failures[0].name} failed. {results.manifest.failures[failures[0].key]} In all, {len(failures)} failed. "
            f"The others are stored: relp.read_results({plan.config.output_dir!r}, {results.manifest.experiment!r})."
        )
    return Study(results)


def read_results(output_dir: str | PathLike[str] = "results", experiment: str | None = None) -> Study:
    """Open the latest run of an experiment, from this or any earlier release. Nothing is computed or written.

    Parameters
    ----------
    output_dir : str or path
        The results folder, or one experiment's folder within it.
    experiment : str, optional
        Needed if the folder has several.

    Returns
    -------
    Study

    Examples
    --------
    >>> _ = relp.run("quick", overrides=["output_dir=out", "executor=local", "tracking=none", "figures=[]"])
    >>> relp.read_results("out", "quick").result(strategy="ucrp").weights.shape
    (507, 30)
    """
    folder = path_of(output_dir, "output_dir")
    if experiment is None and any(folder.glob("invocations/*.json")):
        folder, experiment = folder.parent, folder.name
    if not (latest := latest_invocations(folder)):
        raise ConfigError(f"{folder} holds no results. Give the output_dir of a run.")
    if experiment is None and len(latest) > 1:
        raise ConfigError(f"{folder} has several experiments. Name one of: {some(latest, 30)}.")
    name = next(iter(latest)) if experiment is None else experiment if experiment in latest else Path(experiment).stem
    if name not in latest:
        raise ConfigError(f"{folder} has no such run. {unknown_name('experiment', name, latest)}")
    results = Results(folder, Manifest.read(latest[name]))
    warn([*results.absences(), *results.warnings()])
    return Study(results)
