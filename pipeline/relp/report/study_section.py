"""The report's sections on what ran: one for each study, and one for the comparison with the paper."""

from collections import Counter
from functools import partial

import pandas as pd

from relp.analysis.agreement import ADAPTIVE, agreement_sentences, agreement_table
from relp.analysis.tables import Contest, Setting, contests, metric_table, ranked, rankings, relative_ranking, rows_of
from relp.core.metrics import METRICS
from relp.errors import some
from relp.files import file_stem
from relp.report import comparisons, curves
from relp.report.document import Section
from relp.report.formats import METRIC_NAMES, brief
from relp.report.heatmaps import heatmaps
from relp.results.manifest import Entry, Study, percent
from relp.results.view import Results

_BARS = {"turnover": "turnover", "value-at-risk": "value_at_risk"}
_FEWEST_FOR_BOXES = 4


def agreement_section(results: Results) -> Section | None:
    if (table := agreement_table(results)).empty:
        return None
    section = Section(
        "Against the paper",
        results.folder,
        "agreement",
        "Every number that the paper prints for exactly these settings. Its authors solved to 1e-5, so solver noise "
        "broke the ties between their experts: RELP's printed digits cannot be matched, only approached.",
        agreement_sentences(results),
    )
    wealth = table[(table["metric"] == "cumulative_wealth") & table["strategy"].isin(ADAPTIVE)]
    shown = table.assign(gamma=table["gamma"].map(percent))
    if len(wealth):
        section.figure("wealth", "Computed over printed wealth.", partial(comparisons.wealth_ratios, wealth))
        section.table(
            "relp", "RELP's wealth", shown.loc[wealth.index].drop(columns=["metric", "matches_digits"]), folded=False
        )
    if len(misses := shown[~shown["matches_digits"] & ~shown["strategy"].isin(ADAPTIVE)]):
        section.table("misses", "Baseline cells that miss the printed digits", misses.drop(columns="matches_digits"))
    section.table("all", f"All {len(table)} printed cells", shown)
    return section


def study_section(results: Results, study: Study) -> Section:
    section = Section(study.name, results.folder, file_stem(study.name), study.config["description"])
    settings, wanted = contests(results, study), study.config["figures"]
    _add_findings(section, results, study, settings)
    for entry in results.entries(study):
        if entry.is_sweep:
            name = f"heatmaps-{file_stem(entry.dataset)}-{file_stem(entry.strategy)}-{Setting(entry.gamma, '').slug}"
            section.figure(name, f"{entry.name}.", partial(heatmaps, entry, results.outcomes[entry.key]))
    if "rankings" in wanted:
        _add_rankings(section, results, study, settings)
    for setting, by_dataset in settings.items():
        if not all(entry.is_sweep for entry in rows_of(by_dataset).values()):
            _add_figures(section, results, setting, by_dataset, wanted)
    if "assets" in wanted and (datasets := list(dict.fromkeys(entry.dataset for entry in results.entries(study)))):
        caption = "Each asset's price, with the three that grew most."
        section.figure("assets", caption, partial(curves.asset_curves, results, datasets))
    for metric in METRICS:
        for setting, by_dataset in settings.items():
            table = metric_table(results, by_dataset, metric)
            shades = relative_ranking(table.loc[list(ranked(rows_of(by_dataset)))], metric).reindex(table.index)
            caption, labelled = (
                f"{METRIC_NAMES[metric]}, {setting.title}",
                table.reset_index(names="strategy", allow_duplicates=True),
            )
            section.table(f"{metric}-{setting.slug}", caption, labelled, shades, folded=metric != "cumulative_wealth")
    return section


def _add_rankings(
    section: Section, results: Results, study: Study, settings: dict[Setting, dict[str, Contest]]
) -> None:
    rows = {row: entry for by_dataset in settings.values() for row, entry in ranked(rows_of(by_dataset)).items()}
    count = sum(map(len, settings.values()))
    if count >= _FEWEST_FOR_BOXES and len(rows) > 2:
        for name, metrics in (("main", METRICS[:4]), ("other", METRICS[4:])):
            tables = {metric: rankings(results, study, metric) for metric in metrics}
            caption = f"Relative ranking, (value − worst) / (best − worst), over {count} settings."
            section.figure(f"rankings-{name}", caption, partial(comparisons.ranking_boxes, tables, rows))


def _add_figures(
    section: Section, results: Results, setting: Setting, by_dataset: dict[str, Contest], wanted: list[str]
) -> None:
    if "wealth" in wanted:
        draw = partial(curves.wealth_curves, results, by_dataset)
        section.figure(f"wealth-{setting.slug}", f"Wealth after costs, {setting.title}.", draw)
    if "followed" in wanted and curves.varying(results, by_dataset):
        draw = partial(curves.followed_parameters, results, by_dataset)
        section.figure(f"followed-{setting.slug}", f"The parameters followed, {setting.title}.", draw)
    for name, metric in _BARS.items():
        if name in wanted:
            draw = partial(comparisons.bars, results, by_dataset, metric)
            section.figure(f"{name}-{setting.slug}", f"{METRIC_NAMES[metric]}, {setting.title}.", draw)


def _add_findings(
    section: Section, results: Results, study: Study, settings: dict[Setting, dict[str, Contest]]
) -> None:
    races = [
        (f"{dataset}, {setting.title}", contest)
        for setting, by_dataset in settings.items()
        for dataset, whole in by_dataset.items()
        if (contest := ranked(whole))
    ]
    if len(races) > _FEWEST_FOR_BOXES and len(races[0][1]) > 1:
        medians = rankings(results, study, "cumulative_wealth").median(axis=1).nlargest(3)
        wins = Counter(max(contest, key=lambda row: results.metric(contest[row])) for _, contest in races)
        most = max(wins.values())
        section.findings.append(
            f"{study.name}: by median relative ranking of wealth over {len(races)} settings, the leaders are "
            f"{some(f'{row} ({median:.2f})' for row, median in medians.items())}. "
            f"Wealthiest most often, in {most}: {some(row for row, won in wins.items() if won == most)}."
        )
    else:
        section.findings += [_race_sentence(results, title, contest) for title, contest in races]
    if sweeps := [_best_cell(results, entry) for entry in results.entries(study) if entry.is_sweep]:
        section.findings.append(f"{study.name}: with hindsight, the wealthiest cell is {'; '.join(sweeps)}.")
    section.findings += _tuning_sentences(results, [contest for _, contest in races])


def _race_sentence(results: Results, title: str, contest: Contest) -> str:
    wealth = pd.Series({row: results.metric(entry) for row, entry in contest.items()}).sort_values(ascending=False)
    sentence = f"{title}: {wealth.index[0]} ends wealthiest, turning 1 into {brief(wealth.iloc[0])}."
    if market := next((row for row, entry in contest.items() if entry.parameters["type"] == "ubah"), None):
        ahead = (wealth > wealth[market] * (1 + 1e-9)).sum()
        sentence += f" The market ends at {brief(wealth[market])}, and {ahead} of the {len(wealth) - 1} others beat it."
    return sentence


def _best_cell(results: Results, entry: Entry) -> str:
    best = pd.DataFrame(results.outcomes[entry.key].cells).nlargest(1, "cumulative_wealth").iloc[0]
    where = f"κ = {brief(best['kappa'])}, λ = {brief(best['lambda_multiple'])}γ"
    return f"{where} on {entry.dataset} at {percent(entry.gamma)} ({brief(best['cumulative_wealth'])})"


def _tuning_sentences(results: Results, races: list[Contest]) -> list[str]:
    """For each strategy with a scheme over its parameters, how it did beside the fixed one that it starts from."""
    ratios: dict[tuple[str, str], list[float]] = {}
    for contest in races:
        for row, entry in contest.items():
            for fixed_row, fixed in contest.items():
                if fixed.strategy == entry.untuned and results.metric(fixed) > 0:
                    ratios.setdefault((row, fixed_row), []).append(results.metric(entry) / results.metric(fixed))
    return [
        f"{row} beats {fixed_row} in {sum(ratio > 1 for ratio in own)} of {len(own)} settings; its wealth is "
        f"{brief(min(own))} to {brief(max(own))} times as much, with a median of {brief(pd.Series(own).median())}."
        for (row, fixed_row), own in ratios.items()
    ]
