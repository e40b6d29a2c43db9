"""relp list."""

from argparse import Namespace
from collections import defaultdict

from relp.cli.console import say, show_table
from relp.config.bundled import CHOICE_GROUPS, experiment_names, find_experiment, options, read_yaml
from relp.config.catalogue import default_catalogue
from relp.data import named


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
    strategies = [("" if n else family, *own) for family, members in families.items() for n, own in enumerate(members)]
    show_table("Strategies", ("family", "name", "label"), strategies, text_columns=3)
    say(f"\nschemes: {' '.join(catalogue.config.scheme)}")
    for group in CHOICE_GROUPS:
        say(f"{group}= {' '.join(options(group))}")
