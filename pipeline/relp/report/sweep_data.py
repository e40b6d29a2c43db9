"""The data behind a live heatmap."""

from collections import Counter
from typing import Any

import numpy as np

from relp.analysis.tables import LOWER_IS_BETTER
from relp.core.kernel import Floats
from relp.core.trading.metrics import METRICS
from relp.core.trading.scoring import Outcome
from relp.display.colours import strategy_colour
from relp.display.formats import METRIC_NAMES, brief, finite
from relp.results.manifest import Entry
from relp.results.view import Results


def sweep_data(entry: Entry, outcome: Outcome, results: Results | None = None) -> dict[str, Any]:
    """With `results`, also where its adaptive strategies ended."""
    kappas, multiples = np.unique(outcome.cells["kappa"]), np.unique(outcome.cells["lambda_multiple"])
    metrics = []
    for metric in METRICS:
        table = outcome.cells[metric].reshape(len(multiples), len(kappas)).T
        signed = -table if metric in LOWER_IS_BETTER else table
        is_unknown = np.isnan(table).all() or np.isinf(table).any() or (metric == METRICS[0] and not table.any())
        table = np.where(np.isinf(table), np.nan, table)
        best = None if is_unknown else divmod(int(np.nanargmax(signed)), len(multiples))
        metrics.append(
            {
                "key": metric,
                "name": METRIC_NAMES[metric],
                "lowerIsBetter": metric in LOWER_IS_BETTER,
                "values": [[finite(value, 6) for value in row] for row in table.tolist()],
                "best": best,
            }
        )
    return {
        "name": _name(entry.full_label, entry, results),
        "studies": entry.studies,
        "kappas": _labels(kappas),
        "multiples": _labels(multiples),
        "metrics": metrics,
        "endings": _endings(entry, results, kappas, multiples) if results else [],
    }


def _endings(sweep: Entry, results: Results, kappas: Floats, multiples: Floats) -> list[dict[str, Any]]:
    """Of the strategies that choose among experts such as the sweep's, the κ and λ of their last period."""
    found: list[dict[str, Any]] = []
    for entry in results.entries():
        followed = results.outcomes[entry.key].followed
        if followed.keys() == {"kappa", "lambda_multiple"} and has_the_same_experts(results, sweep, entry):
            kappa, multiple = (float(followed[name][-2]) for name in ("kappa", "lambda_multiple"))
            cell = _nearest(kappas, kappa), _nearest(multiples, multiple)
            found.append(
                {
                    "name": ", ".join(filter(None, [entry.full_label, entry.variant])),
                    "colour": strategy_colour(entry.contender),
                    "where": f"κ = {brief(kappa)}, λ = {brief(multiple)}γ",
                    "cell": None if None in cell else cell,
                    "studies": entry.studies,
                    "adaptsBoth": entry.kappa is None and entry.lambda_multiple is None,
                }
            )
    names = Counter(ending["name"] for ending in found)
    for ending in found:
        ending["name"] += f" ({ending['studies'][0]})" * (names[ending["name"]] > 1)
    return sorted(found, key=lambda ending: not ending["adaptsBoth"])


def has_the_same_experts(results: Results, sweep: Entry, other: Entry) -> bool:
    def experts(entry: Entry) -> tuple[Any, ...]:
        model = (entry.parameters.get(name) for name in ("type", "forecast", "risk", "method"))
        return entry.dataset, entry.gamma, entry.trading, results.costs(entry), *model

    return experts(sweep) == experts(other)


def _name(label: str, entry: Entry, results: Results | None) -> str:
    return f"{label} ({entry.studies[0]})" if results and len(results.manifest.studies) > 1 else label


def _labels(grid: Floats) -> list[str]:
    """With as many digits as tell them apart."""
    attempts = (list(map(brief, grid)), *([f"{value:.{digits}g}" for value in grid] for digits in range(4, 18)))
    return next(labels for labels in attempts if len(set(labels)) == len(grid))


def _nearest(grid: Floats, value: float) -> int | None:
    """None beyond its ends."""
    if not grid[0] * (1 - 1e-9) <= value <= grid[-1] * (1 + 1e-9):
        return None
    return int(np.abs(np.log(grid / value) if grid[0] > 0 else grid - value).argmin())
