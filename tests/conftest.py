import signal
import warnings

import pytest
from hypothesis import HealthCheck, settings

from relp.cli.main import main
from relp.errors import RelpWarning
from relp.execution.offline import silence_ray
from relp.support.garbage import collect_rarely
from relp.tracking.location import silence_mlflow
from support.browser import chromium
from support.markets import random_prices

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
collect_rarely()
silence_ray()
silence_mlflow()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Each file runs in one process, so the longest goes first, and the shortest last to fill in."""
    items.sort(key=lambda item: (item.path.name != "test_faults.py", item.path.parent.name == "data"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with warnings.catch_warnings():
            warnings.simplefilter("default", RelpWarning)  # as in a terminal, where they are among the errors
            status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("browser")) as running:
        yield running


@pytest.fixture
def prices_file(tmp_path):
    path = tmp_path / "prices.csv"
    random_prices().to_csv(path)
    return path


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RELP_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"
