"""relp report and relp sync: working from a results folder, without computing."""

import shlex
from argparse import Namespace
from pathlib import Path

from relp.cli.console import say, warn
from relp.config.catalogue import Catalogue, default_catalogue
from relp.config.effects import environment_notices, used_only
from relp.config.schema import Config
from relp.errors import ConfigError, RunError, unknown_name
from relp.results.lock import exclusive
from relp.results.manifest import Manifest, invocations, latest_invocations
from relp.results.view import Results
from relp.support.redaction import hide_password
from relp.tracking.folder import RecordedFolder
from relp.tracking.links import on_server
from relp.tracking.location import absolute, is_server
from relp.tracking.sync import catch_up, destination, open_writer

_NOT_IN_A_REPORT = ("output_dir", "figures", "executor", "tracking", "fresh", "skip_missing", "include", "hydra")


def open_folder(arguments: Namespace, command: str) -> tuple[Config, Path]:
    """For the commands that deal with MLflow."""
    catalogue = _catalogue(arguments)
    config = catalogue.config
    for notice in (*used_only(command, catalogue, ["output_dir", "tracking"]), *environment_notices(config, False)):
        warn(notice)
    return config, config.output_path


def folder_options(config: Config) -> str:
    """What a further command needs to find the same folder and the same records."""
    usual, uri = default_catalogue().config, config.tracking.uri
    options = {
        "output_dir": config.output_dir != usual.output_dir and config.output_dir,
        "tracking.uri": uri and hide_password(absolute(uri)),
        "tracking.experiment": config.tracking.experiment != usual.tracking.experiment and config.tracking.experiment,
        "tracking.repeats": not config.tracking.repeats and "false",
    }
    return "".join(f" {shlex.quote(f'{key}={value}')}" for key, value in options.items() if value)


def sync_problem(config: Config, reason: str, only_tracked: bool) -> str:
    again = f"relp sync{' --tracked' * only_tracked}{folder_options(config)}"
    return f"MLflow could not be brought up to date ({reason}). The results are stored, and `{again}` adds them."


def report(arguments: Namespace) -> None:
    from relp.report.build import Report

    catalogue = _catalogue(arguments)
    output_dir = catalogue.config.output_path
    with exclusive(output_dir, say):
        latest = latest_invocations(output_dir)
        wanted = arguments.experiment
        if wanted and wanted not in latest and (wanted := Path(wanted).stem) not in latest:
            raise ConfigError(f"{output_dir} has no such run. {unknown_name('experiment', wanted, latest)}")
        manifests = [Manifest.read(path) for path in ([latest[wanted]] if wanted else latest.values())]
        for manifest in manifests:
            _apply_to_report(catalogue, manifest)
        for manifest in manifests:
            results = Results(output_dir, manifest)
            Report(results).finish()
            say(str(results.folder / "report.html"))
            for warning in results.warnings():
                warn(warning)


def sync(arguments: Namespace) -> None:
    config, output_dir = open_folder(arguments, "relp sync")
    if not config.tracking.enabled:
        raise ConfigError("relp sync records in MLflow, which tracking=none forbids. Leave that out to record.")
    here = config.tracking.uri and hide_password(config.tracking.uri), config.tracking.experiment

    def is_wanted(manifest: Manifest) -> bool:
        return not arguments.tracked or _is_same_place(destination(manifest), here)

    with exclusive(output_dir, say):
        try:
            with open_writer(output_dir, config.tracking) as writer:
                catch_up(writer, output_dir, is_wanted=is_wanted)
                folder = RecordedFolder(writer.index, output_dir)
                warnings = [*folder.label_runs(), *folder.outdated()]
                views = folder.save_views(folder.comparisons)
        except RunError as error:
            raise RunError(sync_problem(config, str(error), arguments.tracked)) from None
    for warning in dict.fromkeys(warnings):
        warn(warning)
    say(f"MLflow is up to date: {len(writer.recorded):,} back-tests added.")
    if views and (uri := config.tracking.uri) and is_server(uri):
        say(on_server(uri, views[0].link))


def _is_same_place(asked: tuple[str | None, str] | None, here: tuple[str | None, str]) -> bool:
    """What came from the environment is stored by its variable's name, and is taken to fit."""
    return asked is not None and all(
        own == other or (own and other and ("${" in own or absolute(own) == absolute(other)))
        for own, other in zip(asked, here, strict=True)
    )


def _catalogue(arguments: Namespace) -> Catalogue:
    catalogue = default_catalogue(*arguments.overrides)
    if not invocations(output_dir := catalogue.config.output_path):
        raise ConfigError(f"{output_dir} holds no results. Run an experiment first, or set output_dir.")
    return catalogue


def _apply_to_report(catalogue: Catalogue, manifest: Manifest) -> None:
    """Only the figures can change. Any other key must say what the run had."""
    for study in manifest.studies:
        if catalogue.given("figures"):
            study.config["figures"] = list(catalogue.config.figures)
    for change in catalogue.given():
        if change.path[0] not in _NOT_IN_A_REPORT:
            wanted = _value_at(catalogue.privacy.config(), change.path)
            if all(_value_at(study.config, change.path) != wanted for study in manifest.studies):
                raise ConfigError(
                    f"{change.key} would be ignored: relp report computes nothing, and {manifest.experiment} was run "
                    "with another value. Give it to `relp run`, which reuses what is stored."
                )


def _value_at(values: object, path: tuple[str, ...]) -> object:
    """Of a part that was chosen, its name; of a list of one, that one."""
    for key in path:
        values = values.get(key, values.get("type") if key == "base" else None) if isinstance(values, dict) else values
    values = values.get("type", values) if isinstance(values, dict) else values
    return values[0] if isinstance(values, list) and len(values) == 1 else values
