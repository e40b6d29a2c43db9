"""The markets of a plan: the user's own and the named sets, each read once and under a name of its own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from relp.config import effects
from relp.config.catalogue import Catalogue
from relp.config.layers import Source
from relp.config.request import Request
from relp.core.trading.venue import Trading
from relp.data import sources
from relp.data.market import Market
from relp.data.named import check_name
from relp.data.options import ReadOptions
from relp.errors import ConfigError
from relp.study.rules import check_multiples


class Markets:
    def __init__(self, request: Request) -> None:
        self.not_installed: list[str] = []
        """Why `skip_missing` left out each named set that it did."""
        self._request = request
        self._given: dict[ReadOptions, list[Market]] = {}
        self._named: dict[ReadOptions, dict[str, Market]] = defaultdict(dict)
        self._by_name: dict[str, Market] = {}
        self._traded: dict[Trading, list[Market]] = defaultdict(list)

    def check_names(self, catalogue: Catalogue) -> None:
        for name in self._named_sets(catalogue):
            check_name(name)

    def of(self, catalogue: Catalogue, rules: Trading, study: str, suffix: str) -> list[Market]:
        """Return the markets of a study. `suffix` is added to their names, to tell apart the ways of reading them."""
        markets = list(self._read_given(catalogue))
        if not self._request.command.is_whole_run:
            effects.check_datasets(self._request.command, catalogue, markets[0].name)
        for name in self._named_sets(catalogue):
            if any(market.name == name for market in markets):
                raise ConfigError(f"The data that was given is named {name}, and datasets has that too. Leave one out.")
            try:
                markets.append(self._read_named(name, catalogue.config.data))
            except sources.NotInstalledError as error:
                if not catalogue.config.skip_missing:
                    raise
                if str(error) not in self.not_installed:
                    self.not_installed.append(str(error))
        markets = [self._under_a_free_name(_renamed(market, suffix), study) for market in markets]
        self._traded[rules] += markets
        return markets

    def check_assets(self) -> None:
        """Each asset that a setting names must be in one of the markets that the setting applies to."""
        for rules, markets in self._traded.items():
            check_multiples(markets, rules)
        for options, named in self._named.items():
            if named:
                sources.check_exclusions([*self._given[options], *named.values()], options)

    def _named_sets(self, catalogue: Catalogue) -> Sequence[str]:
        """The user's own data takes the place of an experiment's data sets, unless an override asks for those too."""
        if not self._request.command.is_whole_run:
            return ()
        is_asked = any(change.path[0] == "datasets" for change in catalogue.changes_from(Source.OVERRIDES))
        return catalogue.config.datasets if is_asked or not self._request.data else ()

    def _read_given(self, catalogue: Catalogue) -> list[Market]:
        options = catalogue.config.data
        if options not in self._given:
            self._given[options] = sources.load_several(self._request.data, options, catalogue.data_keys)
        return self._given[options]

    def _read_named(self, name: str, options: ReadOptions) -> Market:
        """Beside the user's own data, the options that say how to read a file are meant for that."""
        named = self._named[options]
        if name not in named:
            named[name] = sources.load_named(name, options.for_data_read() if self._request.data else options)
        return named[name]

    def _under_a_free_name(self, market: Market, study: str) -> Market:
        """Add the study's name, if an earlier study read other numbers under the market's."""
        known = self._by_name.setdefault(market.name, market)
        if known is market or (known.digest, known.periods_per_year) == (market.digest, market.periods_per_year):
            return market
        return self._under_a_free_name(_renamed(market, f" ({study})"), study)


def _renamed(market: Market, suffix: str) -> Market:
    return replace(market, name=market.name + suffix, paper_name=None) if suffix else market
