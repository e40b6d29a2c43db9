"""relp list."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Collection

from relp.cli.console import say, show_table, warn
from relp.config.bundled import CHOICE_GROUPS, experiment_names, find_experiment, options, read_yaml
from relp.config.catalogue import default_catalogue
from relp.config.plugins import Plugin, find_plugin, installed_plugins
from relp.config.user_code import check_plugin
from relp.data import named
from relp.errors import ConfigError


def run(arguments: Namespace) -> None:
    experiments = [(name, read_yaml(find_experiment(name))["description"]) for name in experiment_names()]
    show_table("Experiments", ("name", "what it runs"), experiments, text_columns=2)

    def state(name: str) -> str:
        absent = "downloaded on first use" if name in named.BENCHMARKS else f"relp data fetch {name}"
        return "installed" if named.cache_path(name).exists() else absent

    datasets = [(n, d.description, state(n), f"{d.periods:,}", str(d.assets)) for n, d in named.NAMED.items()]
    show_table("Data sets", ("name", "what it is", "state", "days", "assets"), datasets, text_columns=3)

    catalogue = default_catalogue()
    families = defaultdict(list)
    for entry in map(catalogue.strategy, catalogue.config.strategy):
        families[entry.family].append((entry.name, entry.label))
    strategies = [
        ("" if number else family, *member)
        for family, members in families.items()
        for number, member in enumerate(members)
    ]
    show_table("Strategies", ("family", "name", "label"), strategies, text_columns=3)
    _show_plugins(catalogue.config.strategy)
    say(f"\nschemes: {' '.join(catalogue.config.scheme)}")
    for group in CHOICE_GROUPS:
        say(f"{group}= {' '.join(options(group))}")


def _show_plugins(built_in: Collection[str]) -> None:
    plugins = installed_plugins()
    if not plugins:
        return
    states = [_state_of(plugin, built_in) for plugin in plugins]
    rows = [(*plugin, state) for plugin, (state, _) in zip(plugins, states, strict=True)]
    show_table("Plug-ins", ("name", "class", "package", "state"), rows, text_columns=4)
    for problem in dict.fromkeys(problem for _, problem in states if problem):
        warn(problem)


def _state_of(plugin: Plugin, built_in: Collection[str]) -> tuple[str, str | None]:
    """Return a word for the table, and the reason if the plug-in cannot be run by its name."""
    if plugin.name in built_in:
        return "name taken", (
            f"{plugin.name} is a built-in strategy, and that name always runs it. "
            f"For the plug-in of {plugin.distribution}, write {plugin.reference}."
        )
    try:
        find_plugin(plugin.name)
    except ConfigError as error:
        return "name taken", str(error)
    try:
        check_plugin(plugin)
    except ConfigError as error:
        return "broken", str(error)
    return "ready", None
