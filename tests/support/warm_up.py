"""Fetches the data and compiles the usual kernels once. Otherwise each test process and Ray worker does its own."""

import warnings

import relp
from relp.config.bundled import find_experiment, read_yaml
from relp.support.garbage import collect_rarely

if __name__ == "__main__":
    collect_rarely()
    warnings.simplefilter("ignore", relp.RelpWarning)
    relp.compare(relp.load("djia", end=80), read_yaml(find_experiment("field"))["strategies"])
