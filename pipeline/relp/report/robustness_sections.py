"""The report's sections on whether a result can be trusted: for each check, a picture and plain sentences."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from relp.analysis.robustness import Checks
from relp.analysis.tables import contests, rows_of
from relp.config.schema import Robustness
from relp.errors import some
from relp.files import file_stem
from relp.report import robustness_figures as figures
from relp.report.document import Section
from relp.report.formats import brief
from relp.report.robustness_figures import Families, cases
from relp.results.manifest import Study, percent
from relp.results.view import Results

_CURVE_COLUMNS = ["repeats", "gammas", "wealths", "markets"]


def robustness_sections(results: Results, study: Study, recompute: bool) -> Iterator[Section]:
    checks = Checks(results, study)
    settings = contests(results, study).values()
    families = {row: entry.family for by_dataset in settings for row, entry in rows_of(by_dataset).items()}
    for check in checks.settings.checks:
        write, needs = _WRITERS[check]
        title = check.capitalize() + (f" ({study.name})" if len(results.manifest.studies) > 1 else "")
        section = Section(title, results.folder, f"{file_stem(study.name)}-{check}")
        if (table := checks.table(check, recompute)).empty:
            section.findings.append(f"{title} was not checked: it needs {needs}.")
        else:
            write(section, table, families, checks.settings)
            section.findings = [f"{title}: {finding}" for finding in section.findings]
            section.table("", title, table.drop(columns=_CURVE_COLUMNS, errors="ignore"))
        yield section


def _fragility(section: Section, table: pd.DataFrame, families: Families, settings: Robustness) -> None:
    section.introduction = f"Each RELP back-test, repeated {settings.repeats} times with seeded noise in its forecast."
    spread = table["highest"] / table["lowest"]
    worst = table.loc[spread.idxmax()]
    section.findings.append(
        f"with noise of {settings.noise:g} in the forecast, the luckiest repeat ends {spread.median() - 1:.0%} above "
        f"the unluckiest in the median case, and {spread.max() - 1:.0%} for {worst['strategy']} on {worst['dataset']}."
    )
    if len(inside := table["printed_inside"].dropna()):
        section.findings[0] += (
            f" The printed wealth lies inside the range in {int(inside.sum())} of {len(inside)} cases."
        )
    for title, rows in cases(table).items():
        ranges = (
            f"{row.strategy} ends between {brief(row.lowest)} and {brief(row.highest)}" for row in rows.itertuples()
        )
        section.details.append(f"{title}: {'; '.join(ranges)}.")
    section.figure("", "Final wealth in each repeat.", partial(figures.fragility, table, families))


def _delay(section: Section, table: pd.DataFrame, families: Families, settings: Robustness) -> None:
    lag = "one period" if settings.delay == 1 else f"{settings.delay} periods"
    section.introduction = (
        f"A back-test trades at the very price that it has just seen. Here each portfolio is held {lag} later than it "
        "was chosen, and pays for the trades that result."
    )
    ahead, still = table["wealth"] > table["market"], table["delayed_wealth"] > table["market"]
    if ahead.any():
        kept = np.log(table["delayed_wealth"] / table["market"]) / np.log(table["wealth"] / table["market"])
        section.findings.append(
            f"of the {ahead.sum()} back-tests that beat the market, {(ahead & still).sum()} still do when every trade "
            f"is {lag} late. In the median, they keep {kept[ahead].median():.0%} of their lead in growth rate."
        )
    else:
        section.findings.append(f"no back-test beats the market, and {still.sum()} do when every trade is {lag} late.")
    for title, rows in cases(table).items():
        best = rows.loc[rows["wealth"].idxmax()]
        section.details.append(
            f"{title}: the wealthiest, {best['strategy']}, goes from {brief(best['wealth'])} to "
            f"{brief(best['delayed_wealth'])}. The market ends at {brief(best['market'])}."
        )
    section.figure("", "Final wealth with and without the delay.", partial(figures.delay, table, families))


def _cost(section: Section, table: pd.DataFrame, families: Families, settings: Robustness) -> None:
    section.introduction = (
        "Each strategy, run again at other cost rates. Break-even is where it first falls to the market, interpolated "
        "between the rates tried: 0 if it never led, and inf if it still leads at the highest."
    )
    lowest, highest = min(table["gammas"].iloc[0]), max(table["gammas"].iloc[0])

    def fate(rate: float) -> str:
        if np.isinf(rate):
            return f"still leads at {percent(highest)}"
        return f"stops at {rate:.2%}" if rate else f"has no lead at {percent(lowest)}"

    leading = table[table["break_even_gamma"] > 0].groupby("strategy", sort=False)["break_even_gamma"]
    fates = [f"{name} {fate(rates.quantile(0.5, 'lower'))}" for name, rates in leading]
    section.findings.append(
        f"on the median data set where it beats the market at all, {some(fates)}."
        if fates
        else f"no strategy beats the market even at {percent(lowest)}."
    )
    for title, rows in cases(table).items():
        each = "; ".join(f"{row.strategy} {fate(row.break_even_gamma)}" for row in rows.itertuples())
        section.details.append(f"{title}: {each}.")
    section.figure("", "Final wealth against the cost rate.", partial(figures.cost, table, families))


def _significance(section: Section, table: pd.DataFrame, families: Families, settings: Robustness) -> None:
    section.introduction = (
        f"From {settings.resamples:,} stationary-bootstrap resamples. The SPA test asks whether any strategy has a "
        "higher mean return than the market, allowing for how many were tried. The model confidence set holds those "
        "that cannot be told from the best."
    )
    beaten, parts = [], cases(table)
    for title, rows in parts.items():
        p_value = rows["spa_p_value"].iloc[0]
        beaten += [title] if p_value < settings.level else []
        verdict = "beats the market by more than luck" if p_value < settings.level else "does no better than luck could"
        odds = f"p = {p_value:.3f}" if p_value else f"p < {1 / settings.resamples:g}"
        members = ["the market"] * int(rows["market_in_confidence_set"].iloc[0]) + list(
            rows["strategy"][rows["in_confidence_set"]]
        )
        section.details.append(
            f"{title}: the best of {len(rows)} {verdict} ({odds}). The confidence set: {some(members, 20)}."
        )
    where = f": {'; '.join(beaten)}" if beaten else ""
    section.findings.append(
        f"allowing for the number tried, the best strategy {verdict} ({odds})."
        if len(parts) == 1
        else f"allowing for the number tried, some strategy beats the market at the {settings.level:.0%} level in "
        f"{len(beaten)} of {len(parts)} settings{where}."
    )
    for column, label in (("excess", "mean excess return, each period"), ("sharpe", "Sharpe ratio, each period")):
        caption = f"{1 - settings.level:.0%} intervals for the {label.partition(',')[0]}."
        section.figure(column, caption, partial(figures.intervals, table, families, column, label))


def _overfitting(section: Section, table: pd.DataFrame, families: Families, settings: Robustness) -> None:
    section.introduction = (
        "The best of many fixed κ and λ looks good partly because it was picked. The deflated Sharpe ratio is the "
        "probability that its true Sharpe ratio is above what the best of that many skill-less trials would show. "
        "Its usual form takes the whole spread between cells for luck, which is harsh where costs explain much of "
        "it; the second form allows for sampling noise only."
    )
    usual, lenient = (table[["deflated_sharpe", "deflated_for_noise_only"]] >= 1 - settings.level).sum()
    section.findings.append(
        f"the best cell of the κ × λ grid has a deflated Sharpe ratio of at least {1 - settings.level:.2f} in "
        f"{usual} of {len(table)} settings, and in {lenient} if only sampling noise counts as luck."
    )
    section.details += [
        f"{row.dataset}, {row.setting}: the best of {row.cells} cells has a Sharpe ratio of {row.sharpe:.3f}. "
        f"Deflated, {row.deflated_sharpe:.2f}; for noise only, {row.deflated_for_noise_only:.2f}."
        for row in table.itertuples()
    ]
    section.figure("", "The best cell against the best that luck would give.", partial(figures.overfitting, table))


def _stability(section: Section, table: pd.DataFrame, families: Families, settings: Robustness) -> None:
    section.introduction = "Growth against the market's, year by year, or in equal parts where there are no dates."
    ahead = table.assign(ahead=table["growth"] > table["market"])

    def tally(rows: pd.DataFrame) -> str:
        return some(
            f"{name} in {won.sum()} of {len(won)}" for name, won in rows.groupby("strategy", sort=False)["ahead"]
        )

    section.findings.append(f"counting years or parts, the market is beaten by {tally(ahead)}.")
    section.details += [f"{title}: the market is beaten by {tally(rows)}." for title, rows in cases(ahead).items()]
    section.figure("", "Blue is ahead of the market, and red behind it.", partial(figures.stability, table))


_A_RIVAL = "a strategy other than the market"
_WRITERS: dict[str, tuple[Callable[[Section, pd.DataFrame, Families, Robustness], None], str]] = {
    "fragility": (_fragility, "a RELP strategy"),
    "delay": (_delay, _A_RIVAL),
    "cost": (_cost, _A_RIVAL),
    "significance": (_significance, f"{_A_RIVAL}, and 30 periods"),
    "overfitting": (_overfitting, "a sweep"),
    "stability": (_stability, _A_RIVAL),
}
