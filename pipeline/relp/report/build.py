"""Writing results.csv, and report.html with its figures and tables."""

import copy
from pathlib import Path

from relp.errors import some
from relp.report.document import Section
from relp.report.explorer import Explorer
from relp.report.fonts import undrawable
from relp.report.pages import render
from relp.report.robustness_sections import robustness_sections
from relp.report.study_section import agreement_section, study_section
from relp.results.view import Results
from relp.support.files import write_csv, write_text

_FILE_LIST = ".report-files"
_MOST_FINDINGS = 7


def build_report(results: Results, recompute: bool = False, folder: Path | None = None, is_alone: bool = False) -> Path:
    """`recompute` redoes the robustness checks even where they are stored. A page that `is_alone` names no files."""
    if folder:
        results = copy.copy(results)
        results.folder = folder
    manifest = results.manifest
    write_csv(results.folder / "results.csv", results.table())
    sections = []
    for study in manifest.studies:
        if results.entries(study):
            sections += [study_section(results, study), *robustness_sections(results, study, recompute)]
    if agreement := agreement_section(results):
        is_the_point = len(manifest.studies) > 1
        sections.insert(0 if is_the_point else len(sections), agreement)

    explorer = Explorer(results)
    findings, further_findings = _findings(sections, explorer.finding())
    page = render(
        "report",
        explorer.data(),
        title=manifest.experiment,
        manifest=manifest,
        findings=findings,
        further_findings=further_findings,
        sections=sections,
        has_files=not is_alone,
        warnings=_warnings(results),
        solver=results.solver_summary(),
        shapes={name: results.relatives(name).shape for name in manifest.datasets},
    )
    write_text(results.folder / "report.html", page)
    _remove_stale_files(results.folder, sections)
    return results.folder / "report.html"


def _findings(sections: list[Section], concentration: str | None) -> tuple[list[str], list[str]]:
    """Those that lead the report, and the rest. Each section's first comes before any second."""
    ranked = [(rank, text) for section in sections for rank, text in enumerate(section.findings)]
    ranked += [(0, concentration)] if concentration else []
    leading = sorted(range(len(ranked)), key=lambda n: ranked[n][0])
    leading = leading[: max(_MOST_FINDINGS, sum(rank == 0 for rank, _ in ranked))]
    return [ranked[n][1] for n in sorted(leading)], [text for n, (_, text) in enumerate(ranked) if n not in leading]


def _font_warnings(results: Results) -> list[str]:
    manifest = results.manifest
    names = [*manifest.datasets, *(entry.label for entry in manifest.entries)]
    names += [str(asset) for dataset in manifest.datasets for asset in results.relatives(dataset)]
    if not (missing := undrawable("".join(names))):
        return []
    return [
        f"No installed font has {some(missing)}, so the still figures lack them. Install one, and run `relp report`."
    ]


def _warnings(results: Results) -> list[str]:
    manifest = results.manifest
    return [
        *results.absences(),
        *results.warnings(),
        *_font_warnings(results),
        *manifest.notices,
        *(f"{name}: {notice}" for name, dataset in manifest.datasets.items() for notice in dataset.notices),
    ]


def _remove_stale_files(folder: Path, sections: list[Section]) -> None:
    """Those of the last report that this one lacks, and never a file that the user put there."""
    listing = folder / _FILE_LIST
    current = {path.relative_to(folder).as_posix() for section in sections for path in section.files}
    previous = set(listing.read_text(encoding="utf-8").splitlines()) if listing.exists() else set()
    for path in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if path.relative_to(folder).as_posix() in previous - current:
            path.unlink()
    write_text(listing, "\n".join(sorted(current)))
