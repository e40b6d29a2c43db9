import re
import shutil
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

from relp.cli.main import main
from support.markets import IN_PROCESS, random_prices
from support.processes import RELP, Job, free_port, wait_for


class Served(NamedTuple):
    folder: Path
    address: str
    output: str
    experiment: str = "它's <i>a `study` [x](y) _z_"
    dataset: str = "沪深 'a' \"b\" `c` <b>%"
    strategy: str = "动量 <img src=x> 'q' `r`"

    @property
    def links(self):
        return re.findall(r"http://\S+", self.output)


@pytest.fixture(scope="package")
def empty_database(tmp_path_factory):
    """MLflow takes seconds to create a database, so the tests that need not see that start from a copy of this."""
    from mlflow import MlflowClient

    file = tmp_path_factory.mktemp("empty") / "mlflow.db"
    MlflowClient(f"sqlite:///{file}")
    return file


@pytest.fixture
def results_folder(empty_database, tmp_path):
    """The folder that the `cli` fixture writes to, with an empty database in it."""
    folder = tmp_path / "results"
    folder.mkdir()
    shutil.copy(empty_database, folder)
    return folder


@pytest.fixture(scope="package")
def served(tmp_path_factory):
    """`relp ui` on a study with awkward names, two of whose back-tests an earlier study recorded."""
    folder, port = tmp_path_factory.mktemp("served"), free_port()
    names = Served(folder / "results", f"http://127.0.0.1:{port}", "")
    random_prices(300).to_csv(prices := folder / f"{names.dataset}.csv")
    study = {
        "gammas": [0, 0.002],
        "strategy": {
            names.strategy: {"base": "olmar"},
            "grid": {"base": "relp-grid", "kappa": [0.1 * n for n in range(1, 24)], "lambda_multiple": [*range(1, 24)]},
        },
        "strategies": ["ubah", "ucrp", "relp", names.strategy, "grid"],
    }
    (folder / f"{names.experiment}.yaml").write_text(yaml.safe_dump(study))
    with chdir(folder):
        for words in (["quick", "strategies=[ubah,ucrp,eg]"], [f"{names.experiment}.yaml"]):
            assert main(["run", *words, "--data", str(prices), *IN_PROCESS]) == main(["sync"]) == 0
    with Job([*RELP, "ui", "--port", port], folder / "log", cwd=folder) as ui:
        wait_for(lambda: "Ctrl-C" in ui.output or ui.process.poll() is not None)
        assert ui.process.poll() is None, ui.output
        yield names._replace(output=ui.output)
