"""Listing a plan's studies and back-tests for its manifest, each once."""

from typing import Any

from relp.results.manifest import Entry, Study
from relp.support.settings import as_list

# The fields in which two studies can differ about one back-test.
_OF_A_STUDY = ("role", "repeat", "label", "family", "variant", "untuned", "as_printed", "swept")


class Listing:
    def __init__(self) -> None:
        self.studies: list[Study] = []
        self._contents: list[Any] = []
        self._entries: dict[tuple[str, str, str], Entry] = {}

    @property
    def entries(self) -> list[Entry]:
        return list(self._entries.values())

    def add(self, study: Study, entries: list[Entry]) -> None:
        """Add a study, unless it is empty. One that repeats an earlier study only adds its figures to that."""
        if not entries:
            return
        # With the data sets overridden, two parts of an experiment can be the same but for their figures.
        content = {(entry.identity, entry.role, entry.label) for entry in entries}, study.config["robustness"]
        if content in self._contents:
            earlier = self.studies[self._contents.index(content)]
            figures = [*as_list(earlier.config["figures"]), *as_list(study.config["figures"])]
            earlier.config["figures"] = list(dict.fromkeys(figures))
            return
        self.studies.append(study)
        self._contents.append(content)
        for entry in entries:
            self._enter(entry, study.name)

    def _enter(self, entry: Entry, study: str) -> None:
        """List a back-test as a main one if any study has it so, together with what differs in the others."""
        known = self._entries.setdefault(entry.identity, entry)
        by_study = {name: known.as_in(name) for name in known.studies}
        if study not in by_study or entry.role == "main":
            by_study[study] = entry
        listed = next((view for view in by_study.values() if view.role == "main"), known)
        in_study = {}
        for name, view in by_study.items():
            if differences := {
                key: getattr(view, key) for key in _OF_A_STUDY if getattr(view, key) != getattr(listed, key)
            }:
                in_study[name] = differences
        self._entries[entry.identity] = listed.model_copy(update={"studies": list(by_study), "in_study": in_study})
