from relp.config.experiment import load_experiment
from relp.config.overrides import override_layer
from relp.config.request import Request


def load_catalogue(file=None, overrides=()):
    """Return the merged config of an experiment file, if any, and overrides."""
    return load_experiment(Request(file and str(file)), override_layer(overrides)).whole
