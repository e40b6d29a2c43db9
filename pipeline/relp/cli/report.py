"""relp report: writing reports again from stored results."""

from argparse import Namespace
from pathlib import Path

from relp.cli.console import say, warn
from relp.cli.stored import stored_catalogue
from relp.config.catalogue import Catalogue
from relp.errors import ConfigError, DataError, some, unknown_name
from relp.results.lock import exclusive
from relp.results.manifest import REPORT_FILES, Manifest, latest_invocations
from relp.results.view import Results

_NOT_IN_A_REPORT = ("output_dir", "figures", "executor", "tracking", "fresh", "skip_missing", "include", "hydra")


def run(arguments: Namespace) -> None:
    from relp.study.reporting import Reporting  # matplotlib is slow to import

    catalogue = stored_catalogue(arguments)
    output_dir = catalogue.config.output_path
    with exclusive(output_dir, say):
        latest = latest_invocations(output_dir)
        wanted = arguments.experiment
        if wanted and wanted not in latest and (wanted := Path(wanted).stem) not in latest:
            raise ConfigError(f"{output_dir} has no such run. {unknown_name('experiment', wanted, latest)}")
        manifests = [Manifest.read(path) for path in ([latest[wanted]] if wanted else latest.values())]
        for manifest in manifests:
            _apply_to_report(catalogue, manifest)
        refusals = []
        for manifest in manifests:
            results = Results(output_dir, manifest)
            if refusal := _refusal(results):
                refusals.append(refusal)
                continue
            Reporting(results).finish()
            say(str(results.folder / "report.html"))
            for warning in (*results.absences(), *results.warnings()):
                warn(warning)
    if refusals:
        raise DataError(" ".join(refusals))


def _refusal(results: Results) -> str | None:
    """Say why an experiment's report cannot be written again, if the store lacks what it is made from."""
    manifest = results.manifest
    lacking = []
    if absent_data := [name for name in manifest.datasets if not results.has_relatives(name)]:
        lacking.append(f"the prices of {some(absent_data)}")
    # A run that was stopped can have a report of what it finished, unless that would replace an earlier one.
    was_stopped = manifest.status in ("running", "interrupted")
    has_report = any((results.folder / name).exists() for name in REPORT_FILES)
    unstored = results.unstored()
    if unstored and (has_report or not was_stopped):
        lacking.append(f"{len(unstored):,} of its {len(manifest.entries):,} back-tests")
    if not lacking:
        return None
    cause = "its latest run did not finish" if was_stopped else "files were deleted or damaged"
    return (
        f"The files of {manifest.experiment} were left as they are: the store lacks {' and '.join(lacking)}, "
        f"because {cause}. Run the experiment again, which computes only what is missing."
    )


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
