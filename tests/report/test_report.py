import re
from pathlib import Path

import pandas as pd
import pytest

from relp.analysis.agreement import count_headline, printed_wealth
from relp.analysis.tables import relative_ranking
from support.markets import IN_PROCESS, random_prices


def test_the_printed_tables_give_the_papers_headline():
    assert count_headline(printed_wealth().values()) == (18, 13, 7)


def test_relative_ranking_by_hand():
    table = pd.DataFrame({"a": [1.0, 2, 5]})
    assert relative_ranking(table, "sharpe")["a"].tolist() == [0, 0.25, 1]
    assert relative_ranking(table, "max_drawdown")["a"].tolist() == [1, 0.75, 0]


def test_the_report_checks_itself_against_the_paper_and_is_rebuilt_without_computing(cli, monkeypatch):
    cli("run", "adaptive", "datasets=[msci]", "gammas=[0.002]", "costs=small-cost", *IN_PROCESS[:2])
    page = Path("results/adaptive/report.html").read_text()
    assert "24 of 24 printed baseline cells match" in page
    assert "over the 1 settings that ran: RELP-Adap-1 is among the best three in 1 (printed: 1)" in page
    row = pd.read_csv("results/adaptive/tables/agreement-relp.csv").iloc[0]
    assert (row["printed"], row["ratio"]) == (2.6984, pytest.approx(2.88048618 / 2.6984))
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert Path("results/adaptive/figures/adaptive-wealth-gamma-0.002.pdf").read_bytes().startswith(b"%PDF")

    Path("results/adaptive/report.html").unlink()
    monkeypatch.setattr("relp.core.ensemble.experts.advance", None)
    assert cli("report", "adaptive")[0] == 0
    assert Path("results/adaptive/report.html").read_text() == page


def test_hindsight_is_shown_but_not_ranked(cli, prices_file):
    cli("run", "quick", "--data", prices_file, "strategies=[best,bcrp,ubah,ucrp]", *IN_PROCESS)
    page = Path("results/quick/report.html").read_text()
    assert "Best (hindsight)" in page
    assert re.search(r"U(BAH|CRP) ends wealthiest.* and UCRP (beats|does not beat) it\.", page)


def test_users_names_stay_text(cli):
    name, assets = "=1+$x_{<b>&'", ("=cmd()", "<script>$\\x$", "_a")
    random_prices(names=assets).to_csv(f"{name}.csv")
    assert (
        cli("run", "quick", "--data", f"{name}.csv", "strategies=[ubah,relp-grid]", "gammas=0", *IN_PROCESS[:2])[0] == 0
    )
    folder = Path("results/quick")
    assert "<b>&" not in (folder / "report.html").read_text()
    assert set(pd.read_csv(folder / "results.csv")["dataset"]) == {f"'{name}"}
    assert len(pd.read_csv(folder / "results.csv")) == 1 + 21 * 41
    assert r"=1+\$x\_\{\textless{}b\textgreater{}\&'" in (folder / "tables/quick-sharpe-gamma-0.tex").read_text()
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in folder.rglob("*"))
    assert "'=cmd()," in cli("next", "--data", f"{name}.csv", "--format", "csv")[1]


def test_a_new_report_removes_the_last_ones_files_and_no_others(cli, prices_file):
    cli("run", "quick", "--data", prices_file, "strategies=[ubah]", *IN_PROCESS)
    Path("results/quick/tables/mine.csv").touch()
    cli("run", "quick", "--data", prices_file, "strategies=[ubah]", "gammas=[0]", *IN_PROCESS)
    names = [path.name for path in Path("results/quick/tables").iterdir()]
    assert "mine.csv" in names
    assert not [name for name in names if "0.002" in name]


@pytest.mark.exhaustive
def test_the_whole_paper_and_that_running_it_again_solves_nothing(cli):
    assert cli("run", "paper", "tracking=none")[0] == 0
    studies = pd.read_csv("results/paper/results.csv")["studies"].str.split().explode().value_counts()
    assert (studies["benchmark"], studies["sensitivity"]) == (288, 6 * 861)
    assert "0 back-tests to compute, in 0 tasks with 0 SOCPs" in cli("run", "paper", "tracking=none")[1]


def test_only_what_has_changed_is_made_again(cli, prices_file):
    def run(*words):
        before = {path: path.stat().st_mtime_ns for path in Path("results/quick").rglob("*.[ph][nt]*")}
        study = "strategies=[eg,ubah]", "figures=[wealth,assets]", *IN_PROCESS[:2]
        assert cli("run", "quick", "--data", prices_file, *study, *words)[0] == 0
        after = {path: path.stat().st_mtime_ns for path in Path("results/quick").rglob("*.[ph][nt]*")}
        return {path.stem.removeprefix("quick-") for path in after if after[path] != before.get(path)}

    assert run() == {"report", "wealth-gamma-0.002", "assets"}
    assert run() == set()
    assert run("strategy.eg.eta=2") == {"report", "wealth-gamma-0.002"}
    Path("results/quick/figures/quick-assets.png").write_bytes(b"damaged")
    assert run("strategy.eg.eta=2") == {"report", "assets"}
    assert run("strategy.eg.eta=2", "strategy.eg.label=Mine") == {"report", "wealth-gamma-0.002"}


def test_the_files_of_an_unfinished_report_are_removed_by_the_next(cli, prices_file, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    words = "run", "quick", "--data", prices_file, "strategies=[ubah]", "figures=[wealth]", *IN_PROCESS[:2]
    with monkeypatch.context() as stopped:
        stopped.setattr("relp.report.build.Explorer", interrupt)
        assert cli(*words, "gammas=[0.004]")[0] == 130
    assert {path.suffix for path in Path("results").rglob("*0.004*")} == {".png", ".pdf", ".csv", ".tex"}
    assert cli(*words)[0] == 0
    assert not list(Path("results").rglob("*0.004*"))


def test_a_check_follows_a_backtest_that_was_computed_again(cli, prices_file):
    Path("own.py").write_text(
        "from pathlib import Path\n"
        "class Own:\n"
        "    def weights(self, past, holdings): return [n == int(Path('asset').read_text()) for n in range(3)]"
    )
    words = "run", "quick", "--data", prices_file, "strategy.own.class=own.py:Own", "strategies=[own]", *IN_PROCESS
    for asset, option in (("0", "robustness.checks=[delay]"), ("1", "fresh=true"), ("1", "robustness.checks=[delay]")):
        Path("asset").write_text(asset)
        assert cli(*words, option)[0] == 0
    wealth = pd.read_csv("results/quick/results.csv")["cumulative_wealth"][0]
    assert pd.read_csv("results/quick/tables/quick-delay.csv")["wealth"][0] == pytest.approx(wealth)
