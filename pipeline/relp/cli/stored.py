"""What the commands that work from a results folder share."""

import shlex
from argparse import Namespace
from pathlib import Path

from relp.cli.console import warn
from relp.config.catalogue import Catalogue, default_catalogue
from relp.config.effects import environment_notices, used_only
from relp.config.schema import Config
from relp.errors import ConfigError
from relp.results.manifest import invocations
from relp.support.redaction import hide_password
from relp.tracking.location import absolute


def open_folder(arguments: Namespace, command: str) -> tuple[Config, Path]:
    """For the commands that deal with MLflow."""
    catalogue = stored_catalogue(arguments)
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


def stored_catalogue(arguments: Namespace) -> Catalogue:
    catalogue = default_catalogue(*arguments.overrides)
    if not invocations(output_dir := catalogue.config.output_path):
        raise ConfigError(f"{output_dir} holds no results. Run an experiment first, or set output_dir.")
    return catalogue
