"""Whether a strategy can work on a market, checked before anything long starts."""

from collections.abc import Mapping

import numpy as np

from relp.config.schema import Robustness
from relp.core.contract import AnyStrategy
from relp.core.trading.listings import GONE, ages
from relp.data.market import Market
from relp.errors import ConfigError, DataError, some

_LONG_SECONDS = 1800.0  # on one core
_LARGE_BYTES = 2e9
_MANY_ASSETS = 200  # beyond it, a dense covariance takes most of RELP's time
_USUAL_BLOCK = 10  # with data too short even for this, the report says why the check was not made
_NOTICEABLE = 0.05  # the share of periods lost to one column that is worth a warning


def check(market: Market, strategies: Mapping[str, AnyStrategy]) -> list[str]:
    """Refuse what cannot work, and return warnings about what will take long or keep RELP from trading."""
    periods, assets = market.relatives.shape
    if assets < 2:
        raise DataError(f"{market.name} has one asset, and a portfolio needs two. Give a folder with a file for each.")
    if periods < 2:
        raise DataError(f"{market.name} has one period, and a back-test needs two. Give a longer history.")
    for name, strategy in strategies.items():
        strategy.check_market(name, market.name, periods, assets)
    windows = {window for strategy in strategies.values() for window in strategy.sample_windows(assets)}
    large = [text for name, strategy in strategies.items() if (text := _size_warning(name, strategy, periods, assets))]
    if not windows:
        return large
    return large + degenerate_columns(market, min(windows)) + _listing_warnings(market, windows)


def _listing_warnings(market: Market, windows: set[int]) -> list[str]:
    """Warn of what the sample covariance's window means for a market whose assets come and go."""
    if market.states is None:
        return []
    warning = (
        f"RELP buys an asset only once it has {min(windows)} periods of history, and the sample covariance needs more "
        "with every column. risk=ledoit-wolf suits a market whose assets come and go."
    )
    assets = market.relatives.columns
    listed_later = assets[market.states[0] == GONE]
    if len(listed_later) and len(assets) + 1 in windows:
        warning += (
            f" The default risk.window counts assets before they list ({some(listed_later)}), so a history that ends "
            "before then gives other results for the same dates, unless you set risk.window."
        )
    return [warning]


def _size_warning(name: str, strategy: AnyStrategy, periods: int, assets: int) -> str | None:
    """Return a warning if the strategy will take hours or gigabytes on a market of this size."""
    needs = []
    if (seconds := strategy.effort(periods, assets)) > _LONG_SECONDS:
        needs.append(f"{seconds / 3600:,.1f} hours on one core")
    if (memory := strategy.bytes_needed(periods, assets)) > _LARGE_BYTES:
        needs.append(f"{memory / 1e9:,.0f} GB")
    if not needs:
        return None
    is_dense = assets > _MANY_ASSETS and strategy.sample_windows(assets)
    remedy = "risk=ledoit-wolf is far quicker" if is_dense else "Leave it out, or use fewer assets or periods"
    return f"{name} may take about {' and '.join(needs)} for {assets:,} assets × {periods:,} periods. {remedy}."


def check_robustness(market: Market, settings: Robustness) -> None:
    periods = len(market.relatives)
    if "significance" in settings.checks and settings.block_length > max(periods, _USUAL_BLOCK):
        raise ConfigError(
            f"robustness.block_length={settings.block_length} is too long for the {periods:,} periods of "
            f"{market.name}. Use at most {periods:,}."
        )


def degenerate_columns(market: Market, window: int) -> list[str]:
    """Warnings about columns that make the sample covariance singular: constant ones, and copies."""
    values, names = market.relatives.to_numpy(), market.relatives.columns
    if len(values) <= window:
        return []
    moves = np.cumsum(np.abs(np.diff(values, axis=0, prepend=values[:1])) > 1e-12, axis=0)
    is_flat = moves[window - 1 :] == moves[: len(moves) - window + 1]
    flat_share = (is_flat if market.states is None else is_flat & (ages(market.states)[window:] >= window)).mean(axis=0)
    causes = [
        f"{names[asset]} is constant" + (f" in {share:.0%} of the windows" if share < 1 else "")
        for asset, share in enumerate(flat_share)
        if share > _NOTICEABLE
    ]
    moving = np.flatnonzero(moves[-1] > 0)
    if len(moving) > 1:
        copies = np.argwhere(np.triu(np.abs(np.corrcoef(values[:, moving].T)) > 1 - 1e-12, k=1))
        causes += [f"{names[moving[copy]]} duplicates {names[moving[original]]}" for original, copy in copies]
    if not causes:
        return []
    return [
        f"RELP cannot trade while the covariance is singular, and {some(causes)}. "
        "Leave such columns out with data.exclude=[NAME], or set risk=ledoit-wolf."
    ]
