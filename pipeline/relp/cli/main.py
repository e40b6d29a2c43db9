"""The command line's grammar. It imports nothing heavy, so that help is instant."""

import argparse
import codecs
import importlib
import io
import os
import signal
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from relp.errors import RelpError, printable, redirect_warnings
from relp.support.garbage import collecting_rarely

_OVERRIDES = "config overrides, such as gammas=[0.002] or executor.workers=4"
_BROKEN_PIPE = 128 + 13  # Windows has no name for SIGPIPE
_IN_ASCII = {
    "×": "x",
    "·": "-",
    "–": "-",
    "−": "-",
    "─": "-",
    "━": "-",
    "…": "...",
    "≤": "<=",
    "≥": ">=",
    "λ": "lambda",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def _command(group: Any, name: str, target: str, summary: str) -> Any:
    """`target` is the "module:function" of this package that carries the command out."""
    command = group.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    command.set_defaults(target=target)
    return command


def _cost_rate(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a cost rate. Write it as 0.002 or 0.2%.") from None


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="relp", description="Adaptive robust online portfolio selection.")
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(metavar="COMMAND")

    run = _command(commands, "run", "run:run", "run an experiment, and write its results and report")
    run.add_argument("experiment", metavar="EXPERIMENT", help="a name from `relp list`, or your own YAML file")
    run.add_argument(
        "--data",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="your own prices: a file, folder or glob; each is one data set",
    )
    run.add_argument(
        "-m",
        "--multirun",
        action="store_true",
        help="run every combination of overrides such as kappa=0.3,2, in one report",
    )
    run.add_argument("--cfg", action="store_true", help="print the composed config and stop")
    run.add_argument("--dry-run", action="store_true", help="print the tasks and their SOCP counts and stop")

    following = _command(commands, "next", "next_period:run", "the portfolio for the period after the data")
    following.add_argument("--data", required=True, metavar="PATH", help="your prices")
    following.add_argument(
        "--holdings", type=Path, metavar="PATH", help="a broker's export, or a table of asset and value"
    )
    following.add_argument("--from-holdings", action="store_true", help="solve from your holdings, not the strategy's")
    following.add_argument("--shares", action="store_true", help="give orders in whole shares, at the last prices")
    following.add_argument("--format", choices=("table", "csv", "json"), help="default: by --output's suffix, or table")
    following.add_argument("--output", type=Path, metavar="PATH", help="write to a file")

    data = commands.add_parser("data", help="show or fetch data sets").add_subparsers(metavar="ACTION", required=True)
    show = _command(data, "show", "data:show", "how a source was understood")
    show.add_argument("source", metavar="NAME_OR_PATH")
    fetch = _command(data, "fetch", "data:fetch", "download named data sets, or install your own copy")
    fetch.add_argument("names", nargs="*", metavar="NAME", help="default: the six benchmarks")
    fetch.add_argument("--from", dest="copy", type=Path, metavar="PATH", help="a wheel, folder or file to install from")

    _command(commands, "list", "listing:run", "experiments, data sets and strategies")
    report = _command(commands, "report", "report:run", "rebuild reports from stored results")
    report.add_argument("experiment", nargs="?", metavar="EXPERIMENT", help="default: all that have been run")
    sync = _command(
        commands, "sync", "sync:run", "record in MLflow whatever is stored, and is missing or outdated there"
    )
    sync.add_argument("--tracked", action="store_true", help="only the runs that asked to be recorded there")
    ui = _command(commands, "ui", "ui:run", "compare the results in MLflow's UI")
    ui.add_argument("experiment", nargs="?", metavar="EXPERIMENT", help="or one of its studies; default: the latest")
    ui.add_argument("--dataset", metavar="NAME", help="default: the study's first")
    ui.add_argument("--gamma", type=_cost_rate, metavar="RATE", help="as 0.002 or 0.2%%; default: the first above 0")
    ui.add_argument("--port", type=int, help="default: 5000, or a free one")

    nodes = commands.add_parser("cluster", help="start a cluster's node").add_subparsers(metavar="ROLE", required=True)
    head = _command(nodes, "head", "cluster:head", "start the head node; it runs until stopped")
    head.add_argument("--host", default="127.0.0.1", help="this machine's address, as other nodes reach it")
    head.add_argument("--port", type=int, default=6379)
    join = _command(nodes, "join", "cluster:join", "join a head as a worker node; it runs until stopped")
    join.add_argument("address", metavar="ADDRESS", help="the head's HOST:PORT")
    join.add_argument("--host", help="this machine's address; default: the one that reaches the head")
    for node in (head, join):
        node.add_argument("--cpus", type=int, help="default: all that this process may use")

    for command in (run, following, show, fetch, report, sync, ui):
        command.add_argument("overrides", nargs="*", default=[], metavar="KEY=VALUE", help=_OVERRIDES)
    return parser


def _parse(words: Sequence[str] | None) -> argparse.Namespace:
    """Overrides may stand anywhere among the options, and in the place of an optional name."""
    parser = _parser()
    arguments, extra = parser.parse_known_args(words)
    if extra and (not hasattr(arguments, "overrides") or any(word.startswith("-") for word in extra)):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if hasattr(arguments, "overrides"):
        arguments.overrides = [*arguments.overrides, *extra]
    if hasattr(arguments, "names"):
        given = [*arguments.names, *arguments.overrides]
        arguments.names, arguments.overrides = _names_and_overrides(given)
    if getattr(arguments, "target", "") == "report:run" and _is_override(arguments.experiment or ""):
        arguments.experiment, arguments.overrides = None, [arguments.experiment, *arguments.overrides]
    if getattr(arguments, "target", "") == "ui:run":
        given = [*filter(None, [arguments.experiment]), *arguments.overrides]
        names, arguments.overrides = _names_and_overrides(given)
        if names[1:]:
            parser.error(f"relp ui opens one experiment, and was given {' and '.join(names)}")
        arguments.experiment = next(iter(names), None)
    if not arguments.version and not hasattr(arguments, "target"):
        parser.print_help()
        parser.exit(2)
    return arguments


def _is_override(word: str) -> bool:
    return "=" in word or (word.startswith("~") and "/" not in word)  # A shell leaves a quoted ~/file as it is.


def _names_and_overrides(words: list[str]) -> tuple[list[str], list[str]]:
    return [word for word in words if not _is_override(word)], [word for word in words if _is_override(word)]


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a terminal or a file whose encoding lacks a character: γ becomes gamma, and 株 becomes \\u682a."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    greek = unicodedata.name(character, "").partition("GREEK SMALL LETTER ")[2].lower()
    return _IN_ASCII.get(character) or greek or character.encode("unicode-escape").decode(), error.start + 1


def _warn(text: str) -> None:
    importlib.import_module("relp.cli.console").warn(text)


def main(words: Sequence[str] | None = None) -> int:
    """The status is 0 when everything ran, 2 for bad input or config, and 1 when something failed."""
    codecs.register_error("relp", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="relp")
    arguments = _parse(words)
    if arguments.version:
        print(f"relp {importlib.import_module('relp.support.version').code_version()}")
        return 0
    module, function = arguments.target.split(":")
    try:
        with warnings.catch_warnings(), collecting_rarely():
            redirect_warnings(_warn)
            return int(getattr(importlib.import_module(f"relp.cli.{module}"), function)(arguments) or 0)
    except RelpError as error:
        print(f"relp: {printable(str(error))}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("relp: stopped. What had finished is stored.", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `relp list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
