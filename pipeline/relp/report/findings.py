"""The sentences that sum up a study."""

from collections import Counter

import numpy as np
import pandas as pd

from relp.analysis.leads import ROUNDING, lead, leaders, log_wealth
from relp.analysis.league import AFTER_COSTS, LATE, OVERALL, WITH_COSTS
from relp.analysis.tables import Contest, Setting, by_terms, is_market, ranked, rankings
from relp.display.formats import brief, counted, from_log
from relp.display.style import UNDRAWN, drawable, drawable_path
from relp.errors import some
from relp.report.profiles import Profile
from relp.results.manifest import Entry, Study, percent
from relp.results.view import Results

_MOST_RACES = 4  # with more, one sentence sums them up


def study_findings(results: Results, study: Study, settings: dict[Setting, dict[str, Contest]]) -> list[str]:
    races = {
        f"{study.name}, " * (len(results.manifest.studies) > 1) + f"{dataset}, {setting.title}": contest
        for setting, by_dataset in settings.items()
        for dataset, whole in by_dataset.items()
        if (contest := ranked(whole))
    }
    if len(races) > _MOST_RACES and any(len(contest) > 1 for contest in races.values()):
        findings = [_summary(results, study, list(races.values()))]
    else:
        findings = [f"{title}: {race(results, contest)}" for title, contest in races.items()]
    if sweeps := [entry for entry in results.entries(study) if entry.is_sweep]:
        findings += _sweep_findings(results, study, sweeps)
    return findings + _tuning(results, list(races.values())) + _extremes(results, study)


def _log_wealths(results: Results, contest: Contest) -> dict[str, float]:
    return {row: log_wealth(results, entry) for row, entry in contest.items()}


def _summary(results: Results, study: Study, races: list[Contest]) -> str:
    medians = rankings(results, study, "cumulative_wealth").dropna(how="all").median(axis=1).nlargest(3, keep="all")
    wins = Counter(row for contest in races for row in leaders(_log_wealths(results, contest)))
    most = max(wins.values())
    ranking = (
        f"by median relative ranking of wealth over {len(races)} settings, the leaders are "
        f"{some(f'{row} ({median:.2f})' for row, median in medians.items())}"
        if len(medians)
        else f"final wealth does not rank the strategies in any of {len(races)} settings"
    )
    ties = ", counting ties" if wins.total() > len(races) else ""
    winners = some(row for row, won in wins.items() if won == most)
    return f"{study.name}: {ranking}. Wealthiest most often{ties}, in {most}: {winners}."


def race(results: Results, whole: Contest) -> str:
    if not (contest := ranked(whole)):
        return ""
    logs = _log_wealths(results, contest)
    best = leaders(logs)
    result = f"1 into {from_log(logs[best[0]])}."
    if len(contest) == 1:
        return f"{best[0]} turns {result}"
    sentence = f"{some(best)} {'ends' if len(best) == 1 else 'tie as'} wealthiest, turning {result}"
    against_markets = (_against_the_market(rows, logs, terms) for terms, rows in by_terms(contest).items())
    return " ".join([sentence, *filter(None, against_markets)])


def _against_the_market(contest: Contest, logs: dict[str, float], terms: str) -> str | None:
    """Say how many rows beat the market, if it is one of them."""
    markets = [row for row, entry in contest.items() if is_market(entry)]
    others = [row for row in contest if row not in markets]
    if not (markets and others):
        return None
    market = logs[markets[0]]
    ahead = sum(lead(logs[row], market) > 0 for row in others)
    if len(others) > 1:
        beaten = f"{ahead} of the {len(others)} others beat it"
    else:
        beaten = f"{others[0]} {'beats' if ahead else 'does not beat'} it"
    subject = f"With {terms}, the market" if terms else "The market"
    return f"{subject} ends at {from_log(market)}, and {beaten}."


def _sweep_findings(results: Results, study: Study, sweeps: list[Entry]) -> list[str]:
    several = len({entry.contender for entry in sweeps}) > 1
    cells = (f"for {entry.contender}, " * several + _best_cell(results, entry) for entry in sweeps)
    each = f"{study.name}: with hindsight, the wealthiest cell is {'; '.join(cells)}."
    tables = [results.outcomes[entry.key].cells for entry in sweeps]
    if len(sweeps) <= 2 or not all(0 < table["cumulative_wealth"].max() < np.inf for table in tables):
        return [each]
    best = pd.DataFrame([{name: own[t["cumulative_wealth"].argmax()] for name, own in t.items()} for t in tables])
    kappas, multiples = (f"{brief(best[n].min())} to {brief(best[n].max())}" for n in ("kappa", "lambda_multiple"))
    return [
        f"{study.name}: in {len(sweeps)} sweeps, the wealthiest cell has κ from {kappas}, and λ / γ from {multiples}.",
        each,
    ]


def league_findings(table: pd.DataFrame) -> list[str]:
    def standing(place: int) -> str:
        return f"{table['strategy'][place]} ({table[OVERALL][place]:.1f})"

    first = f"Among {len(table)}, the best mean ranks are those of {some(map(standing, table.index[:3]))}."
    if len(relps := table.index[table["family"] == "relp"]):
        own = table[OVERALL][relps[0]]
        place, is_shared = (table[OVERALL] < own).sum() + 1, (table[OVERALL] == own).sum() > 1
        first += f" The best of RELP is {standing(relps[0])}, {'sharing' if is_shared else 'in'} place {place}."
    findings = [first] if len(table) > 1 else []
    for column, when in ((AFTER_COSTS, "After costs"), (LATE, "After costs and trading late")):
        if column in table:
            most, settings = table[column].max(), counted(table[WITH_COSTS].max(), "setting")
            who = some(table["strategy"][table[column] == most], 4)
            findings.append(
                f"{when}, the market is beaten most often by {who}: in {most} of {settings}."
                if most
                else f"{when}, no strategy beats the market in any of {settings}."
            )
    return findings


def concentration_finding(cases: list[tuple[str, Profile]]) -> str | None:
    """Each case is one of the leading back-tests, with its name."""
    if not (found := [(name, profile) for name, profile in cases if profile.concentration]):
        return None
    name, profile = max(found, key=lambda case: case[1].attribution.growth.sum())
    sentence = f"{name}, ends at {from_log(profile.attribution.growth.sum())}, and {profile.concentration}."
    if len(found) > 1:
        sentence += f" One asset made most of the growth in {len(found)} of the {len(cases)} leading back-tests."
    return sentence


def _best_cell(results: Results, entry: Entry) -> str:
    cells = results.outcomes[entry.key].cells
    wealth = cells["cumulative_wealth"]
    best = np.nan_to_num(wealth, nan=-1.0).argmax()
    case = f"on {entry.dataset} at {percent(entry.gamma)}"
    if not 0 < wealth[best] < np.inf:
        return f"unknown {case}, where wealth leaves the range of a float"
    equals = int((wealth >= wealth[best] * (1 - ROUNDING)).sum()) - 1
    ties = f", tied with {counted(equals, 'other')}" if equals else ""
    where = f"κ = {brief(cells['kappa'][best])}, λ = {brief(cells['lambda_multiple'][best])}γ"
    return f"{where} {case} ({brief(wealth[best])}{ties})"


def _tuning(results: Results, races: list[Contest]) -> list[str]:
    """For each strategy with a scheme over its parameters, how it did beside the fixed one that it starts from."""
    leads: dict[tuple[str, str], list[float]] = {}
    for contest in races:
        logs = _log_wealths(results, contest)
        for row, entry in contest.items():
            for fixed_row, fixed in contest.items():
                is_same_combination = all(entry.swept.get(key, value) == value for key, value in fixed.swept.items())
                if fixed.strategy == entry.untuned and is_same_combination:
                    leads.setdefault((row, fixed_row), []).append(lead(logs[row], logs[fixed_row]))

    def ratios(own: list[float]) -> str:
        if len(own) == 1:
            return f"{from_log(own[0])} times as much"
        middle = np.logaddexp(*pd.Series(own).sort_values().iloc[[(len(own) - 1) // 2, len(own) // 2]]) - np.log(2)
        return f"{from_log(min(own))} to {from_log(max(own))} times as much, with a median of {from_log(middle)}"

    return [
        f"{row} beats {fixed_row} in {sum(value > 0 for value in own)} of {counted(len(own), 'setting')}; its wealth "
        f"is {ratios(own)}."
        for (row, fixed_row), own in leads.items()
    ]


def _extremes(results: Results, study: Study) -> list[str]:
    def is_extreme(entry: Entry) -> bool:
        outcome = results.outcomes[entry.key]
        cells = drawable(outcome.cells.get("cumulative_wealth", []))
        return bool(np.isnan(drawable_path(outcome.factors)).any() or np.isnan(cells).any())

    names = [entry.name for entry in results.entries(study, role=None) if is_extreme(entry)]
    note = (
        f"{study.name}: wealth is extreme in {some(names, 3)}. {UNDRAWN} Beyond the range of a float, tables give it "
        "as 0 or inf, and a cell of a sweep has no measure of its returns."
    )
    return [note] if names else []
