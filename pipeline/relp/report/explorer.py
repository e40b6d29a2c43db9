"""The data behind the report's explorer, as its scripts in page/ take it."""

from typing import Any

import numpy as np
import pandas as pd

from relp.analysis.tables import LOWER_IS_BETTER, Contest, contests, featured
from relp.core.kernel import Floats, Integers
from relp.core.trading.metrics import SUMMARY
from relp.display import thinning
from relp.display.colours import ASSET_COLOURS, dashes_for, strategy_colour
from relp.display.formats import METRIC_NAMES, finite, from_log, metric_text, number, parameter_name
from relp.report.findings import concentration_finding, race
from relp.report.profiles import Profile, Profiles, one_longer
from relp.report.sweep_data import has_the_same_experts, sweep_data
from relp.results.manifest import Entry
from relp.results.view import Results, printed_for

_SPANS = 130_000  # for all curves together, which keeps their data near 4 MB
_MOST_BARS = 16
_NOTABLE = 0.1  # a weight that is named on hover, although its asset has no band


def empty_profiles(results: Results) -> Profiles:
    return Profiles(results, min(_spans(results) * 2 // 3, 500))


def _spans(results: Results) -> int:
    """For each curve."""
    curves = {_id(entry) for entry in results.manifest.entries if entry.role == "main"}
    return int(np.clip(_SPANS // max(len(curves), 1), 60, 4000))


class Explorer:
    def __init__(self, results: Results, profiles: Profiles) -> None:
        self._results = results
        self._contests = [
            (study.name, dataset, setting.title, contest)
            for study in results.manifest.studies
            for setting, by_dataset in contests(results, study).items()
            for dataset, contest in by_dataset.items()
        ]
        self._entries = {_id(entry): entry for *_, contest in self._contests for entry in contest.values()}
        self._spans = _spans(results)
        self._profiles = profiles.all()
        self._has_parts = len(results.manifest.studies) > 1
        self._sweeps = {_id(entry): entry for entry in results.entries(role=None) if entry.is_sweep}

    def finding(self) -> str | None:
        cases = {
            _id(entry): (f"{row} on {dataset}, {setting}" + f" ({study})" * self._has_parts, profile)
            for study, dataset, setting, contest in self._contests
            for row, entry in featured(self._results, contest).items()
            if (profile := self._profiles.get((entry.key, dataset)))
        }
        return concentration_finding(list(cases.values()))

    def data(self) -> dict[str, Any] | None:
        """None if there is nothing to explore."""
        if not self._contests:
            return None
        results = self._results
        return {
            "columns": [
                {"key": key, "name": METRIC_NAMES[key], "lowerIsBetter": key in LOWER_IS_BETTER} for key in SUMMARY
            ],
            "assetColours": ASSET_COLOURS,
            # One more than there are periods.
            "times": {name: _times(one_longer(results.relatives(name).index)) for name in results.manifest.datasets},
            "views": [self._view(*contest) for contest in self._contests],
            "series": {name: self._series(entry) for name, entry in self._entries.items()},
            "sweeps": {
                name: sweep_data(entry, results.outcomes[entry.key], results) for name, entry in self._sweeps.items()
            },
        }

    def _view(self, study: str, dataset: str, setting: str, contest: Contest) -> dict[str, Any]:
        first = list(featured(self._results, contest))
        order = list(dict.fromkeys([*first, *contest]))  # those shown at first are solid if they can be
        dashes = dict(zip(order, dashes_for([strategy_colour(contest[row].contender) for row in order]), strict=True))
        place = dataset, next(iter(contest.values())).gamma
        sweeps = sorted(self._sweeps.items(), key=lambda item: study not in item[1].studies)
        relevant = [
            name
            for name, sweep in sweeps
            if (study in sweep.studies and (sweep.dataset, sweep.gamma) == place)
            or any(has_the_same_experts(self._results, sweep, entry) for entry in contest.values())
        ]
        return {
            "study": study,
            "dataset": dataset,
            "setting": setting,
            "summary": race(self._results, contest),
            "rows": [self._row(name, entry) | {"dash": dashes[name]} for name, entry in contest.items()],
            "featured": first,
            "sweeps": relevant,
        }

    def _row(self, name: str, entry: Entry) -> dict[str, Any]:
        values = self._results.outcomes[entry.key].metrics | self._results.annualised(entry)
        return {
            "name": name,
            "series": _id(entry),
            "colour": strategy_colour(entry.contender),
            "values": [finite(values[key]) for key in SUMMARY],
            "texts": [metric_text(key, values[key]) for key in SUMMARY],
            "printed": {key: number(printed.value) for key, printed in printed_for(entry).items()},
        }

    def _series(self, entry: Entry) -> dict[str, Any]:
        outcome = self._results.outcomes[entry.key]
        log_wealth = np.cumsum(np.log(outcome.factors))
        log_wealth = log_wealth[np.isfinite(log_wealth)]  # a sweep's best cell can leave the range of a float
        kept = thinning.peaks_and_troughs(log_wealth, self._spans) if len(log_wealth) else np.empty(0, int)
        followed = []
        for name, series in outcome.followed.items():
            if not entry.fixes(name):
                changes = thinning.steps(series[:-1], self._spans // 2)
                values = [float(f"{value:.4g}") for value in series[changes]]
                followed.append({"name": parameter_name(name), "periods": _differences(changes), "values": values})
        profile = self._profiles.get((entry.key, entry.dataset))
        return {
            "end": from_log(log_wealth[-1]) if len(log_wealth) else "",
            "periods": _differences(kept),
            "logWealth": _differences(np.round(log_wealth[kept] * 1e5)),
            "followed": followed,
            "profile": profile and _profile(profile),
        }


def _id(entry: Entry) -> str:
    return f"{entry.key[:16]} {entry.dataset}"


def _times(index: pd.Index) -> list[Any]:
    return list(index.astype(str)) if isinstance(index, pd.DatetimeIndex) else index.tolist()


def _differences(whole_numbers: Floats | Integers) -> list[int]:
    """They are smaller than the numbers, and compress better."""
    return list(map(int, np.diff(whole_numbers, prepend=0).tolist()))


def _profile(profile: Profile) -> dict[str, Any]:
    holdings, (growth, money) = profile.holdings, profile.attribution
    held = np.count_nonzero(growth[:-1])
    largest = np.argsort(-np.abs(growth[:-1]), kind="stable")[: held if held <= _MOST_BARS else _MOST_BARS - 1]
    rest = np.setdiff1d(np.flatnonzero(growth[:-1]), largest)
    bars = [(profile.names[asset], [asset]) for asset in sorted(largest, key=lambda asset: -growth[asset])]
    bars += [(f"the other {len(rest)}", list(rest))] * bool(len(rest)) + [("trading costs", [-1])]
    with np.errstate(invalid="ignore"):
        amounts = [finite(money[own].sum(), 4) for _, own in bars]
    return {
        "concentration": profile.concentration,
        "largestWeight": round(profile.largest_weight, 3),
        "holdings": {
            "length": int(holdings.starts[1]) if len(holdings.starts) > 1 else 1,
            "assets": [profile.names[asset] for asset in holdings.assets],
            "thousandths": np.round(holdings.weights.T * 1000).astype(int).tolist(),
            "largestOther": [
                [profile.names[asset], round(1000 * weight)] if weight >= _NOTABLE else 0
                for asset, weight in zip(holdings.largest_other, holdings.its_weight.tolist(), strict=True)
            ],
            "hasOthers": bool(holdings.weights.sum(axis=1).min() < 0.9995),
        },
        "earnings": {
            "names": [name for name, _ in bars],
            "growth": [round(float(growth[own].sum()), 5) for _, own in bars],
            "money": amounts,
            "assets": len(largest),
        },
    }
