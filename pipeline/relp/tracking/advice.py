"""The commands that relp suggests for recording a folder's results, or for looking at them."""

import shlex

from relp.config.catalogue import default_catalogue
from relp.config.schema import Config
from relp.support.redaction import hide_password
from relp.tracking.location import absolute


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


def sync_problem(config: Config, cause: str, remedy: str, only_tracked: bool) -> str:
    """The message for results that did not reach MLflow, with the command that adds them."""
    command = ("relp sync --tracked" if only_tracked else "relp sync") + folder_options(config)
    failure = f"MLflow could not be brought up to date ({cause})."
    if remedy:
        return f"{failure} {remedy} The results are stored, so run `{command}` after that."
    return f"{failure} The results are stored, and `{command}` adds them."
