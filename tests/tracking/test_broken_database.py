"""A folder's database that was left half made, or has been damaged."""

import pytest

from support.markets import IN_PROCESS
from support.processes import RELP, Job, wait_for
from support.records import assert_recorded_once, results_table

pytestmark = pytest.mark.mlflow


def test_a_kill_while_the_database_is_created_leaves_the_next_sync_a_clean_start(cli, prices_file, tmp_path):
    results = tmp_path / "results"
    cli("run", "quick", "--data", prices_file, "strategies=[ubah]", *IN_PROCESS)
    with Job([*RELP, "sync"], tmp_path / "log", cwd=tmp_path):
        wait_for(lambda: any(file.stat().st_size > 100_000 for file in results.rglob("mlflow.db")))
    status, _, errors = cli("sync")
    assert (status, errors) == (0, "")
    assert [path.name for path in results.glob("*mlflow[.-][du]*")] == ["mlflow.db"]
    assert_recorded_once(results, results_table(results, "quick"))


@pytest.mark.parametrize("command", ["sync", "ui"])
def test_a_damaged_database_is_named_as_such(cli, prices_file, results_folder, command):
    cli("run", "quick", "--data", prices_file, "strategies=[ubah]", *IN_PROCESS)
    file = results_folder / "mlflow.db"
    file.write_bytes(file.read_bytes()[:20_000])
    status, _, errors = cli(command)
    assert (status, "its database is damaged" in errors, "move mlflow.db out of the folder" in errors) == (
        1,
        True,
        True,
    )
