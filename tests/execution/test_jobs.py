"""Studies that `ray job submit` starts, from a working folder that it uploads."""

import pytest

from support.markets import random_prices
from support.processes import RELP
from support.ray_head import RAY, ray_head
from support.records import assert_recorded_once, assert_same_results, results_table

pytestmark = [pytest.mark.cluster, pytest.mark.ray]
STRATEGY = """
from favourite import ASSET

class Mine:
    def weights(self, past, holdings):
        return [float(asset == ASSET) for asset in range(past.shape[1])]
"""
STUDY = ["run", "quick", "--data=prices.csv", "strategies=[mine,ubah]", "strategy.mine.class=mine.py:Mine"]
STUDY += ["figures=[]"]


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    with ray_head(tmp_path_factory.mktemp("hosts")) as head:
        (head.home / "study").mkdir()
        (head.home / "study" / "mine.py").write_text(STRATEGY)
        (head.home / "study" / "favourite.py").write_text("ASSET = 1\n")
        random_prices().to_csv(head.home / "study" / "prices.csv")
        head.start(["--num-cpus=1", "--include-dashboard=true", "--dashboard-host=127.0.0.1"], {})
        yield head


@pytest.fixture
def submit(head, tmp_path):
    def submit(*words):
        command = [*RAY, "job", "submit", "--address=http://127.0.0.1:8265", "--working-dir=study", "--"]
        with head.run([*command, *RELP, *STUDY, *words], tmp_path / "log") as job:
            return job.wait(), job.output

    return submit


@pytest.fixture
def local_results(head, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(head.home / "study")
    monkeypatch.syspath_prepend(head.home / "study")
    assert cli(*STUDY, "executor=local", "tracking=none", f"output_dir={tmp_path}/local")[0] == 0
    return results_table(tmp_path / "local", "quick")


@pytest.mark.mlflow
def test_a_job_runs_on_its_cluster_and_is_recorded(head, submit, local_results):
    status, output = submit("executor.address=auto", "output_dir=/srv/home/on-cluster")
    assert status == 0, output
    assert_same_results(results_table(head.home / "on-cluster", "quick"), local_results)
    assert_recorded_once(head.home / "on-cluster", local_results)


def test_a_job_without_an_address_runs_on_a_private_ray_and_says_so(head, submit, local_results):
    status, output = submit("tracking=none", "output_dir=/srv/home/private")
    assert status == 0, output
    assert "Use the option executor.address" in output
    assert_same_results(results_table(head.home / "private", "quick"), local_results)


def test_a_job_is_told_that_ray_will_delete_a_relative_output_dir(submit):
    status, output = submit("--dry-run")
    assert (status, "which Ray deletes. Set output_dir to an absolute path" in output) == (0, True), output
