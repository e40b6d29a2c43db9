"""relp data show and relp data fetch."""

from argparse import Namespace

from relp.cli.console import say, warn
from relp.config.catalogue import default_catalogue
from relp.config.effects import used_only
from relp.data import fetch as fetching
from relp.data import named, sources
from relp.data.market import Market
from relp.data.yahoo import MissingTickersError
from relp.display.formats import period_label
from relp.errors import DataError
from relp.study.preflight import degenerate_columns


def show(arguments: Namespace) -> None:
    catalogue = default_catalogue(*arguments.overrides)
    market = sources.load(arguments.source, catalogue.config.data)
    for notice in used_only("relp data show", catalogue, ["data"]):
        warn(notice)
    index, assets = market.relatives.index, market.relatives.columns
    facts = {
        "name": market.name,
        "assets": f"{len(assets)}: {', '.join(assets)}",
        "periods": f"{len(index):,}, ending from {period_label(index[0])} to {period_label(index[-1])}",
        **market.facts,
        "digest": market.digest,
    }
    if market.name in named.NAMED:
        facts["the paper's"] = "yes" if market.paper_name else "no"
    for name, value in facts.items():
        say(f"{name:<19}{value}")
        if name in market.evidence:
            say(f"{'':<19}  because {market.evidence[name]}")
    notices = [*market.notices, *degenerate_columns(market, len(assets) + 1)]
    for notice in notices:
        say(f"{'notice':<19}{notice}")
    if not notices:
        say(f"{'repairs':<19}none")


def fetch(arguments: Namespace) -> int:
    names, options = (arguments.names or list(named.BENCHMARKS), default_catalogue(*arguments.overrides).config.data)
    for name in names:
        named.check_name(name)
    if arguments.copy:
        for market in fetching.install_copy(names, arguments.copy.expanduser(), options):
            _announce(market)
        return 0
    fetching.check_exclusions(names, options.exclude)
    if unused := fetching.unused_options(names, options):
        warn(f"This download does not use {', '.join(unused)}. To read a copy of your own that way, add --from PATH.")
    status, missing = 0, {}
    for name in names:
        try:
            _announce(fetching.fetch(name, options))
        except MissingTickersError as error:
            missing[name] = error
        except DataError as error:
            if name in named.BENCHMARKS or len(names) == 1:  # the six come in one download
                raise
            warn(f"{name}: {error}")
            status = error.exit_status
    if missing:
        raise DataError(fetching.advice_on_missing(missing, options))
    return status


def _announce(market: Market) -> None:
    periods, assets = market.relatives.shape
    verdict = "It is the paper's data." if market.paper_name else "It is not the paper's data."
    say(f"{market.name}: {periods:,} days of {assets} assets, in {named.cache_path(market.name)}. {verdict}")
    for notice in market.notices:
        warn(f"{market.name}: {notice}")
