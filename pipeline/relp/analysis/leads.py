"""Who is ahead of whom. Wealth is compared as its logarithm, which neither underflows nor overflows."""

from collections.abc import Mapping

import numpy as np

from relp.core.kernel import Floats
from relp.results.manifest import Entry
from relp.results.view import Results

ROUNDING = 1e-9  # results that differ by a smaller share than this are equal


def log_growth(factors: Floats) -> float:
    return float(np.log(factors).sum())


def log_wealth(results: Results, entry: Entry) -> float:
    return log_growth(results.outcomes[entry.key].factors)


def lead(own: float, other: float) -> float:
    """Of one log wealth over another: positive only if it beats it, and 0 for a tie."""
    return own - other if abs(own - other) > ROUNDING else 0.0


def leaders(log_wealths: Mapping[str, float]) -> list[str]:
    """The wealthiest, and all that tie with it."""
    best = max(log_wealths.values())
    return [name for name, own in log_wealths.items() if not lead(best, own)]


def lead_spans(gammas: Floats, leads: Floats) -> list[tuple[float, float]]:
    """Each range of cost rates with a lead. Ends are interpolated, and infinite if the lead lasts to the highest."""
    ahead = leads > 0
    bounds = [float(gammas[0])] if ahead[0] else []
    for before in np.flatnonzero(ahead[:-1] != ahead[1:]):
        share = leads[before] / (leads[before] - leads[before + 1])
        bounds.append(float((1 - share) * gammas[before] + share * gammas[before + 1]))
    bounds += [np.inf] if ahead[-1] else []
    return list(zip(bounds[::2], bounds[1::2], strict=True))
