"""relp next."""

import json
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relp.api import orders
from relp.api.in_process import decide_next
from relp.cli.console import print_data, say, show_table, warn
from relp.config.request import NEXT, Request
from relp.core.contract import AnyStrategy
from relp.core.trading.listings import GONE, HALTED
from relp.core.trading.venue import CASH_NAME, Venue
from relp.data.holdings.read import Holdings, read_holdings
from relp.data.market import Market
from relp.display.formats import period_label
from relp.errors import ConfigError, some
from relp.results.manifest import percent
from relp.study.planning import make_plan
from relp.support.csv_files import csv_text, parameter_columns
from relp.support.files import write_text

_SYMBOLS = {"kappa": "κ = {:.4g}", "lambda_multiple": "λ = {:.4g}γ"}
Summary = dict[str, Any]


def run(arguments: Namespace) -> None:
    style = _style_of_output(arguments)
    path = Path(arguments.data)
    plan = make_plan(
        Request(command=NEXT, data=[path if path.exists() else arguments.data], overrides=arguments.overrides)
    )
    (entry,) = plan.manifest.entries
    market = plan.markets[entry.dataset]
    venue = plan.backtests[entry.key].venue
    strategy = plan.backtests[entry.key].strategy
    _check_strategy(arguments, entry.strategy, strategy)
    if arguments.shares and market.last_prices is None:
        raise ConfigError(f"--shares needs share prices, and {market.name} has none. Give a file of prices.")
    holdings = arguments.holdings and read_holdings(arguments.holdings, market, plan.config.data)
    assets = pd.Index([*market.relatives.columns, *[CASH_NAME] * venue.has_cash])
    if holdings:
        held = pd.Series([*holdings.values, *[holdings.cash] * venue.has_cash], assets)
        wealth = holdings.values.sum() + holdings.cash
    target, followed = decide_next(plan, held.to_numpy() / wealth if arguments.from_holdings else None, _warn_of)

    heading: Summary = {
        "dataset": market.name,
        "read_as": market.record.read_as,
        "as_of": period_label(market.relatives.index[-1]),
        "strategy": entry.strategy,
        "gamma": entry.gamma,
    }
    money: Summary = {}
    table = pd.DataFrame({"weight": target}, assets)
    cautions: list[str] = []
    if holdings:
        cautions = [*holdings.notices, *_untradable(market, holdings, arguments.shares)]
        if target is None:
            if not held.any():
                raise ConfigError(
                    f"{entry.strategy} finds nothing worth buying. Set trading.cash=true to let it keep cash."
                )
            target, wealth, money["idle_cash"] = held.to_numpy(), held.sum(), wealth - held.sum()
            cautions.append(f"{entry.strategy} holds what you hold, and leaves any cash as it is.")
        table, money["cost"] = orders.trades_to(target, held, wealth, venue)
        money["cash"] = holdings.cash
        if arguments.shares:
            _add_shares(table, money, market, holdings, venue)
    _warn_of(cautions)
    table, old = table.rename_axis("asset").reset_index(), _why_old(market)

    if style == "table":
        _show(heading | money, followed, table, venue.has_cash)
        if not arguments.from_holdings and strategy.starts_from_holdings:
            option = "--from-holdings" if holdings else "--holdings PATH --from-holdings"
            say(f"This rests on the strategy's own back-tested holdings. {option} solves from yours instead.")
    elif arguments.output:
        write_text(arguments.output, _serialise(style, heading, followed, money, table, old))
        say(f"The portfolio for the period after {heading['as_of']} is in {arguments.output}.")
    else:
        print_data(_serialise(style, heading, followed, money, table, old))
    if old:  # last, where it cannot scroll away
        warn(old)


def _check_strategy(arguments: Namespace, name: str, strategy: AnyStrategy) -> None:
    if strategy.uses_hindsight:
        raise ConfigError(f"{name} needs hindsight, so it has no next portfolio. Choose another strategy.")
    if arguments.from_holdings and not strategy.starts_from_holdings:
        raise ConfigError(
            f"{name} cannot start from given holdings. "
            "Leave out --from-holdings to trade to its portfolio, or choose RELP, TCO or OLMAR."
        )


def _style_of_output(arguments: Namespace) -> str:
    """Return "table", "csv" or "json", and refuse flags that do not go together."""
    output = arguments.output
    if (arguments.from_holdings or arguments.shares) and not arguments.holdings:
        raise ConfigError("--from-holdings and --shares need --holdings PATH. To start afresh, give it a row of cash.")
    style = arguments.format or {".csv": "csv", ".json": "json"}.get(output.suffix.lower() if output else "", "table")
    if output and style == "table":
        raise ConfigError("A file is written as CSV or JSON. End --output in .csv or .json, or give --format.")
    if output and output.resolve() in (Path(p).resolve() for p in (arguments.data, arguments.holdings) if p):
        raise ConfigError(f"--output would overwrite {output}, which is an input. Choose another file.")
    return str(style)


def _untradable(market: Market, holdings: Holdings, in_shares: bool) -> list[str]:
    if market.states is None:
        return []
    reasons = {HALTED: "is halted, and stays as it is", GONE: "has no recent price, and is sold at the value given"}
    held = {state: holdings.values.index[(market.states[-1] == state) & (holdings.values > 0)] for state in reasons}
    if in_shares and len(held[GONE]):
        raise ConfigError(f"{some(held[GONE])} has no recent price to sell shares at. Enter what it fetches as cash.")
    return [f"{some(held[state])} {reason}." for state, reason in reasons.items() if len(held[state])]


def _add_shares(table: pd.DataFrame, summary: Summary, market: Market, holdings: Holdings, venue: Venue) -> None:
    assert market.last_prices is not None
    prices, rates = market.last_prices, venue.gamma * venue.cost_multiples[: venue.risky]
    shares, left = orders.whole_shares(
        table["trade"].iloc[: venue.risky], holdings.values, prices, holdings.cash, rates
    )
    table["price"] = [*prices, *[1.0] * venue.has_cash]
    table["shares"] = [*shares.astype(int), *[0] * venue.has_cash]
    summary["shares_cost"], summary["cash_left"] = float(np.abs(shares) * prices.to_numpy() @ rates), left


def _warn_of(notices: Iterable[str]) -> None:
    for notice in notices:
        warn(notice)


def _why_old(market: Market) -> str | None:
    """A warning, unless the period that it answers for could still be the current one."""
    last = market.relatives.index[-1]
    if not isinstance(last, pd.Timestamp):
        return "THIS MAY BE OLD: the data has no dates, so the answer is for the period after its last row."
    is_daily = market.periods_per_year >= 252
    allowed = (5 if market.periods_per_year % 365 else 2) if is_daily else 365.25 / market.periods_per_year + 2
    age, cut = (pd.Timestamp.now() - last).days, market.record.trimmed_end
    if age < allowed and not cut:
        return None
    remedy = "Bring the prices up to date"
    if cut:
        remedy = f"Its rows go on to {cut}, but not for every asset: set data.incomplete=keep"
    return f"THIS IS NOT FOR TODAY: it is for the period after {period_label(last)}, {age:,} days ago. {remedy}."


def _serialise(
    style: str, heading: Summary, followed: dict[str, float], money: Summary, table: pd.DataFrame, old: str | None
) -> str:
    """A followed parameter may have any name, so it gives way to those of the output's other fields."""
    ending = ({"warning": old} if old else {}) | {"assets": table.to_dict("records")}
    names = parameter_columns(followed, [*heading, *money, *(table.columns if style == "csv" else ending)])
    summary = heading | {names[name]: value for name, value in followed.items()} | money
    if style == "csv":
        return csv_text(table.assign(**summary))
    return json.dumps(summary | ending, indent=2, ensure_ascii=False) + "\n"


def _show(summary: Summary, followed: dict[str, float], table: pd.DataFrame, holds_cash: bool) -> None:
    say("{strategy} at γ = {rate}, on {dataset} read as {read_as}.".format(rate=percent(summary["gamma"]), **summary))
    if followed:
        values = (_SYMBOLS[n].format(v) if n in _SYMBOLS else f"{n} = {v:.4g}" for n, v in followed.items())
        say(f"It follows {' and '.join(values)}.")
    is_involved = table.drop(columns=["asset", "price"], errors="ignore").any(axis=1)
    involved = table[is_involved].sort_values("weight", ascending=False)
    styles = {"asset": "{}", "weight": "{:.2%}", "shares": "{:+,}"}
    rows = ([styles.get(n, "{:,.2f}").format(v) for n, v in row.items()] for row in involved.to_dict("records"))
    show_table(f"For the period after {summary['as_of']}", [name.replace("_", " ") for name in table.columns], rows)
    if len(involved) < len(table):
        say(f"The other {len(table) - len(involved)} assets have weight 0.")
    if "cash_left" in summary:
        say(f"The whole shares cost {summary['shares_cost']:,.2f} to trade, and leave {summary['cash_left']:,.2f}.")
    elif "cost" in summary:
        is_kept = holds_cash or "idle_cash" in summary
        invested = "" if is_kept else f", and invest {summary['cash']:,.2f} of cash"
        say(f"The trades cost {summary['cost']:,.2f}{invested}.")
