"""From back-tests to a report: first the robustness checks, then the figures, then the page."""

from functools import partial
from pathlib import Path
from typing import Any

from relp.execution.follow_ups import FollowUp
from relp.report.build import Report
from relp.results.view import Results
from relp.study.checks import PendingChecks


class Reporting:
    """Hands out checks and figures while back-tests finish, and at the end does whatever is left.

    Importing this module imports matplotlib, which is slow.
    """

    def __init__(self, results: Results, recompute: bool = False) -> None:
        """`recompute` redoes the robustness checks even where they are stored."""
        self.report = Report(results)
        self._checks = PendingChecks(results, recompute)
        self._undrawn = list(results.manifest.studies)

    def ready_follow_ups(self) -> list[FollowUp[Any]]:
        """Return the checks and the figures whose inputs have come to exist since the last call."""
        checks, report = self._checks, self.report
        ready: list[FollowUp[Any]] = [FollowUp(task, partial(checks.accept, task)) for task in checks.take_ready()]
        unfinished = checks.unfinished_studies()
        for study in [study for study in self._undrawn if study.name not in unfinished]:
            self._undrawn.remove(study)
            for drawing in report.missing_figures(study):
                if not drawing.fonts:  # a worker's machine may lack them
                    ready.append(FollowUp(drawing, partial(report.figures.save, drawing)))
        return ready

    def finish(self, is_alone: bool = False) -> Path:
        """Write results.csv and the report, and return the page's path. A page that `is_alone` names no files."""
        self.report.write_results()  # first, so that a check that fails does not cost the table
        self._checks.compute_rest()
        return self.report.finish(is_alone)
