"""Numbers and names as people read them."""

import math
from typing import Any

import pandas as pd

METRIC_NAMES = {
    "cumulative_wealth": "Cumulative wealth",
    "sharpe": "Sharpe ratio",
    "calmar": "Calmar ratio",
    "max_drawdown": "Maximum drawdown",
    "mean_excess_return": "Mean excess return",
    "information_ratio": "Information ratio",
    "value_at_risk": "Value at risk",
    "turnover": "Turnover",
    "annual_return": "Annual return",
    "annual_volatility": "Annual volatility",
    "annual_sharpe": "Annual Sharpe ratio",
}
_PARAMETER_NAMES = {"kappa": "κ", "lambda_multiple": "λ / γ", "eta": "η", "epsilon": "ε"}


def period_label(label: object) -> str:
    """Write a date without its midnight, or a period's number."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"period {label}"


def parameter_name(name: str) -> str:
    return _PARAMETER_NAMES.get(name, name)


def metric_text(metric: str, value: float) -> str:
    if metric in ("annual_return", "annual_volatility") and math.isfinite(value):
        return f"{value:,.1%}" if value < 1e3 else f"{brief(100 * value)}%"
    return f"{value:.2f}" if metric == "annual_sharpe" and abs(value) < 1e3 else number(value)


def finite(value: float, digits: int = 12) -> float | None:
    """For JSON, which has neither NaN nor infinity."""
    return float(f"{min(max(value, -1e308), 1e308):.{digits}g}") if not math.isnan(value) else None


def number(value: float) -> str:
    """For a column: four decimals as in the paper, or an exponent where those would not do."""
    if math.isnan(value):
        return "–"
    return f"{value:.4f}" if 1e-3 <= abs(value) < 1e3 or value == 0 else _exponent(f"{value:.2e}")


def brief(value: float) -> str:
    """For a sentence or an axis."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e4 else _exponent(f"{value:.3g}")


def from_log(logarithm: float) -> str:
    """`brief` of its exponential, even where a float cannot hold that."""
    if abs(logarithm) < 700:
        return brief(math.exp(logarithm))
    power, rest = divmod(logarithm / math.log(10), 1)
    return f"{10**rest:.3g}e{power:.0f}"


def probability(value: float) -> str:
    """Rounded down, so that one that misses a threshold never seems to meet it."""
    return f"{math.floor(value * 1000) / 1000:.3f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def cell(value: Any, decimals: int | None = None) -> str:
    if decimals is not None and isinstance(value, float) and math.isfinite(value):
        return f"{value:.{decimals}f}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if value is None else number(value) if isinstance(value, float) else str(value)


def short(name: str, most: int = 30) -> str:
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most - 9]}…{name[-8:]}"


def _exponent(text: str) -> str:
    mantissa, mark, power = text.partition("e")
    return f"{mantissa}e{int(power)}" if mark else text
