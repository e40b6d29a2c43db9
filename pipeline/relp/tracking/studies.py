"""Which runs belong to a study, and to each of its comparisons.

A back-test has one run, however many studies share it, so each study puts a tag of its own on its runs. The tag's key
holds a digest of the study's back-tests: a study that has changed, or another folder's of the same name, has another
key, and a repeated one has nothing to write. No user's name reaches a filter, whose syntax cannot quote them all.
"""

import hashlib
import json
import re
from collections import defaultdict
from dataclasses import dataclass, field

from relp.analysis.tables import Setting
from relp.results.manifest import SWEPT_PREFIX, Entry, Manifest

STUDY_TAG_PREFIX = "relp.study."
_LONGEST_KEY = 250  # that MLflow takes
_LONGEST_VALUE = 250


@dataclass
class RunComparison:
    """One study's strategies on one data set, in one setting."""

    manifest: Manifest
    study: str
    dataset: str
    setting: Setting
    filter: str
    entries: list[Entry] = field(default_factory=list)

    @property
    def study_path(self) -> str:
        experiment = self.manifest.experiment
        return experiment if self.study == experiment else f"{experiment}/{self.study}"

    @property
    def title(self) -> str:
        return f"{self.study_path} · {self.dataset} · {self.setting.title}"


class Studies:
    """Those of one invocation."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.comparisons: list[RunComparison] = []
        self.filters: dict[str, str] = {}
        """By study, what finds all of its runs."""
        self._tags: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
        for study in manifest.studies:
            self._add(study.name, [e.as_in(study.name) for e in manifest.entries if study.name in e.studies])

    def tags(self, entry: Entry) -> dict[str, str]:
        return self._tags[entry.identity]

    def _add(self, study: str, entries: list[Entry]) -> None:
        roles = {e.identity: "failed" if e.key in self.manifest.failures else e.role for e in entries}
        content = sorted((e.identity, roles[e.identity], e.variant) for e in entries)
        key = f"{STUDY_TAG_PREFIX}{_plain(study)}-{digest(study, content)[:10]}"
        self.filters[study] = f"tags.`{key}` LIKE '%'"
        by_variant = _share_variants([entry for entry in entries if entry.role == "main"])
        found: dict[str, RunComparison] = {}
        for entry in entries:
            setting, role = Setting(entry.gamma, entry.variant if by_variant else ""), roles[entry.identity]
            value = f"{_distinct(entry.dataset)}/{entry.gamma!r}{setting.slug.removeprefix(f'gamma-{entry.gamma:g}')}"
            self._tags[entry.identity][key] = value if role == "main" else f"{value}/{role}"
            self._tags[entry.identity] |= swept_tags(entry)
            if role == "main":
                comparison = RunComparison(self.manifest, study, entry.dataset, setting, f"tags.`{key}` = '{value}'")
                found.setdefault(value, comparison).entries.append(entry)
        self.comparisons += found.values()


def swept_tags(entry: Entry) -> dict[str, str]:
    """Return a back-test's swept values as tags. Parameters would not do, since a later multirun can add others."""
    return {_tag_key(column): value[:_LONGEST_VALUE] for column, value in entry.swept_columns.items()}


def _tag_key(column: str) -> str:
    """A key that MLflow might refuse, or take for a path, is made plain and gets a digest."""
    if len(column) <= _LONGEST_KEY and re.fullmatch(r"[\w-]+(\.[\w-]+)*", column, re.ASCII):
        return column
    return SWEPT_PREFIX + _distinct(column.removeprefix(SWEPT_PREFIX))


def _share_variants(entries: list[Entry]) -> bool:
    """As in the report, a variant that every strategy has, such as λ = 50γ, is part of the setting."""
    variants = defaultdict(set)
    for entry in entries:
        variants[entry.strategy].add(entry.variant)
    return len({frozenset(own) for own in variants.values()}) == 1


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", name.lower())[:40].strip("-") or "x"


def _distinct(name: str) -> str:
    return name if name == _plain(name) else f"{_plain(name)}.{digest(name)[:8]}"


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
