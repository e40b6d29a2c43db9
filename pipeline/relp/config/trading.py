"""The `trading.*` keys, with a file of cost multiples read."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from relp.config.user_code import find_file
from relp.core.trading.venue import Trading
from relp.data.cost_multiples import read_cost_multiples


def parse_trading(values: Mapping[str, Any], folders: Sequence[Path]) -> Trading:
    if isinstance(file := values.get("cost_multiples"), str | PathLike):
        path = find_file(Path(file).expanduser(), folders, "trading.cost_multiples")
        values = {**values, "cost_multiples": read_cost_multiples(path)}
    return Trading.parse(values, "trading")
