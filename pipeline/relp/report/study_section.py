"""The report's sections on what ran: one for each study, and one for the comparison with the paper."""

from functools import partial
from typing import Any

from relp.analysis.agreement import ADAPTIVE, agreement_sentences, agreement_table
from relp.analysis.league import league
from relp.analysis.tables import Contest, Setting, contests, metric_table, ranked, rankings, relative_ranking, rows_of
from relp.core.trading.listings import QUOTED
from relp.core.trading.metrics import METRICS
from relp.core.trading.venue import Trading
from relp.display.formats import METRIC_NAMES
from relp.display.time_series import asset_curves
from relp.errors import some
from relp.report import comparisons, curves
from relp.report.document import Section
from relp.report.findings import league_findings, study_findings
from relp.report.heatmaps import heatmaps
from relp.results.manifest import Study, describe_swept, percent, swept_under
from relp.results.view import Results
from relp.support.files import file_stem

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
    section = Section(study.name, results.folder, file_stem(study.name), study.config.get("description", ""))
    settings, wanted = contests(results, study), study.config["figures"]
    section.findings += study_findings(results, study, settings)
    if "league" in wanted:
        _add_league(section, results, study)
    _add_rules(section, results, study)
    for entry in results.entries(study):
        if entry.is_sweep:
            name = f"heatmaps-{file_stem(entry.dataset)}-{file_stem(entry.contender)}-{Setting(entry.gamma, '').slug}"
            section.figure(name, f"{entry.name}.", heatmaps(entry, results.outcomes[entry.key]))
    if "rankings" in wanted:
        _add_rankings(section, results, study, settings)
    for setting, by_dataset in settings.items():
        if not all(entry.is_sweep for entry in rows_of(by_dataset).values()):
            _add_figures(section, results, setting, by_dataset, wanted)
    if "assets" in wanted and (datasets := list(dict.fromkeys(entry.dataset for entry in results.entries(study)))):
        caption = "Each asset's price, with the three that grew most."
        markets = {name: (results.relatives(name), results.market(name).states) for name in datasets}
        section.figure("assets", caption, partial(asset_curves, markets))
    for metric in METRICS:
        for setting, by_dataset in settings.items():
            table = metric_table(results, by_dataset, metric)
            shades = relative_ranking(table.loc[list(ranked(rows_of(by_dataset)))], metric).reindex(table.index)
            caption = f"{METRIC_NAMES[metric]}, {setting.title}"
            labelled = table.reset_index(names="strategy", allow_duplicates=True)
            section.table(f"{metric}-{setting.slug}", caption, labelled, shades, folded=metric != "cumulative_wealth")
    return section


def _add_league(section: Section, results: Results, study: Study) -> None:
    if (table := league(results, study)).empty:
        return
    section.findings[:0] = league_findings(table)
    caption = f"League table of {study.name}: mean rank by final wealth, and how often the market is beaten"
    section.table("league", caption, table, decimals=1, folded=False)
    section.leading = section.tables.pop()


def _add_rules(section: Section, results: Results, study: Study) -> None:
    """What sets the study's markets apart from the paper's."""
    entries = results.entries(study)
    rules = {}
    for entry in entries:
        swept = swept_under(entry.swept, "trading")
        rules[", ".join(filter(None, [entry.dataset, describe_swept(swept)]))] = entry.trading
    section.details += [f"{case}: {_describe(trading)}" for case, trading in rules.items() if trading]
    datasets = dict.fromkeys(entry.dataset for entry in entries)
    changing = {dataset: states for dataset in datasets if (states := results.market(dataset).states) is not None}
    for dataset, states in changing.items():
        quoted = (states == QUOTED).sum(axis=1)
        section.details.append(
            f"{dataset}: {quoted.min()} to {quoted.max()} of its {states.shape[1]} assets could be traded at a time."
        )
    if changing:
        caption = "How many assets could be traded at each close."
        markets = {name: (results.relatives(name).index, states) for name, states in changing.items()}
        section.figure("tradable", caption, partial(curves.tradable_assets, markets))


def _describe(trading: dict[str, Any]) -> str:
    rules = Trading(**trading)
    multiples = some(f"{asset} {value:g}γ" for asset, value in rules.cost_multiples)
    sentences = {
        f"No asset is bought beyond {percent(rules.max_weight)} of wealth. UBAH is capped too, but not the market "
        "that strategies are measured against.": rules.max_weight < 1,
        f"Cash earns {percent(rules.cash_rate)} a year.": rules.cash,
        f"Some assets have their own cost rates: {multiples}.": multiples,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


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
        draw = curves.wealth_curves(results, by_dataset)
        section.figure(f"wealth-{setting.slug}", f"Wealth after costs, {setting.title}.", draw)
    if "followed" in wanted and curves.varying(results, by_dataset):
        draw = curves.followed_parameters(results, by_dataset)
        section.figure(f"followed-{setting.slug}", f"The parameters followed, {setting.title}.", draw)
    for name, metric in _BARS.items():
        if name in wanted:
            draw = partial(comparisons.bars, metric_table(results, by_dataset, metric), rows_of(by_dataset), metric)
            section.figure(f"{name}-{setting.slug}", f"{METRIC_NAMES[metric]}, {setting.title}.", draw)
