"""relp sync: recording in MLflow what is stored, and is missing or outdated there."""

import os
from argparse import Namespace
from functools import cache

from relp.cli.console import say, warn
from relp.cli.stored import open_folder
from relp.errors import ConfigError, RunError
from relp.results.lock import exclusive
from relp.results.manifest import Manifest
from relp.support.redaction import hide_password
from relp.tracking.advice import sync_problem
from relp.tracking.folder import RecordedFolder
from relp.tracking.links import on_server
from relp.tracking.location import absolute, is_server
from relp.tracking.opening import open_writer
from relp.tracking.problems import TrackingError
from relp.tracking.sync import catch_up, destination


def run(arguments: Namespace) -> None:
    config, output_dir = open_folder(arguments, "relp sync")
    if not config.tracking.enabled:
        raise ConfigError("relp sync records in MLflow, which tracking=none forbids. Leave that out to record.")
    if not os.access(output_dir, os.W_OK):
        raise ConfigError(
            f"relp sync must write in {output_dir}, which is read-only. "
            "Make it writable, or copy the folder and give the copy as output_dir."
        )
    here = config.tracking.uri and hide_password(config.tracking.uri), config.tracking.experiment
    warn_once = cache(warn)

    def is_wanted(manifest: Manifest) -> bool:
        return not arguments.tracked or _is_same_place(destination(manifest), here)

    with exclusive(output_dir, say):
        try:
            with open_writer(output_dir, config.tracking, warn_once) as writer:
                unavailable = catch_up(writer, output_dir, is_wanted=is_wanted, check_all=True)
                folder = RecordedFolder(writer.index, output_dir)
                for warning in (*folder.label_runs(), *folder.outdated()):
                    warn_once(warning)
                views = folder.save_views(folder.comparisons, warn_once)
        except TrackingError as error:
            raise RunError(sync_problem(config, str(error), error.remedy, arguments.tracked)) from None
    replaced = f", {len(writer.replaced):,} of them in place of outdated runs" if writer.replaced else ""
    state = f"still lacks {unavailable:,} back-tests that are not in the store" if unavailable else "is up to date"
    say(f"MLflow {state}: {len(writer.recorded):,} back-tests added{replaced}.")
    if views and (uri := config.tracking.uri) and is_server(uri):
        say(on_server(uri, views[0].link))


def _is_same_place(asked: tuple[str | None, str] | None, here: tuple[str | None, str]) -> bool:
    """What came from the environment is stored by its variable's name, and is taken to fit."""
    return asked is not None and all(
        own == other or (own and other and ("${" in own or absolute(own) == absolute(other)))
        for own, other in zip(asked, here, strict=True)
    )
