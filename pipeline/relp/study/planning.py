"""The planner: from a request to the list of its back-tests, with everything checked that can be."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from relp.config import effects
from relp.config.arguments import Run, strategies_to_run
from relp.config.catalogue import Catalogue
from relp.config.experiment import Experiment, load_experiment
from relp.config.multirun import combinations
from relp.config.request import Command, Request
from relp.config.schema import Config
from relp.core.contract import Backtest
from relp.data.market import Market
from relp.errors import ConfigError, DataError
from relp.results.manifest import MULTIRUN_FORMAT, Dataset, Entry, Manifest, Study, describe_swept, swept_under
from relp.results.store import content_key
from relp.study import preflight
from relp.study.backtests import BacktestMaker
from relp.study.jobs import Job, details_of, jobs_of
from relp.study.listing import Listing
from relp.study.markets import Markets
from relp.study.rules import check_rules, obstacle
from relp.study.swept import PlannedCombination, join_combinations, keys_without_effect
from relp.support.redaction import redact
from relp.support.version import METHOD_VERSION


class NothingToRunError(ConfigError, DataError):
    """Every back-test was left out, for want of its data or because its strategy cannot run on it."""


@dataclass
class Plan:
    config: Config
    manifest: Manifest
    markets: dict[str, Market] = field(default_factory=dict)
    backtests: dict[str, Backtest] = field(default_factory=dict)
    """By result key."""
    fresh: set[str] = field(default_factory=set)
    """The keys to compute even if they are stored."""
    warnings: list[str] = field(default_factory=list)
    """What to tell the user before the work starts."""


class _Part(NamedTuple):
    """A study's config in one combination of a multirun, and what it asks of each market."""

    swept: dict[str, str]
    catalogue: Catalogue
    run: Run
    jobs: list[Job]


def make_plan(request: Request) -> Plan:
    """The whole config is checked before any data is read or downloaded."""
    experiment, studies = _read_config(request)
    parts = [part for study_parts in studies.values() for part in study_parts]
    notices = effects.check_keys(request.command, experiment.whole, [(part.catalogue, part.run) for part in parts])
    markets = Markets(request)
    for part in parts:
        markets.check_names(part.catalogue)

    planner = _Planner(experiment, markets)
    for name, study_parts in studies.items():
        planner.add_study(name, study_parts)
    plan = planner.finish()
    _check_results_fit(request.command, plan.manifest.entries)
    plan.warnings = [*experiment.notices, *notices]
    plan.warnings += keys_without_effect(planner.combinations)
    plan.warnings += _warnings_about_data(request, plan.manifest)
    return plan


def _read_config(request: Request) -> tuple[Experiment, dict[str, list[_Part]]]:
    """Return the first combination's experiment, which has the run's own settings, and the parts of each study."""
    experiments = []
    studies: dict[str, list[_Part]] = defaultdict(list)
    for combination in combinations(request):
        with _naming(combination.swept):
            experiments.append(load_experiment(request, combination.overrides))
            for name, catalogue in experiments[-1].parts.items():
                run = strategies_to_run(request, catalogue)
                part = _Part(combination.swept, catalogue, run, list(jobs_of(catalogue, run)))
                studies[name + _suffix(combination.swept, "robustness")].append(part)
    return experiments[0], studies


def _suffix(swept: Mapping[str, str], section: str) -> str:
    """Return a section's swept values, to follow the name of a study or of a data set.

    A study has one set of checks, and a data set is read in one way. results.csv separates studies by spaces.
    """
    values = [f"{key}={value}" for key, value in swept_under(swept, section).items()]
    return f"({','.join(values)})" if values else ""


@contextmanager
def _naming(swept: Mapping[str, str]) -> Iterator[None]:
    """Have a refusal say which combination it is about."""
    try:
        yield
    except (ConfigError, DataError) as error:
        if swept:
            error.args = (f"With {describe_swept(swept)}: {error}",)
        raise


class _Planner:
    def __init__(self, experiment: Experiment, markets: Markets) -> None:
        manifest = Manifest(
            experiment=experiment.name,
            description=str(experiment.whole.privacy.masked.get("description", "")),
            method_version=METHOD_VERSION,
            studies=[],
            datasets={},
            entries=[],
            notices=[],
        )
        self._plan = Plan(experiment.whole.config, manifest)
        self._markets = markets
        self._maker = BacktestMaker(self._plan.backtests)
        self._listing = Listing()
        self._left_out: list[str] = []
        self.combinations: list[PlannedCombination] = []

    def add_study(self, name: str, parts: list[_Part]) -> None:
        planned = []
        for part in parts:
            with _naming(part.swept):
                entries = self._entries_of(name, part)
            planned.append(PlannedCombination(part.swept, part.catalogue.privacy.config(), entries))
            if part.catalogue.config.fresh:
                self._plan.fresh.update(entry.key for entry in entries)
        self.combinations += planned
        config, entries = join_combinations(planned)
        self._listing.add(Study(name=name, config=config), entries)

    def finish(self) -> Plan:
        manifest = self._plan.manifest
        manifest.studies = self._listing.studies
        manifest.entries = self._listing.entries
        manifest.notices = self._markets.not_installed
        if any(combination.swept for combination in self.combinations):
            manifest.format = MULTIRUN_FORMAT
        if not manifest.entries:
            raise NothingToRunError(" ".join(dict.fromkeys([*manifest.notices, *self._left_out])))
        self._markets.check_assets()
        return self._plan

    def _entries_of(self, study: str, part: _Part) -> list[Entry]:
        catalogue = part.catalogue
        rules = catalogue.trading
        strategies = {job.named.name: job.named.strategy for job in part.jobs}
        details = [details_of(job, catalogue) for job in part.jobs]
        entries = []
        for market in self._markets.of(catalogue, rules, study, _suffix(part.swept, "data")):
            warnings = preflight.check(market, strategies)
            preflight.check_robustness(market, catalogue.config.robustness)
            check_rules(market, rules, [job.gamma for job in part.jobs])
            obstacles = {
                name: why for name, strategy in strategies.items() if (why := obstacle(strategy, market, rules))
            }
            for name, why in obstacles.items():
                case = f" with {describe_swept(part.swept)}" if part.swept else ""
                warnings.append(f"{name} is left out{case}: {why}.")
                self._left_out.append(f"{name} cannot run on {market.name}: {why}. Choose another strategy.")
            dataset = self._dataset(market)
            dataset.notices += [warning for warning in warnings if warning not in dataset.notices]
            for job, detail in zip(part.jobs, details, strict=True):
                if job.named.name not in obstacles:
                    entries.append(self._maker.entry(market, dataset, job, detail, catalogue, rules))
        return entries

    def _dataset(self, market: Market) -> Dataset:
        """Return what the manifest says of a market. The first call adds the market to the plan."""
        datasets = self._plan.manifest.datasets
        if market.name not in datasets:
            digest = market.digest
            assets = list(map(str, market.relatives.columns))
            dates = list(market.relatives.index.astype(str))
            self._plan.markets[market.name] = market
            datasets[market.name] = Dataset(
                key=content_key(digest, assets, dates),
                digest=digest,
                periods_per_year=market.periods_per_year,
                paper_name=market.paper_name,
                facts={name: _storable(fact) for name, fact in market.facts.items()},
                notices=[_storable(notice) for notice in market.notices],
                record=replace(market.record, source=_storable(market.record.source)),
            )
        return datasets[market.name]


def _storable(text: str) -> str:
    """Hide secrets, and replace the bytes of a file's name that are not UTF-8, which JSON cannot hold."""
    return redact(text).encode(errors="replace").decode()


def _check_results_fit(command: Command, entries: list[Entry]) -> None:
    """Refuse a strategy that gives more results than the command can return."""
    main_entries = [entry for entry in entries if entry.role == "main"]
    for entry in main_entries:
        is_one_too_many = command.takes_one_strategy and len(main_entries) > 1
        if is_one_too_many or (entry.is_sweep and not command.takes_sweeps):
            raise ConfigError(
                f"{entry.strategy} has several values of κ or λ and no scheme to choose among them. "
                "Give one value, or use relp.sweep or `relp run sensitivity`."
            )


def _warnings_about_data(request: Request, manifest: Manifest) -> list[str]:
    """What was said when a market was loaded is not said again."""
    given: Any = request.data.values() if isinstance(request.data, Mapping) else request.data
    said = {_storable(notice) for market in given if isinstance(market, Market) for notice in market.notices}
    warnings = [f"{notice} Going on without it." for notice in manifest.notices]
    for name, dataset in manifest.datasets.items():
        prefix = f"{name}: " if request.command.is_whole_run else ""
        warnings += [prefix + notice for notice in dataset.notices if notice not in said]
    return warnings
