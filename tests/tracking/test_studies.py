"""What the views and tags select, asked of a real server that several folders share."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import yaml
from mlflow import MlflowClient

from relp.display.colours import strategy_colour
from support.markets import IN_PROCESS
from support.records import artifact, mlflow_runs, results_table

pytestmark = pytest.mark.mlflow

VIEW = "mlflow.sharedViewState."


class Team:
    """An experiment of its own on the server."""

    def __init__(self, cli, prices, address, name):
        self._cli, self._prices, self._name = cli, prices, name
        self.place = f"tracking.uri={address}", f"tracking.experiment={name}"
        self.client = MlflowClient(address)

    def __call__(self, *words):
        return self._cli(*words, *self.place)

    def run(self, *words, folder="results", status=0):
        assert self._cli("run", *words, "--data", self._prices, *IN_PROCESS, f"output_dir={folder}")[0] == status
        for tables in Path(folder).glob("*/tables"):  # each file would take a request
            shutil.rmtree(tables)
        return self("sync", f"output_dir={folder}")[1]

    @property
    def experiment(self):
        return self.client.get_experiment_by_name(self._name)

    def views(self):
        return {key.removeprefix(VIEW): text for key, text in self.experiment.tags.items() if key.startswith(VIEW)}

    def shown(self, output):
        """The strategies of the first link, in order, with their wealth."""
        state = json.loads(json.loads(self.views()[re.search(r"ShareKey=([\w-]+)", output)[1]])["state"])
        order = [f"{state['orderByKey']} DESC"]
        runs = self.client.search_runs([self.experiment.experiment_id], state["searchFilter"], order_by=order)
        return [(run.data.params["strategy"], run.data.metrics["cumulative_wealth"]) for run in runs]


@pytest.fixture
def team(cli, prices_file, served, tmp_path):
    return Team(cli, prices_file, served.address, tmp_path.name)


def stored(folder, experiment="quick", where="role == 'main'"):
    table = results_table(Path(folder), experiment).query(where).sort_values("cumulative_wealth", ascending=False)
    return [(row.strategy, pytest.approx(row.cumulative_wealth)) for row in table.drop_duplicates("key").itertuples()]


def test_each_folder_sees_its_latest_study_and_no_other(team, prices_file):
    link = team.run("quick", "strategies=[ubah,olmar,eg]", folder="ann")
    words = "run", "quick", "--data", prices_file, "strategies=[ubah,ucrp]", "executor=local", "figures=[]"
    printed = team(*words, "output_dir=bob")[1]
    assert (team.shown(link), team.shown(printed)) == (stored("ann"), stored("bob"))

    checks = "robustness.checks=[cost]", "robustness.cost_gammas=[0.002,0.01]"
    team.run("quick", "strategies=[ubah,olmar]", "strategy.olmar.epsilon=1.01", *checks, folder="ann")
    assert (team.shown(link), team.shown(printed)) == (stored("ann"), stored("bob"))
    assert team.shown(team("ui", "output_dir=bob")[1]) == stored("bob")
    assert len(team.views()) == 2


def test_a_replaced_run_stays_in_its_studies_and_a_failed_one_leaves_the_view(team):
    Path("s.py").write_text(
        "from pathlib import Path\n"
        "class Own:\n    def weights(self, past, holdings): return [float(n) for n in Path('weights').read_text()]"
    )
    own = "strategy.own.class=s.py:Own", "strategies=[own,ubah]", "gammas=[0.002]", "fresh=true"
    Path("weights").write_text("100")
    link = team.run("quick", *own)
    Path("weights").write_text("010")
    assert team.shown(team.run("adaptive", *own)) == team.shown(link) == stored("results", "adaptive")
    Path("weights").unlink()
    team.run("quick", *own, status=1)
    _, output, errors = team("ui")
    assert (team.shown(output), "failed, or were deleted: own" in errors) == (stored("results"), True)


def test_a_folder_replaces_what_it_computed_later_and_not_what_another_did(team, prices_file):
    def recorded_assets():
        (run,) = team.client.search_runs([team.experiment.experiment_id], "params.strategy = 'ubah'")
        return list(pd.read_parquet(team.client.download_artifacts(run.info.run_id, "weights.parquet", ".")))

    team.run("quick", "strategies=[ubah]", folder="ann")
    prices_file.write_text(prices_file.read_text().replace("AAA", "ZZZ"))
    team.run("quick", "strategies=[ubah]", folder="bob")
    assert recorded_assets() == ["ZZZ", "BBB", "CCC"]
    assert "0 back-tests added" in team("sync", "output_dir=ann")[1]
    assert recorded_assets() == ["ZZZ", "BBB", "CCC"]


def test_choosing_a_view_and_keeping_few(team):
    Path("whole.yaml").write_text("include: [quick, kappa-schemes]")
    gammas = [n / 1000 for n in range(1, 23)]
    team.run("quick", "strategies=[ubah]", f"gammas={gammas}".replace(" ", ""))
    assert len(team.views()) == 20
    users = {key: json.dumps({"name": "mine", "state": "{}"}) for key in ["relp-0123456789ab", *map(str, range(24))]}
    for key, text in users.items():
        team.client.set_experiment_tag(team.experiment.experiment_id, VIEW + key, text)
    team.run("whole.yaml", "strategies=[kappa-a]", "gammas=[0.002]")

    output = team("ui", "quick", "--gamma", "2.2%", "--dataset", "prices")[1]
    assert team.shown(output) == stored("results", where="gamma == 0.022")
    assert len(team.views()) == 30
    assert users.items() <= team.views().items()
    assert set(re.findall(r"ShareKey=([\w-]+)", output)) == team.views().keys() - users.keys()
    assert "20 more can be opened" in output

    output = team("ui", "--gamma", "0.002", "kappa-schemes")[1]
    assert re.findall(r"λ = (\d+)γ", output)[:2] == ["10", "50"]
    assert team.shown(output) == stored("results", "whole", "lambda_multiple == 10")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["quik"], "Unknown experiment 'quik'. Did you mean quick?"),
        (["quick", "--dataset", "djia"], "Unknown data set 'djia'. Choose from: 沪深"),
        (["--gamma", "0.2"], "no comparison at γ = 20%. Choose from: 0%, 0.2%."),
        (["tracking.experiment=other"], "MLflow has no experiment 'other'"),
    ],
)
def test_asking_for_what_did_not_run(cli, served, words, message):
    status, _, errors = cli("ui", *words, f"output_dir={served.folder}")
    assert (status, message in errors) == (2, True), errors


def test_an_unrecorded_run_is_not_passed_over_in_silence(team, cli, prices_file):
    team.run("quick", "strategies=[ubah]")
    cli("run", "compare", "--data", prices_file, *IN_PROCESS, "strategies=[ucrp]", "robustness.checks=[]")
    _, output, errors = team("ui")
    assert (team.shown(output), "latest run of compare has no result" in errors) == (stored("results"), True)
    status, _, errors = team("ui", "compare")
    assert (status, "relp sync" in errors) == (2, True)


def test_results_of_the_released_version_are_marked(team):
    shutil.copytree(Path(__file__).parents[1] / "results" / "format-1", "results")
    for command in ("sync", "sync", "ui"):
        _, output, errors = team(command)
        assert (errors.count("An earlier relp computed these results"), team.shown(output)) == (1, stored("results"))
    old = {run.info.run_id for run in team.client.search_runs([team.experiment.experiment_id])}
    team.run("quick", "strategies=[relp]")
    marked = team.client.search_runs([team.experiment.experiment_id], "tags.`relp.outdated` LIKE 'An earlier relp%'")
    assert ({run.info.run_id for run in marked}, team("sync")[2]) == (old, "")


def test_a_database_of_the_released_version_gains_what_it_lacks(cli, served):
    """The released version wrote the same runs, without what is taken away here."""
    client, _, (run, *_) = mlflow_runs(served.folder)

    def contents():
        tags = {run.info.run_id: run.data.tags for run in client.search_runs(["1"])}
        return tags, set(served.folder.glob("mlartifacts/*/artifacts/*")), client.get_experiment("1").tags.keys()

    before = contents()
    for name in ("heatmap.html", "grid.json"):
        for path in served.folder.glob(f"mlartifacts/*/artifacts/{name}"):
            path.unlink()
    with closing(sqlite3.connect(served.folder / "mlflow.db")) as database:
        database.executescript(
            """DELETE FROM experiment_tags WHERE experiment_id = 1;
            UPDATE tags SET value = 'One small setting, to see that everything works.' WHERE value LIKE 'One small%';
            DELETE FROM tags WHERE value NOT LIKE 'One small%' AND (key LIKE 'relp.study.%' OR key IN ('relp.labelled',
                'relp.heatmap', 'mlflow.runColor', 'mlflow.loggedArtifacts', 'mlflow.note.content'));"""
        )
    assert "0 back-tests added" in cli("sync", f"output_dir={served.folder}")[1]
    assert contents() == before

    client.set_tag(run.info.run_id, "mlflow.runColor", "#123456")
    cli("sync", f"output_dir={served.folder}")
    assert client.get_run(run.info.run_id).data.tags["mlflow.runColor"] == "#123456"
    client.set_tag(run.info.run_id, "mlflow.runColor", strategy_colour(run.data.params["strategy"]))


def test_a_backtest_that_two_folders_recorded_at_once_is_shown_once(team):
    link = team.run("quick", "strategies=[ubah]")
    experiment = team.experiment.experiment_id
    (run,) = team.client.search_runs([experiment], "params.strategy = 'ubah'")
    twin = team.client.create_run(experiment, tags=run.data.tags).info.run_id
    team.client.log_param(twin, "strategy", "ubah")
    team("sync")
    assert team.shown(link) == stored("results")


def test_a_multirun_is_one_comparison_whose_runs_are_told_apart(cli, prices_file, results_folder):
    def run_and_record(*sweep):
        assert cli("run", "-m", "quick", "--data", prices_file, "strategies=[olmar,ubah]", *sweep, *IN_PROCESS)[0] == 0
        assert cli("sync")[0] == 0
        client, _, children = mlflow_runs(results_folder)
        (view,) = (json.loads(text) for key, text in client.get_experiment("1").tags.items() if "ViewState" in key)
        shown = client.search_runs(["1"], view["searchFilter"])
        return view, {run.info.run_name.removesuffix(" · prices · γ = 0.2%"): run for run in shown}, children

    view, shown, _ = run_and_record("strategy.olmar.epsilon=5,10")
    assert sorted(shown) == ["olmar, epsilon=10", "olmar, epsilon=5", "ubah"]
    assert view["selectedColumns"][0] == "tags.`swept.strategy.olmar.epsilon`"
    assert shown["olmar, epsilon=5"].data.tags["swept.strategy.olmar.epsilon"] == "5"
    for epsilon in (5, 10):
        config = yaml.safe_load(artifact(shown[f"olmar, epsilon={epsilon}"], "config.yaml").read_text(encoding="utf-8"))
        assert config["strategy"]["olmar"]["epsilon"] == epsilon

    # The default OLMAR is in both sweeps. It keeps its one run, with a name that is right in either.
    _, shown, children = run_and_record("strategy.olmar.window=3,5")
    assert ("olmar, window=3" in shown, len(shown)) == (True, 3)
    assert len({run.info.run_name for run in children}) == len(children) == 4
    assert "olmar, epsilon=10, window=5" in shown
