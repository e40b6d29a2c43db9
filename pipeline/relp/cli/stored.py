"""relp report and relp sync: working from a results folder, without computing."""

from argparse import Namespace
from pathlib import Path

from relp.cli.console import say
from relp.config.catalogue import default_catalogue
from relp.config.schema import Config
from relp.errors import ConfigError, unknown_name
from relp.results.lock import exclusive
from relp.results.manifest import Manifest, invocations
from relp.results.view import Results
from relp.tracking.sync import catch_up, open_ledger


def open_folder(arguments: Namespace) -> tuple[Config, Path]:
    config = default_catalogue(*arguments.overrides).config
    if not invocations(config.output_path):
        raise ConfigError(f"{config.output_path} holds no results. Run an experiment first, or set output_dir.")
    return config, config.output_path


def report(arguments: Namespace) -> None:
    from relp.report.build import build_report

    _, output_dir = open_folder(arguments)
    with exclusive(output_dir, say):
        latest = {path.parents[1].name: path for path in invocations(output_dir)}
        wanted = arguments.experiment
        if wanted and wanted not in latest and (wanted := Path(wanted).stem) not in latest:
            raise ConfigError(f"{output_dir} has no such run. {unknown_name('experiment', wanted, latest)}")
        for path in [latest[wanted]] if wanted else latest.values():
            results = Results(output_dir, Manifest.read(path))
            build_report(results)
            say(str(results.folder / "report.html"))


def sync(arguments: Namespace) -> None:
    config, output_dir = open_folder(arguments)
    with exclusive(output_dir, say), open_ledger(output_dir, config.tracking) as ledger:
        catch_up(ledger, output_dir)
    say(f"MLflow is up to date: {ledger.recorded:,} back-tests added.")
