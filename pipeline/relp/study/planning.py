"""From an experiment to the list of its back-tests, with everything checked that can be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from relp.config import effects
from relp.config.arguments import Lineup
from relp.config.bundled import find_experiment
from relp.config.catalogue import Catalogue
from relp.config.experiment import UNNAMED, load_experiment
from relp.config.layers import Change
from relp.config.schema import Config
from relp.config.single import entries_for
from relp.core.tasks import Backtest
from relp.core.trading.venue import Trading
from relp.data import sources
from relp.data.market import Market
from relp.data.named import check_name
from relp.data.options import ReadOptions
from relp.errors import ConfigError
from relp.results.manifest import Dataset, Entry, Manifest, Study
from relp.results.store import content_key
from relp.study import preflight
from relp.study.backtests import BacktestMaker
from relp.study.jobs import Job, details_of, jobs_of
from relp.study.rules import check_multiples, check_rules, obstacle
from relp.support.redaction import redact
from relp.support.settings import as_list
from relp.support.version import METHOD_VERSION, code_version, git_commit

_BY_HAND = {"source": "Python", "kind": "relatives", "frequency": "as given"}
_OF_A_STUDY = ("role", "repeat", "label", "family", "variant", "untuned", "as_printed")


@dataclass
class Plan:
    config: Config
    manifest: Manifest
    markets: dict[str, Market] = field(default_factory=dict)
    backtests: dict[str, Backtest] = field(default_factory=dict)
    """By result key."""
    fresh: set[str] = field(default_factory=set)
    """The keys to compute even if they are stored."""
    notices: list[str] = field(default_factory=list)
    """About settings that have no effect."""


def make_plan(
    experiment: str | None,
    overrides: Sequence[str | Change] = (),
    data: sources.Several = (),
    lineup: Lineup | None = None,
) -> Plan:
    """`lineup` has the strategies that `strategies` names, where Python gave them. No experiment means the defaults."""
    path = None if experiment is None else find_experiment(experiment)
    whole, parts, notices = load_experiment(path, overrides)
    runs = {name: effects.strategies_of(part.config) | entries_for(part, lineup or {}) for name, part in parts.items()}
    jobs = {name: list(jobs_of(part, runs[name])) for name, part in parts.items()}  # config errors before any download
    notices += effects.check_strategy_keys([(part, runs[name]) for name, part in parts.items()])
    notices += [*effects.idle_run_keys(whole, list(parts.values())), *effects.environment_notices(whole.config)]
    notices += [notice for part in parts.values() for notice in part.privacy.notices]
    for catalogue in parts.values():
        for name in _named_sets(catalogue, data):
            check_name(name)

    manifest = Manifest(
        experiment=path.stem if path else UNNAMED,
        description=str(whole.privacy.masked.get("description", "")),
        method_version=METHOD_VERSION,
        code_version=code_version(),
        git_commit=git_commit(),
        studies=[],
        datasets={},
        entries=[],
        notices=[],
    )
    planner = _Planner(Plan(whole.config, manifest, notices=list(dict.fromkeys(notices))), data)
    for name, catalogue in parts.items():
        planner.add_study(name, catalogue, jobs[name])
    if not manifest.entries:
        left_out = [notice for dataset in manifest.datasets.values() for notice in dataset.notices]
        raise sources.NotInstalledError(" ".join([*manifest.notices, *left_out]))
    planner.check_assets()
    return planner.plan


def _named_sets(catalogue: Catalogue, data: sources.Several) -> Sequence[str]:
    """Own files take the place of an experiment's data sets, but not of those that an override asks for too."""
    is_asked = any(change.path[0] == "datasets" for change in catalogue.layers[-1].changes)
    return catalogue.config.datasets if is_asked or not data else ()


class _Planner:
    def __init__(self, plan: Plan, data: sources.Several) -> None:
        self.plan, self._data = plan, data
        self._own_markets: dict[ReadOptions, list[Market]] = {}
        self._markets_read: dict[ReadOptions, list[Market]] = {}
        self._markets_traded: dict[Trading, list[Market]] = {}
        self._entries: dict[tuple[str, str, str], Entry] = {}
        self._maker = BacktestMaker(plan.backtests)
        self._planned: list[tuple[Study, Any]] = []

    def add_study(self, name: str, catalogue: Catalogue, jobs: list[Job]) -> None:
        manifest, config, entries = self.plan.manifest, catalogue.config, []
        details, rules = [details_of(job, catalogue) for job in jobs], catalogue.trading
        for market in self._markets(name, catalogue):
            warnings = preflight.check(market, {job.named.name: job.named.strategy for job in jobs})
            preflight.check_robustness(market, config.robustness)
            check_rules(market, rules, [job.gamma for job in jobs])
            self._markets_traded.setdefault(rules, []).append(market)
            obstacles = {job.named.name: obstacle(job.named.strategy, market, rules) for job in jobs}
            warnings += [f"{name} is left out: {why}." for name, why in obstacles.items() if why]
            dataset = self._dataset(market)
            dataset.notices += [warning for warning in warnings if warning not in dataset.notices]
            entries += [
                self._maker.entry(market, dataset, job, detail, catalogue, rules)
                for job, detail in zip(jobs, details, strict=True)
                if not obstacles[job.named.name]
            ]
        self.plan.fresh.update(entry.key for entry in entries if config.fresh)
        study = Study(name=name, config=catalogue.privacy.config())
        if not entries or self._repeats_an_earlier(study, entries):
            return
        manifest.studies.append(study)
        for entry in entries:
            self._enter(entry, name)
        manifest.entries = list(self._entries.values())

    def check_assets(self) -> None:
        """Each asset that a setting names must be in one of the markets that it applies to."""
        for rules, markets in self._markets_traded.items():
            check_multiples(markets, rules)
        for options, markets in self._markets_read.items():
            sources.check_exclusions(markets, options)

    def _repeats_an_earlier(self, study: Study, entries: list[Entry]) -> bool:
        """With the data sets overridden, two parts can be the same but for their figures."""
        content = {(entry.identity, entry.role, entry.label) for entry in entries}, study.config["robustness"]
        for earlier, earlier_content in self._planned:
            if content == earlier_content:
                figures = (*as_list(earlier.config["figures"]), *as_list(study.config["figures"]))
                earlier.config["figures"] = list(dict.fromkeys(figures))
                return True
        self._planned.append((study, content))
        return False

    def _enter(self, entry: Entry, study: str) -> None:
        """A back-test is listed once, as a main one if any study has it so, with what differs in the others."""
        known = self._entries.setdefault(entry.identity, entry)
        views = {name: known.as_in(name) for name in known.studies}
        if study not in views or entry.role == "main":
            views[study] = entry
        lead = next((view for view in views.values() if view.role == "main"), known)
        differences = {
            name: {key: getattr(view, key) for key in _OF_A_STUDY if getattr(view, key) != getattr(lead, key)}
            for name, view in views.items()
        }
        self._entries[entry.identity] = lead.model_copy(
            update={"studies": list(views), "in_study": {name: own for name, own in differences.items() if own}}
        )

    def _markets(self, study: str, catalogue: Catalogue) -> Iterator[Market]:
        config, options = catalogue.config, catalogue.config.data
        if options not in self._own_markets:
            self._own_markets[options] = sources.load_several(self._data, options, catalogue.data_keys)
        markets = list(self._own_markets[options])
        for name in _named_sets(catalogue, self._data):
            if any(market.name == name for market in markets):
                raise ConfigError(f"The data that was given is named {name}, and datasets has that too. Leave one out.")
            try:
                markets.append(sources.load_named(name, options.for_data_read() if self._data else options))
            except sources.NotInstalledError as error:
                if not config.skip_missing:
                    raise
                self.plan.manifest.notices.append(str(error))
        self._markets_read.setdefault(options, []).extend(markets)
        for market in markets:
            known = self.plan.markets.get(market.name, market)
            is_same = (known.digest, known.periods_per_year) == (market.digest, market.periods_per_year)
            yield market if is_same else replace(market, name=f"{market.name} ({study})", paper_name=None)

    def _dataset(self, market: Market) -> Dataset:
        if market.name not in self.plan.markets:
            relatives = market.relatives
            self.plan.markets[market.name] = market
            self.plan.manifest.datasets[market.name] = Dataset(
                key=content_key(market.digest, list(map(str, relatives.columns)), list(relatives.index.astype(str))),
                digest=market.digest,
                periods_per_year=market.periods_per_year,
                paper_name=market.paper_name,
                facts={name: redact(fact) for name, fact in (market.facts or _BY_HAND).items()},
                notices=[redact(notice) for notice in market.notices],
            )
        return self.plan.manifest.datasets[market.name]
