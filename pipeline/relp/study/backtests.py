"""Making the back-test of one job on one market, and the key under which its result is stored."""

from typing import Any

from relp.config.catalogue import Catalogue
from relp.core.contract import Backtest
from relp.core.trading.venue import Trading, Venue
from relp.data.market import Market
from relp.results.manifest import Dataset, Entry
from relp.results.store import content_key
from relp.study.jobs import Job


class BacktestMaker:
    def __init__(self, backtests: dict[str, Backtest]) -> None:
        """Each back-test that is made is put into `backtests`, under its key."""
        self._backtests = backtests
        self._venues: dict[str, Venue] = {}

    def entry(
        self, market: Market, dataset: Dataset, job: Job, details: dict[str, Any], catalogue: Catalogue, rules: Trading
    ) -> Entry:
        """Make a back-test, and return what the manifest says of it."""
        config, strategy = catalogue.config, job.named.strategy
        audit, trading = catalogue.audit_of(strategy), _trading_on(market, rules)
        scoring: dict[str, Any] = {"costs": config.costs.describe(), "metrics": config.metrics.describe()}
        scoring |= {"periods_per_year": market.periods_per_year} | ({"trading": trading} if trading else {})
        if (shared := content_key(dataset.key, scoring)) not in self._venues:  # back-tests share work by its identity
            self._venues[shared] = market.venue(config.costs, rules)
        data = dataset.key if strategy.knows_names or "cost_multiples" in trading else dataset.digest
        key = content_key(data, job.gamma, strategy.describe(), scoring, audit.describe())
        self._backtests[key] = Backtest(self._venues[shared].at(job.gamma), strategy, config.metrics, audit)
        as_printed = details["as_printed"] and market.paper_name is not None and not trading
        return Entry(**details | {"as_printed": as_printed}, key=key, dataset=market.name, studies=[], trading=trading)


def _trading_on(market: Market, rules: Trading) -> dict[str, Any]:
    """Return the trading rules that are in use, without the cost multiples of other markets' assets."""
    assets = set(map(str, market.relatives))
    own = tuple(pair for pair in rules.cost_multiples if pair[0] in assets and pair[1] != 1)
    return rules.model_copy(update={"cost_multiples": own}).in_use
