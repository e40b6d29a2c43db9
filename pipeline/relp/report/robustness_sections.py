"""The report's sections on whether a result can be trusted: for each check, a picture and plain sentences."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relp.analysis.check_tasks import StoredChecks
from relp.analysis.leads import lead, leaders
from relp.analysis.robustness import public_columns
from relp.analysis.tables import Contest, contests, rows_of
from relp.config.schema import Robustness
from relp.display.formats import brief, counted, from_log, probability
from relp.display.style import UNDRAWN, drawable
from relp.errors import some
from relp.report import robustness_figures as figures
from relp.report.document import Section
from relp.report.robustness_figures import cases
from relp.results.manifest import Study, percent
from relp.results.view import Results
from relp.support.files import file_stem

_FEWEST_BLOCKS = 10


def robustness_sections(results: Results, study: Study) -> Iterator[Section]:
    checks = StoredChecks(results, study)
    settings = contests(results, study).values()
    entries = {row: entry for by_dataset in settings for row, entry in rows_of(by_dataset).items()}
    for check in checks.settings.checks:
        write, needs = _WRITERS[check]
        title = check.capitalize() + (f" ({study.name})" if len(results.manifest.studies) > 1 else "")
        section = Section(title, results.folder, f"{file_stem(study.name)}-{check}")
        table, obstacles = checks.table(check), checks.obstacles(check)
        if not table.empty:
            write(section, table, entries, checks.settings)
            section.findings = [f"{title}: {finding}" for finding in section.findings]
            section.table("", title, public_columns(table))
        elif not obstacles:
            section.findings.append(f"{title} was not checked: it needs {needs}.")
        section.findings += [f"{title} was not checked on {dataset}: {why}." for dataset, why in obstacles.items()]
        section.introduction = section.introduction or " ".join(section.findings)
        yield section


def _fragility(section: Section, table: pd.DataFrame, entries: Contest, settings: Robustness) -> None:
    section.introduction = (
        f"Each RELP back-test, repeated {settings.repeats} times with seeded noise in its forecast. One that has more "
        "noise of its own keeps that."
    )
    spread = table["_log_highest"].combine(table["_log_lowest"], lead)
    worst = table.iloc[spread.argmax()]

    def gap(log_ratio: float) -> str:
        if log_ratio < np.log(2):
            return f"{brief(100 * np.expm1(log_ratio))}% above"
        return f"{from_log(log_ratio)} times as wealthy as"

    finding = f"with noise of {settings.noise:g} in the forecast, "
    where = f"{worst['strategy']} on {worst['dataset']}, {worst['setting']}"
    if not spread.any():
        finding += "every repeat of a back-test ends with the same wealth."
    elif len(table) == 1:
        finding += f"the luckiest repeat ends {gap(spread.max())} the unluckiest, for {where}."
    else:
        finding += (
            f"the luckiest repeat ends {gap(spread.median())} the unluckiest in the median case, and at most "
            f"{gap(spread.max())} it, for {where}."
        )
    if len(inside := table["printed_inside"].dropna()):
        finding += f" The printed wealth lies inside the range in {inside.sum():.0f} of {counted(len(inside), 'case')}."
    section.findings.append(finding)
    for title, rows in cases(table).items():
        ranges = (
            f"{row['strategy']} ends between {from_log(row['_log_lowest'])} and {from_log(row['_log_highest'])}"
            + (f" in the {len(row['_repeats'])} that finished" if len(row["_repeats"]) < settings.repeats else "")
            for row in rows.to_dict("records")
        )
        section.details.append(f"{title}: {'; '.join(ranges)}.")
    section.figure("", "Final wealth in each repeat.", partial(figures.fragility, table, entries))


def _delay(section: Section, table: pd.DataFrame, entries: Contest, settings: Robustness) -> None:
    lag = "one period" if settings.delay == 1 else f"{settings.delay} periods"
    section.introduction = (
        f"A back-test trades at the very price that it has just seen. Here an account holds the same shares {lag} "
        "later, and pays for the trades that result. A strategy that never trades is unchanged."
    )
    before, after = (table[column].combine(table["_log_market"], lead) for column in ("_log_wealth", "_log_delayed"))
    ahead, still = before > 0, after > 0
    if ahead.any():
        kept = (after[ahead] / before[ahead]).median()
        share = f"{kept:.0%}" if kept > 0 else "none"
        finding = (
            f"the market is beaten in {ahead.sum()} of {counted(len(table), 'back-test')}, and still in "
            f"{(ahead & still).sum()} of those when every trade is {lag} late. Of the lead in growth rate, {share} is "
            f"left{' in the median' if ahead.sum() > 1 else ''}."
        )
    else:
        finding = f"no back-test beats the market on time{'' if still.any() else f', or {lag} late'}."
    if only_late := (still & ~ahead).sum():
        finding += f" In {counted(only_late, 'back-test')}, the market is beaten only with the delay."
    section.findings.append(finding)
    for title, rows in cases(table).items():
        best = leaders(dict(zip(rows["strategy"], rows["_log_wealth"], strict=True)))
        row = rows.set_index("strategy").loc[best[0]]
        who = best[0] if len(rows) == 1 else f"{'one of ' * (len(best) > 1)}the wealthiest checked, {best[0]},"
        section.details.append(
            f"{title}: {who} goes from {from_log(row['_log_wealth'])} to {from_log(row['_log_delayed'])}. "
            f"The market ends at {from_log(row['_log_market'])}."
        )
    undrawn = np.isnan(drawable(table["delayed_wealth"])).any()
    caption = "Final wealth with and without the delay." + f" {UNDRAWN}" * int(undrawn)
    section.figure("", caption, partial(figures.delay, table, entries))


def _cost(section: Section, table: pd.DataFrame, entries: Contest, settings: Robustness) -> None:
    section.introduction = (
        "Each strategy, run again at other cost rates. Where a lead over the market starts or ends is interpolated "
        "between the rates tried. A strategy that heeds the rate can lose its lead and regain it, so the table has "
        "two break-even rates: where it is first without a lead, and where its last lead ends. They are 0 if it has no "
        "such lead, and inf if that lasts to the highest rate."
    )
    fates = []
    for name, rows in table.groupby("strategy", sort=False):
        leading = rows[rows["_spans"].map(len) > 0].sort_values("last_break_even_gamma", kind="stable")
        if len(leading):
            row = leading.iloc[(len(leading) - 1) // 2]
            case = ", ".join(filter(None, [row["dataset"], row["setting"]]))
            fates.append(f"{name} leads {_rates_with_a_lead(row)}" + f" ({case})" * (len(rows) > 1))
    scope = "against the market" if len(cases(table)) == 1 else "in the median case where it beats the market at all"
    section.findings.append(
        f"{scope}, {'; '.join(fates)}." if fates else "no strategy beats the market at any rate tried."
    )
    for title, rows in cases(table).items():
        each = (f"{row['strategy']} leads {_rates_with_a_lead(row)}" for row in rows.to_dict("records"))
        section.details.append(f"{title}: {'; '.join(each)}.")
    section.figure("", "Final wealth against the cost rate.", partial(figures.cost, table, entries))


def _rates_with_a_lead(row: Any) -> str:
    tried, leads = row["_gammas"], row["_leads"]

    def rate(value: float, inside: str) -> str:
        if np.isinf(value):
            return f"{percent(tried[-1])}, the highest tried"
        if value in tried:  # the lowest, or a tie with the market, which says nothing of where the lead ends
            return percent(value) if leads[tried.index(value)] else f"somewhere {inside} {percent(value)}"
        if (rounded := float(f"{value:.2g}")) in tried:
            return f"just {'under' if value < rounded else 'over'} {percent(rounded)}"
        return f"about {percent(rounded)}"

    spans = ", and again ".join(f"from {rate(start, 'over')} to {rate(end, 'under')}" for start, end in row["_spans"])
    return spans or f"at no rate tried, from {percent(tried[0])} to {percent(tried[-1])}"


def _significance(section: Section, table: pd.DataFrame, entries: Contest, settings: Robustness) -> None:
    section.introduction = (
        f"From {settings.resamples:,} stationary-bootstrap resamples. The SPA test asks whether any strategy has a "
        "higher mean return than the market, allowing for how many were tried. The model confidence set holds those "
        "that cannot be told from the best. A higher mean return need not give more wealth."
    )
    beaten, parts = [], cases(table)
    for title, rows in parts.items():
        p_value = rows["spa_p_value"].iloc[0]
        beaten += [title] if p_value < settings.level else []
        who = f"the best of {len(rows)}" if len(rows) > 1 else rows["strategy"].iloc[0]
        odds = f"p = {p_value:.3g}" if p_value else f"p < {1 / settings.resamples:.3g}"
        if p_value < settings.level:
            verdict = f"{who} beats the market's mean return by more than luck ({odds})"
        elif (rows["excess"] > 0).any():
            verdict = f"{who} beats the market's mean return by no more than luck could ({odds})"
        else:
            verdict = f"no strategy has a higher mean return than the market ({odds})"
        members = ["the market"] if rows["market_in_confidence_set"].iloc[0] else []
        members += list(rows["strategy"][rows["in_confidence_set"]])
        section.details.append(f"{title}: {verdict}. The confidence set: {some(members, 20)}.")
    where = f": {'; '.join(beaten)}" if beaten else ""
    section.findings.append(
        f"{title}: {verdict}."
        if len(parts) == 1
        else f"allowing for the number tried in each, some strategy beats the market's mean return at the "
        f"{percent(settings.level)} level in {len(beaten)} of {len(parts)} settings{where}."
    )
    if len(short_sets := table["dataset"][table["_periods"] < _FEWEST_BLOCKS * settings.block_length].unique()):
        section.findings[0] += (
            f" Fewer than {_FEWEST_BLOCKS} blocks of {settings.block_length:,} periods fit in {some(short_sets)}, "
            "so the intervals there are too narrow and the tests unreliable. Lower robustness.block_length."
        )
    for column, label in (("excess", "mean excess return, each period"), ("sharpe", "Sharpe ratio, each period")):
        caption = f"{percent(1 - settings.level)} intervals for the {label.partition(',')[0]}."
        section.figure(column, caption, partial(figures.intervals, table, entries, column, label))


def _overfitting(section: Section, table: pd.DataFrame, entries: Contest, settings: Robustness) -> None:
    section.introduction = (
        "The best of many fixed κ and λ looks good partly because it was picked. A rising market is no skill either, "
        "so what is tested is the return over the market's, whose Sharpe ratio is the information ratio. The deflated "
        "Sharpe ratio is the probability that its true value is above what the best of that many skill-less trials "
        "would show. Its usual form takes the whole spread between cells for luck, which is harsh where costs explain "
        "much of it; the second form allows for sampling noise only."
    )
    usual, by_noise = (table[["deflated_sharpe", "deflated_for_noise_only"]] >= 1 - settings.level).sum()
    section.findings.append(
        f"over the market, the wealthiest cell of the κ × λ grid has a deflated Sharpe ratio of at least "
        f"{1 - settings.level:g} in {usual} of {counted(len(table), 'case')}, and in {by_noise} if only sampling noise "
        "counts as luck."
    )
    if untested := table["deflated_sharpe"].isna().sum():
        section.findings[0] += f" In {untested} it could not be tested."
    for row in table.to_dict("records"):
        if row["_out_of_range"]:
            result = "cannot be tested, because its wealth left the range of a float"
        elif np.isnan(row["information_ratio"]):
            result = "only holds the market, so it has no excess to test"
        else:
            result = (
                f"has an information ratio of {row['information_ratio']:.3f}. Deflated, "
                f"{probability(row['deflated_sharpe'])}; for noise only, {probability(row['deflated_for_noise_only'])}"
            )
        section.details.append(
            f"{row['dataset']}, {row['setting']}: the wealthiest of {row['cells']} cells of {row['strategy']} {result}."
        )
    section.figure("", "The best cell against the best that luck would give.", partial(figures.overfitting, table))


def _stability(section: Section, table: pd.DataFrame, entries: Contest, settings: Robustness) -> None:
    section.introduction = (
        "Growth against the market's in each calendar year, of which the first and last may be short. Without dates "
        "that span more than a year, in equal parts."
    )
    ahead = table.assign(ahead=table["_lead"] > 0)

    def tally(rows: pd.DataFrame) -> str:
        by_strategy = rows.groupby("strategy", sort=False)["ahead"]
        return ", ".join(f"{name} in {won.sum()} of {len(won)}" for name, won in by_strategy)

    section.findings.append(f"counting years or parts, the market is beaten by {tally(ahead)}.")
    section.details += [f"{title}: the market is beaten by {tally(rows)}." for title, rows in cases(ahead).items()]
    section.figure("", "Blue is ahead of the market, and red behind it.", partial(figures.stability, table))


_A_RIVAL = "a strategy other than the market"
_WRITERS: dict[str, tuple[Callable[[Section, pd.DataFrame, Contest, Robustness], None], str]] = {
    "fragility": (_fragility, "a RELP strategy"),
    "delay": (_delay, _A_RIVAL),
    "cost": (_cost, _A_RIVAL),
    "significance": (_significance, _A_RIVAL),
    "overfitting": (_overfitting, "a sweep"),
    "stability": (_stability, _A_RIVAL),
}
