"""Whether the trading rules can be kept on a market, checked before anything long starts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relp.core.contract import AnyStrategy
from relp.core.trading.listings import QUOTED
from relp.core.trading.venue import CASH_NAME, Trading
from relp.data.market import Market
from relp.display.formats import period_label
from relp.errors import ConfigError, unknown_name


def check_rules(market: Market, rules: Trading, gammas: Sequence[float]) -> None:
    assets = [str(asset) for asset in market.relatives]
    if rules.cash and (clash := [asset for asset in assets if asset.casefold() == CASH_NAME]):
        raise ConfigError(
            f"{market.name} has a column named {clash[0]}, and trading.cash adds an asset of that name. "
            f"Rename the column, or leave it out with data.exclude=[{clash[0]}]."
        )
    for asset, multiple in rules.cost_multiples:
        if asset in assets and multiple * max(gammas) >= 1:
            raise ConfigError(
                f"{asset} would cost {multiple * max(gammas):.0%} to trade at γ = {max(gammas):g}. "
                "trading.cost_multiples takes multiples of γ, such as 2; lower it."
            )
    quoted = np.array([len(assets)]) if market.states is None else (market.states == QUOTED).sum(axis=1)
    if not (rules.cash or quoted[0]):
        first = market.relatives.index[min(int((quoted > 0).argmax()), len(quoted) - 2)]
        start = period_label(first) if isinstance(first, pd.Timestamp) else first
        raise ConfigError(
            f"{market.name} has no asset to buy at its start. Set data.start={start}, or trading.cash=true."
        )
    if not rules.cash and (short := (quoted > 0) & (quoted * rules.max_weight < 1 - 1e-12)).any():
        close, fewest = int(short.argmax()), int(quoted[quoted > 0].min())
        when = f"on {period_label(market.relatives.index[close - 1])}" if close else "at the start"
        raise ConfigError(
            f"trading.max_weight={rules.max_weight:g} cannot be met {when}, when {market.name} has {quoted[close]} "
            f"assets to buy. Set trading.max_weight={np.ceil(1000 / fewest) / 1000:g} or more, or trading.cash=true."
        )


def check_multiples(markets: Sequence[Market], rules: Trading) -> None:
    """Each must be for an asset of one of the markets."""
    known = dict.fromkeys(asset for market in markets for asset in market.assets_read)
    for asset, _ in rules.cost_multiples:
        if markets and asset not in known:
            raise ConfigError(f"trading.cost_multiples: {unknown_name('asset', asset, known)}")


def obstacle(strategy: AnyStrategy, market: Market, rules: Trading) -> str | None:
    """Why a strategy's definition does not carry over to this market, if it does not."""
    if strategy.uses_hindsight and (market.states is not None or rules.max_weight < 1):
        return "a best portfolio in hindsight is defined only for assets that are always there, with no cap"
    return None
