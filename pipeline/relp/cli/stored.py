"""What the commands that work from a results folder share."""

from argparse import Namespace
from pathlib import Path

from relp.cli.console import warn
from relp.config.catalogue import Catalogue, default_catalogue
from relp.config.effects import environment_notices, used_only
from relp.config.schema import Config
from relp.errors import ConfigError
from relp.results.manifest import invocations


def open_folder(arguments: Namespace, command: str) -> tuple[Config, Path]:
    """For the commands that deal with MLflow."""
    catalogue = stored_catalogue(arguments)
    config = catalogue.config
    for notice in (*used_only(command, catalogue, ["output_dir", "tracking"]), *environment_notices(config, False)):
        warn(notice)
    return config, config.output_path


def stored_catalogue(arguments: Namespace) -> Catalogue:
    catalogue = default_catalogue(*arguments.overrides)
    if not invocations(output_dir := catalogue.config.output_path):
        raise ConfigError(f"{output_dir} holds no results. Run an experiment first, or set output_dir.")
    return catalogue
