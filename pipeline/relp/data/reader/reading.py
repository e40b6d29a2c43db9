"""The record of one read: each decision by name, with its evidence."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Self

from relp.data.limits import MAX_BYTES, check_limit
from relp.data.options import ReadOptions
from relp.data.origin import SourceTable
from relp.data.record import ChoosingOption, ReadRecord
from relp.errors import list_option, some

_MOST_VALUES = 3


class Reading:
    """Steps set `record` for the program, and call `decide`, `change` and `notice` for the user."""

    def __init__(self, options: ReadOptions, record: ReadRecord | None = None) -> None:
        self.options = options
        self.record = record or ReadRecord()
        self._choices: dict[str, dict[str, str]] = defaultdict(dict)
        self._notices: dict[str, list[str]] = defaultdict(list)
        self._unpacked = 0
        self.price_columns: dict[tuple[str, ...], tuple[str, str]] = {}
        """By a table's columns, which of them its numbers showed to be the price, and how."""

    @classmethod
    def continuing(cls, table: SourceTable, options: ReadOptions) -> Self:
        """Start from what was decided on the way to this table."""
        reading = cls(options, table.record)
        for name, fact in table.facts.items():
            reading.decide(name, fact, table.evidence.get(name, ""))
        for notice in table.notices:
            reading.notice(notice)
        return reading

    def choose(self, option: ChoosingOption, *names: str) -> None:
        """Record the columns or sheets that are used for what an option can name."""
        known = self.record.chosen.get(option, ())
        all_names = tuple(dict.fromkeys([*known, *names]))
        self.record = replace(self.record, chosen={**self.record.chosen, option: all_names})

    def decide(self, name: str, choice: str, evidence: str = "") -> None:
        """The files of a folder may differ in a choice. Each choice keeps the first evidence for it."""
        self._choices[name].setdefault(choice, evidence)

    def change(self, source: str, name: str, choice: str, evidence: str, remedy: str = "") -> None:
        """A decision that adds, drops or reorders data, and so also leaves a notice."""
        self.decide(name, choice, evidence)
        self.notice(f"{name}: {choice}, because {self._choices[name][choice]}. {remedy}".strip(), source)

    def notice(self, text: str, source: str = "") -> None:
        """The same notice about many files is given once."""
        sources = self._notices[text]
        if source and source not in sources:
            sources.append(source)

    def excluding(self, names: Iterable[str]) -> str:
        """The override that leaves out these assets, as well as those that are excluded already."""
        return list_option("data.exclude", [*self.options.exclude, *names])

    def spend(self, source: str, size: int) -> None:
        """Count bytes, as they are once unpacked, against the limit for the whole source."""
        self._unpacked += size
        check_limit(source, self._unpacked, MAX_BYTES, "or more bytes when unpacked")

    @property
    def bytes_left(self) -> int:
        return MAX_BYTES - self._unpacked

    @property
    def facts(self) -> dict[str, str]:
        return {name: _first_few(list(choices)) for name, choices in self._choices.items()}

    @property
    def evidence(self) -> dict[str, str]:
        reasons = {name: [*dict.fromkeys(filter(None, choices.values()))] for name, choices in self._choices.items()}
        return {name: _first_few(texts) for name, texts in reasons.items() if texts}

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(f"{some(sources, 3)}: {text}" if sources else text for text, sources in self._notices.items())


def _first_few(texts: list[str]) -> str:
    return "; ".join(texts[:_MOST_VALUES] + ["…"] * (len(texts) > _MOST_VALUES))
