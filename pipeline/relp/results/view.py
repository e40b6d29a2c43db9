"""One invocation's stored results, opened for tables, figures and MLflow."""

import copy
import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from relp.config.merge import TABLES
from relp.core.trading.metrics import ANNUAL, METRICS, annualised, annualised_cells
from relp.core.trading.scoring import Outcome, solver_warnings
from relp.core.trading.venue import Costs, Trading, Venue
from relp.data.market import Market
from relp.errors import DataError
from relp.paper.printed import Cell, Printed, printed_cells
from relp.results.manifest import Entry, Manifest, Study
from relp.results.store import Store

DIAGNOSTICS = ("solves", "fallbacks", "failures", "singular_periods", "audited_solves", "audit_shortfall")
_COLUMNS = (
    *("dataset", "gamma", "strategy", "kappa", "lambda_multiple", *METRICS, *DIAGNOSTICS),
    *("family", "scheme", "role", "repeat", "studies", "key", *ANNUAL),
)
_CHOSEN_PARTS = ("forecast", "risk", "solver")


class Results:
    def __init__(
        self, output_dir: Path, manifest: Manifest, store: Store | None = None, dataset: str | None = None
    ) -> None:
        """With a `dataset`, the others count as having no results."""
        self._dataset = dataset
        self.output_dir, self.manifest = output_dir, manifest
        self.folder = output_dir / manifest.experiment
        self.store = store or Store(output_dir)
        self._markets: dict[str, Market] = {}
        self._relatives: dict[str, pd.DataFrame] = {}

    def in_folder(self, folder: Path) -> "Results":
        """The same, with its report written elsewhere."""
        moved = copy.copy(self)
        moved.folder = folder
        return moved

    @cached_property
    def outcomes(self) -> dict[str, Outcome]:
        """By key, without their weights, which would not all fit in memory. The store has those."""
        keys = dict.fromkeys(entry.key for entry in self.manifest.entries if entry.key not in self.manifest.failures)
        return self.store.summaries(keys)

    def entries(self, study: Study | None = None, role: str | None = "main") -> list[Entry]:
        """Those that have a result."""
        own = [e.as_in(study.name) for e in self.manifest.entries if study.name in e.studies] if study else None
        entries = self.manifest.entries if own is None else own
        entries = [entry for entry in entries if self._dataset in (None, entry.dataset)]
        return [entry for entry in entries if entry.key in self.outcomes and role in (None, entry.role)]

    def planned(self, study: Study) -> list[Entry]:
        """Its main back-tests, with a result or without."""
        own = (entry.as_in(study.name) for entry in self.manifest.entries if study.name in entry.studies)
        return [entry for entry in own if entry.role == "main"]

    def metric(self, entry: Entry, name: str = "cumulative_wealth") -> float:
        return self.outcomes[entry.key].metrics[name]

    def annualised(self, entry: Entry) -> dict[str, float]:
        per_year = self.manifest.datasets[entry.dataset].periods_per_year
        return annualised(self.outcomes[entry.key].factors, self.metric(entry, "sharpe"), per_year)

    def config_of(self, entry: Entry, study: Study | None = None) -> dict[str, Any]:
        """Return the config under which a back-test ran, in the given study or else in its first."""
        study = study or next(study for study in self.manifest.studies if study.name == entry.studies[0])
        config = study.config | entry.swept_config
        for table in entry.swept_config.keys() & TABLES:  # Of these, it has only the entries that differ.
            config[table] = study.config[table] | entry.swept_config[table]
        return config

    def costs(self, entry: Entry) -> dict[str, Any]:
        """The `costs.*` settings under which it ran."""
        return dict(self.config_of(entry)["costs"])

    def venue(self, entry: Entry) -> Venue:
        """The market and the rules under which it ran."""
        return self.market(entry.dataset).venue(Costs(**self.costs(entry)), Trading(**entry.trading)).at(entry.gamma)

    def has_relatives(self, dataset: str) -> bool:
        """Whether the store has a data set intact. It is loaded only once, for this and for `relatives`."""
        if dataset not in self._relatives:
            stored = self.store.relatives(self.manifest.datasets[dataset].key)
            if stored is not None:
                self._relatives[dataset] = stored
        return dataset in self._relatives

    def relatives(self, dataset: str) -> pd.DataFrame:
        if not self.has_relatives(dataset):
            raise DataError(f"The stored copy of {dataset} is missing or damaged. Run the experiment again.")
        return self._relatives[dataset]

    def market(self, dataset: str) -> Market:
        if dataset not in self._markets:
            known = self.manifest.datasets[dataset]
            states = self.store.states(known.key)
            self._markets[dataset] = Market(dataset, self.relatives(dataset), known.periods_per_year, states=states)
        return self._markets[dataset]

    def table(self, entries: list[Entry] | None = None) -> pd.DataFrame:
        """results.csv: a row for each back-test, and so for each cell of a sweep."""
        entries = self.entries(role=None) if entries is None else entries
        swept = list(dict.fromkeys(column for entry in entries for column in entry.swept_columns))
        rows = [row | entry.swept_columns for entry in entries for row in self._rows(entry)]
        table = pd.DataFrame(rows, columns=[*_COLUMNS, *swept])
        for column in swept:
            table[column] = _as_numbers_if_possible(table[column])
        return table

    def _rows(self, entry: Entry) -> Iterator[dict[str, Any]]:
        outcome = self.outcomes[entry.key]
        row = dict(entry) | {"studies": " ".join(entry.studies)}
        if entry.is_sweep:
            per_year = self.manifest.datasets[entry.dataset].periods_per_year
            cells = outcome.cells | annualised_cells(outcome.cells, len(outcome.factors), per_year)
            yield from (row | cell for cell in pd.DataFrame(cells).to_dict("records"))
        else:
            yield row | outcome.metrics | outcome.diagnostics | self.annualised(entry)

    def unstored(self) -> list[Entry]:
        """Return the back-tests that did not fail, and yet have no intact result in the store."""
        absent = [entry for entry in self.manifest.entries if entry.key not in self.outcomes]
        return [entry for entry in absent if entry.key not in self.manifest.failures]

    def absences(self) -> list[str]:
        """Return warnings about the back-tests that have no result."""
        failures = self.manifest.failures
        failed = [entry for entry in self.manifest.entries if entry.key in failures]
        warnings = [f"{entry.name} failed. {failures[entry.key]}" for entry in failed]
        if unstored := self.unstored():
            warnings.append(f"{len(unstored)} back-tests have no stored result. Run the experiment again.")
        return warnings

    def warnings(self) -> list[str]:
        """About solves that failed or that the audit found wanting, and results of code that was since corrected."""
        warnings = [outdated] if (outdated := self.outdated()) else []
        for entry in self.entries(role=None):
            tolerance = self.config_of(entry)["audit"]["tolerance"]
            diagnostics = self.outcomes[entry.key].diagnostics
            warnings += [f"{entry.name}: {warning}" for warning in solver_warnings(diagnostics, tolerance)]
        return warnings

    def outdated(self) -> str | None:
        """The warning that these are results of code that was since corrected, if they are."""
        entries = self.entries(role=None) if self.manifest.method_version < 2 else []
        doubts = {
            "its audit did not examine the portfolios that were traded": any(
                self.outcomes[entry.key].diagnostics for entry in entries
            ),
            "it ignored a choice that was written like risk.base=ledoit-wolf": bool(entries)
            and any("base" in study.config[part] for study in self.manifest.studies for part in _CHOSEN_PARTS),
            "a class that changes its own parameters could see the future": any(
                '"custom"' in json.dumps(entry.parameters) for entry in entries
            ),
        }
        found = " and ".join(doubt for doubt, applies in doubts.items() if applies)
        return f"An earlier relp computed these results: {found}. Run the experiment again." if found else None

    def solver_summary(self) -> str | None:
        solved = {entry.key: entry for entry in self.entries(role=None) if self.outcomes[entry.key].diagnostics}
        if not solved:
            return None
        table = pd.DataFrame([self.outcomes[key].diagnostics | {"dataset": e.dataset} for key, e in solved.items()])
        singular = table.groupby("dataset", sort=False)["singular_periods"].max()
        held = ", ".join(f"{days:.0f} on {dataset}" for dataset, days in singular.items() if days) or "none"
        shortfall = f"largest shortfall {table['audit_shortfall'].max():.1e}"
        audit = shortfall if table["audited_solves"].any() else "no solve was examined"
        return (
            f"Fallbacks to CVXPY: {table['fallbacks'].sum():,.0f}. Failed solves: {table['failures'].sum():,.0f}. "
            f"Periods held for a singular covariance: {held}. Audit: {audit}."
        )


def _as_numbers_if_possible(texts: pd.Series) -> pd.Series:
    """Convert a column of swept values, unless some are not numbers, or two such as 1 and 1.0 would become one."""
    numbers = pd.to_numeric(texts, errors="coerce")
    return numbers if numbers.nunique() == texts.nunique() else texts


def printed_for(entry: Entry) -> dict[str, Printed]:
    """What the paper prints for exactly this back-test, by metric."""
    cells = {metric: Cell(entry.dataset, entry.gamma, entry.strategy, metric) for metric in METRICS}
    printed = printed_cells() if entry.as_printed else {}
    return {metric: printed[cell] for metric, cell in cells.items() if cell in printed}
