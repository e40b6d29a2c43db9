"""The record of one read: each decision by name, with its evidence."""

from collections import defaultdict
from collections.abc import Iterable

from relp.data.limits import MAX_BYTES, check_limit
from relp.data.options import ReadOptions
from relp.errors import list_option, some

_MOST_VALUES = 3


class Reading:
    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self._choices: dict[str, dict[str, str]] = defaultdict(dict)
        self._notices: dict[str, list[str]] = defaultdict(list)
        self._unpacked = 0
        self.price_columns: dict[tuple[str, ...], tuple[str, str]] = {}
        """By a table's columns, which of them its numbers showed to be the price, and how."""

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
        reasons = {name: [*dict.fromkeys(filter(None, own.values()))] for name, own in self._choices.items()}
        return {name: _first_few(own) for name, own in reasons.items() if own}

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(f"{some(sources, 3)}: {text}" if sources else text for text, sources in self._notices.items())


def _first_few(texts: list[str]) -> str:
    return "; ".join(texts[:_MOST_VALUES] + ["…"] * (len(texts) > _MOST_VALUES))
