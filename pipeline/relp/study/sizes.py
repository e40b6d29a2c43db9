"""Saying, before it starts, that a strategy will take hours or gigabytes on a market of this size."""

from relp.core.ensemble.strategy import Relp
from relp.core.tuned import AnyStrategy, parts_of

_LONG, _LARGE = 1800.0, 2e9  # seconds on one core, and bytes


def size_warning(name: str, strategy: AnyStrategy, periods: int, assets: int) -> str | None:
    parts = parts_of(strategy)
    seconds = sum(part.effort(periods, assets) for part in parts)
    memory = max(part.bytes_needed(periods, assets) for part in parts)
    needs = []
    if seconds > _LONG:
        needs.append(f"{seconds / 3600:,.1f} hours on one core")
    if memory > _LARGE:
        needs.append(f"{memory / 1e9:,.0f} GB")
    if not needs:
        return None
    is_dense = any(isinstance(part, Relp) and not part.risk.full_rank for part in parts) and assets > 200
    remedy = "risk=ledoit-wolf is far quicker" if is_dense else "Leave it out, or use fewer assets or periods"
    return f"{name} may take about {' and '.join(needs)} for {assets:,} assets × {periods:,} periods. {remedy}."
