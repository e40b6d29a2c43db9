"""Writing results.csv, and report.html with its figures and tables."""

import base64
from pathlib import Path

from relp.display.fonts import undrawable
from relp.errors import some
from relp.report.document import Section
from relp.report.drawings import Drawing, Figures
from relp.report.explorer import Explorer, empty_profiles
from relp.report.freshness import mark_current
from relp.report.pages import render
from relp.report.robustness_sections import robustness_sections
from relp.report.study_section import agreement_section, study_section
from relp.results.manifest import REPORT_FILES, Study
from relp.results.view import Results
from relp.support.csv_files import write_csv
from relp.support.files import write_text

_FILE_LIST = ".report-files"
_MOST_FINDINGS = 7


class Report:
    """It shows what is stored, and computes no result. `study/reporting.py` sees to it that the checks are there."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self.figures = Figures(results.folder)
        self.profiles = empty_profiles(results)
        self._sections: dict[str, list[Section]] = {}

    def missing_figures(self, study: Study) -> list[Drawing]:
        """Return the figures that are not drawn yet, of a study whose back-tests and checks have all ended."""
        drawings = _drawings_in(self._sections_of(study))
        return [drawing for drawing in drawings if not self.figures.has(drawing)]

    def write_results(self) -> None:
        write_csv(self._results.folder / "results.csv", self._results.table())

    def finish(self, is_alone: bool = False) -> Path:
        """Write the page and its missing figures, after `write_results`. A page that `is_alone` names no files."""
        results, manifest, folder = self._results, self._results.manifest, self._results.folder
        sections = [section for study in manifest.studies for section in self._sections_of(study)]
        if agreement := agreement_section(results):
            is_the_point = len(manifest.studies) > 1
            sections.insert(0 if is_the_point else len(sections), agreement)
        drawings = _drawings_in(sections)
        for drawing in drawings:
            if not self.figures.has(drawing):
                self.figures.save(drawing, drawing.run())
        figures = {drawing.name: self.figures.paths(drawing.name) for drawing in drawings}

        explorer = Explorer(results, self.profiles)
        findings, further_findings = _findings(sections, explorer.finding())
        page = render(
            "report",
            explorer.data(),
            title=manifest.experiment,
            manifest=manifest,
            findings=findings,
            further_findings=further_findings,
            sections=sections,
            pngs={name: base64.b64encode(png.read_bytes()).decode() for name, (png, _) in figures.items()},
            has_files=not is_alone,
            warnings=_warnings(results),
            solver=results.solver_summary(),
            shapes={name: results.relatives(name).shape for name in manifest.datasets},
        )
        write_text(folder / "report.html", page)
        current = self._files_of(sections)
        _remove_stale_files(folder, current)
        if not results.absences():
            mark_current(folder, manifest, [*REPORT_FILES, *sorted(current)])
        return folder / "report.html"

    def _files_of(self, sections: list[Section]) -> set[str]:
        paths = [path for section in sections for path in section.files]
        paths += [path for drawing in _drawings_in(sections) for path in self.figures.paths(drawing.name)]
        return {path.relative_to(self._results.folder).as_posix() for path in paths}

    def _sections_of(self, study: Study) -> list[Section]:
        if study.name not in self._sections:
            results = self._results
            sections = []
            if results.entries(study):
                sections = [study_section(results, study), *robustness_sections(results, study)]
            self._sections[study.name] = sections
            # At once, so that the next report removes them even if this one is never finished.
            _write_file_list(results.folder, _listed_files(results.folder) | self._files_of(sections))
        return self._sections[study.name]


def _drawings_in(sections: list[Section]) -> list[Drawing]:
    return [picture.drawing for section in sections for picture in section.pictures]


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


def _remove_stale_files(folder: Path, current: set[str]) -> None:
    """Those of the last report that this one lacks, and never a file that the user put there."""
    stale = _listed_files(folder) - current
    for path in [*folder.glob("figures/*"), *folder.glob("tables/*")]:
        if path.relative_to(folder).as_posix() in stale:
            path.unlink()
    _write_file_list(folder, current)


def _listed_files(folder: Path) -> set[str]:
    listing = folder / _FILE_LIST
    return set(listing.read_text(encoding="utf-8").splitlines()) if listing.exists() else set()


def _write_file_list(folder: Path, files: set[str]) -> None:
    write_text(folder / _FILE_LIST, "\n".join(sorted(files)))
