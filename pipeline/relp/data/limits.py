"""Sizes far above ordinary use, past which a source is refused before it can exhaust the machine."""

from relp.errors import DataError

MAX_BYTES = 500_000_000
MAX_ASSETS = 5_000
MAX_PERIODS = 1_000_000
MAX_CELLS = 50_000_000


def check_limit(source: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise DataError(f"{source} has {amount:,} {what}, and the limit is {limit:,}. Use a smaller part of it.")


def check_shape(source: str, periods: int, assets: int) -> None:
    check_limit(source, assets, MAX_ASSETS, "assets")
    check_limit(source, periods, MAX_PERIODS, "periods")
    check_limit(source, periods * assets, MAX_CELLS, "values")
