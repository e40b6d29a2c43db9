"""Writing results.csv, and report.html with its figures and tables."""

import base64
from collections import defaultdict
from pathlib import Path
from typing import Any

from relp.analysis.check_tasks import CheckTask, StoredChecks
from relp.display.fonts import undrawable
from relp.errors import some
from relp.report.document import Section
from relp.report.drawings import Drawing, Figures
from relp.report.explorer import Explorer, empty_profiles
from relp.report.freshness import mark_current
from relp.report.pages import render
from relp.report.robustness_sections import robustness_sections
from relp.report.study_section import agreement_section, study_section
from relp.results.manifest import Study
from relp.results.view import Results
from relp.support.csv_files import write_csv
from relp.support.files import write_text

_FILE_LIST = ".report-files"
_MOST_FINDINGS = 7


CheckOrFigure = CheckTask | Drawing


class Report:
    """While back-tests finish, it hands out the checks and figures whose inputs exist. `finish` does the rest."""

    def __init__(self, results: Results, recompute: bool = False) -> None:
        """`recompute` redoes the robustness checks even where they are stored."""
        self._results, self._recompute, manifest = results, recompute, results.manifest
        self._figures = Figures(results.folder)
        self.profiles = empty_profiles(results)
        self._checks = {study.name: StoredChecks(results, study) for study in manifest.studies}
        self._sections: dict[str, list[Section]] = {}
        self._unchecked: dict[tuple[str, str], set[str]] = defaultdict(set)
        """By study and data set, the back-tests that its checks wait for."""
        for entry in manifest.entries:
            for study in entry.studies:
                self._unchecked[study, entry.dataset].add(entry.key)
        self._running: set[CheckTask] = set()

    def ready_tasks(self) -> list[CheckOrFigure]:
        ready: list[CheckOrFigure] = []
        for (study, dataset), keys in list(self._unchecked.items()):
            if all(key in self._results.outcomes or key in self._results.manifest.failures for key in keys):
                del self._unchecked[study, dataset]
                ready += self._check_tasks(study, dataset)
        waiting = {study for study, _ in self._unchecked} | {task.study.name for task in self._running}
        for own in self._results.manifest.studies:
            if own.name not in waiting and own.name not in self._sections:
                pictures = (picture for section in self._sections_of(own) for picture in section.pictures)
                ready += [p.drawing for p in pictures if not (p.drawing.fonts or self._figures.has(p.drawing))]
        return ready

    def accept(self, task: CheckOrFigure, result: Any) -> None:
        if isinstance(task, Drawing):
            self._figures.save(task, result)
        else:
            self._checks[task.study.name].save(task, result)
            self._running.remove(task)

    def finish(self, is_alone: bool = False) -> Path:
        """A page that `is_alone` names no files."""
        results, manifest, folder = self._results, self._results.manifest, self._results.folder
        write_csv(folder / "results.csv", results.table())
        for task in list(self._running):
            self.accept(task, task.run())
        for study_name, dataset in self._unchecked:
            for task in self._check_tasks(study_name, dataset):
                self.accept(task, task.run())
        sections = [section for study in manifest.studies for section in self._sections_of(study)]
        if agreement := agreement_section(results):
            is_the_point = len(manifest.studies) > 1
            sections.insert(0 if is_the_point else len(sections), agreement)
        drawings = [picture.drawing for section in sections for picture in section.pictures]
        for drawing in drawings:
            if not self._figures.has(drawing):
                self.accept(drawing, drawing.run())
        figures = {drawing.name: self._figures.paths(drawing.name) for drawing in drawings}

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
            mark_current(folder, manifest, ["results.csv", "report.html", *sorted(current)])
        return folder / "report.html"

    def _files_of(self, sections: list[Section]) -> set[str]:
        paths = [path for section in sections for path in section.files]
        paths += [path for own in sections for p in own.pictures for path in self._figures.paths(p.drawing.name)]
        return {path.relative_to(self._results.folder).as_posix() for path in paths}

    def _check_tasks(self, study: str, dataset: str) -> list[CheckTask]:
        checks = self._checks[study]
        wanted = [name for name in checks.settings.checks if self._recompute or checks.stored(name, dataset) is None]
        tasks = [checks.task(name, dataset) for name in wanted]
        self._running.update(tasks)
        return tasks

    def _sections_of(self, study: Study) -> list[Section]:
        if study.name not in self._sections:
            results, has_results = self._results, bool(self._results.entries(study))
            own = [study_section(results, study), *robustness_sections(results, study)] if has_results else []
            self._sections[study.name] = own
            # At once, so that the next report removes them even if this one is never finished.
            _write_file_list(results.folder, _listed_files(results.folder) | self._files_of(own))
        return self._sections[study.name]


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
