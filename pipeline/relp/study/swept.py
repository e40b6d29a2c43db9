"""Joining the combinations of a multirun into one study, in which the swept values tell the back-tests apart.

A back-test that several combinations share is listed once, with only the swept values that make a difference to it.
So under `risk=sample,ledoit-wolf`, RELP has two rows, and UBAH has one with no value.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from relp.config.bundled import Values
from relp.config.merge import TABLES
from relp.results.manifest import Entry
from relp.support.settings import as_list

# A back-test's own fields say which of these it has, so the study's config lists them all.
_LISTS = ("datasets", "gammas", "strategies")
Swept = dict[str, str]


class PlannedCombination(NamedTuple):
    swept: Swept
    config: Values
    """As it may be stored."""
    entries: list[Entry]


def join_combinations(combinations: Sequence[PlannedCombination]) -> tuple[Values, list[Entry]]:
    """Return the study's config, which is its first combination's, and its back-tests."""
    first = combinations[0]
    if len(combinations) == 1:
        return first.config, first.entries
    config = dict(first.config)
    for name in _LISTS:
        items = (item for combination in combinations for item in as_list(combination.config[name]))
        config[name] = list(dict.fromkeys(items))

    rivals: dict[Hashable, list[tuple[Swept, str]]] = defaultdict(list)
    for combination in combinations:
        for entry in combination.entries:
            rivals[_place_of(entry)].append((combination.swept, entry.key))
    counts = {key: len({combination.swept[key] for combination in combinations}) for key in first.swept}
    values = {place: _telling_values(found, counts) for place, found in rivals.items()}

    varying = _varying_sections([combination.config for combination in combinations])
    entries: dict[Hashable, Entry] = {}
    for combination in combinations:
        swept_config = _select(combination.config, varying)
        for entry in combination.entries:
            added = {"swept": values[_place_of(entry)][entry.key], "swept_config": swept_config}
            entries.setdefault((entry.identity, entry.role), entry.model_copy(update=added))
    order = {name: number for number, name in enumerate(config["strategies"])}
    return config, sorted(entries.values(), key=lambda entry: order.get(entry.strategy, len(order)))


def _place_of(entry: Entry) -> Hashable:
    """Return what tells a back-test from the others of its own combination."""
    return entry.dataset, entry.gamma, entry.strategy, entry.variant, entry.repeat


def _telling_values(rivals: list[tuple[Swept, str]], counts: dict[str, int]) -> dict[str, Swept]:
    """Return, by result key, the swept values that make a difference to the back-tests in one place.

    `rivals` are the combinations that fill the place, each with its result key, and `counts` says how many values
    each swept key has. A key makes a difference if another of its values gives another result, or none.
    """
    first_swept: dict[str, Swept] = {}
    for swept, result in rivals:
        first_swept.setdefault(result, swept)
    telling: dict[str, Swept] = {result: {} for result in first_swept}
    for key, count in counts.items():
        results_by_value: dict[Hashable, dict[str, str]] = defaultdict(dict)
        for swept, result in rivals:
            results_by_value[_other_values(swept, key)][swept[key]] = result
        for result, swept in first_swept.items():
            alternatives = results_by_value[_other_values(swept, key)]
            is_absent_elsewhere = len(alternatives) < count and key.partition(".")[0] not in _LISTS
            if is_absent_elsewhere or len(set(alternatives.values())) > 1:
                telling[result][key] = swept[key]
    are_distinct = len({tuple(values.items()) for values in telling.values()}) == len(telling)
    return telling if are_distinct else first_swept


def _other_values(swept: Swept, key: str) -> Hashable:
    return tuple(value for other, value in swept.items() if other != key)


def _varying_sections(configs: Sequence[Values]) -> dict[str, list[str] | None]:
    """Return the sections in which the configs differ. Of the strategies and schemes, the entries that differ."""
    first = configs[0]
    varying: dict[str, list[str] | None] = {}
    for section in first:
        values = [config[section] for config in configs]
        if section in TABLES:
            names = dict.fromkeys(name for table in values for name in table)
            if differing := [name for name in names if _differ([table.get(name) for table in values])]:
                varying[section] = differing
        elif section not in _LISTS and _differ(values):
            varying[section] = None
    return varying


def _differ(values: list[object]) -> bool:
    """As text, since a class may tell 1 from 1.0."""
    return len(set(map(repr, values))) > 1


def _select(config: Values, sections: dict[str, list[str] | None]) -> Values:
    return {
        section: config[section] if names is None else {name: config[section].get(name) for name in names}
        for section, names in sections.items()
    }


def keys_without_effect(combinations: Sequence[PlannedCombination]) -> list[str]:
    """Return a notice for each swept key whose values all give the same back-tests and checks."""
    found = []
    for key in combinations[0].swept:
        work_by_value: dict[str, set[Hashable]] = defaultdict(set)
        for swept, config, entries in combinations:
            work_by_value[swept[key]].update((entry.identity, entry.role) for entry in entries)
            work_by_value[swept[key]].add(repr(config["robustness"]))
        if len(work_by_value) > 1 and len(set(map(frozenset, work_by_value.values()))) == 1:
            found.append(f"Every value of {key} gives the same back-tests, so each is listed once.")
    return found
