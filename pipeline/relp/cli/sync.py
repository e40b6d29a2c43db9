"""relp sync: recording in MLflow what is stored and missing there."""

from argparse import Namespace

from relp.cli.console import say, warn
from relp.cli.stored import open_folder, sync_problem
from relp.errors import ConfigError, RunError
from relp.results.lock import exclusive
from relp.results.manifest import Manifest
from relp.support.redaction import hide_password
from relp.tracking.folder import RecordedFolder
from relp.tracking.links import on_server
from relp.tracking.location import absolute, is_server
from relp.tracking.sync import catch_up, destination, open_writer


def run(arguments: Namespace) -> None:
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
