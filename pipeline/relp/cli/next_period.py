"""relp next."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from relp.api.backtest import evaluate
from relp.api.orders import trades_to
from relp.cli.console import print_data, say, show_table, warn
from relp.config.catalogue import load_catalogue
from relp.config.single import check_dataset, single_backtest
from relp.core.ensemble.strategy import Relp
from relp.core.tuned import uses_hindsight
from relp.data import sources
from relp.data.holdings.read import read_holdings
from relp.data.market import period_label
from relp.errors import ConfigError
from relp.results.manifest import percent
from relp.support.files import csv_text, write_text

_USUAL_STRATEGY = "relp-adap-2"
_SYMBOLS = {"kappa": "κ = {:.4g}", "lambda_multiple": "λ = {:.4g}γ"}


def run(arguments: Namespace) -> None:
    catalogue = load_catalogue(None, arguments.overrides)
    config = catalogue.config
    named, gamma, notices = single_backtest("relp next", catalogue, _USUAL_STRATEGY)
    if uses_hindsight(named.strategy):
        raise ConfigError(f"{named.name} needs hindsight, so it has no next portfolio. Choose another strategy.")
    style = arguments.format or _style_of(arguments.output)
    if arguments.output and style == "table":
        raise ConfigError("A file is written as CSV or JSON. End --output in .csv or .json, or give --format.")
    path = Path(arguments.data)
    if arguments.output and arguments.output.resolve() in (p.resolve() for p in (path, arguments.holdings) if p):
        raise ConfigError(f"--output would overwrite {arguments.output}, which is an input. Choose another file.")
    market = sources.load(path if path.exists() else arguments.data, config.data)
    check_dataset("relp next", catalogue, market.name)
    holdings = arguments.holdings and read_holdings(arguments.holdings, market, config.data)
    result, cautions = evaluate(market, named, gamma, catalogue)
    for notice in (*notices, *market.notices, *(holdings.notices if holdings else ()), *cautions):
        warn(notice)

    fixed = ("kappa", "lambda_multiple") if isinstance(named.strategy, Relp) else ()
    summary: dict[str, Any] = {
        "dataset": market.name,
        "read_as": market.facts["kind"],
        "as_of": period_label(market.relatives.index[-1]),
        "strategy": named.name,
        "gamma": gamma,
        **(result.next_followed or {name: getattr(named.strategy, name)[0] for name in fixed}),
    }
    followed = list(result.next_followed or fixed)
    table = result.next_weights.to_frame()
    if holdings:
        trades, summary["cost"] = trades_to(result.next_weights, holdings.values, holdings.cash, gamma)
        table, summary["cash"] = table.join(trades), holdings.cash
    table = table.rename_axis("asset").reset_index()

    if style == "table":
        _show(summary, followed, table)
    elif arguments.output:
        write_text(arguments.output, _serialise(style, summary, table))
        say(f"The portfolio for the period after {summary['as_of']} is in {arguments.output}.")
    else:
        print_data(_serialise(style, summary, table))


def _style_of(output: Path | None) -> str:
    return {".csv": "csv", ".json": "json"}.get(output.suffix.lower(), "table") if output else "table"


def _serialise(style: str, summary: dict[str, Any], table: pd.DataFrame) -> str:
    if style == "csv":
        return csv_text(table.assign(**summary))
    return json.dumps(summary | {"assets": table.to_dict("records")}, indent=2, ensure_ascii=False) + "\n"


def _show(summary: dict[str, Any], followed: list[str], table: pd.DataFrame) -> None:
    say("{strategy} at γ = {rate}, on {dataset} read as {read_as}.".format(rate=percent(summary["gamma"]), **summary))
    if followed:
        values = (_SYMBOLS[n].format(summary[n]) if n in _SYMBOLS else f"{n} = {summary[n]:.4g}" for n in followed)
        say(f"It follows {' and '.join(values)}.")
    involved = table[table.drop(columns="asset").any(axis=1)].sort_values("weight", ascending=False)
    rows = (
        (asset, f"{weight:.2%}", *(f"{value:,.2f}" for value in values))
        for asset, weight, *values in involved.to_numpy()
    )
    show_table(f"For the period after {summary['as_of']}", [name.replace("_", " ") for name in table.columns], rows)
    if len(involved) < len(table):
        say(f"The other {len(table) - len(involved)} assets have weight 0.")
    if "cost" in summary:
        say(f"The trades cost {summary['cost']:,.2f}, and invest {summary['cash']:,.2f} of cash.")
