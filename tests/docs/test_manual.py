"""The code blocks of the README and the docs, each page in a folder of its own; and their links."""

import re
import shlex
import signal
from pathlib import Path

import pytest
import yaml

from support.markets import random_prices
from support.processes import RELP, Job, wait_for
from support.requirements import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# These install, or need Docker, a cluster or the network.
ELSEWHERE = re.compile(r"(make|source|pip|docker|sbatch|relp cluster|relp data fetch) |.*(executor\.address|sp500-21)")
# What a page takes the reader to have done.
BEFORE = {"mlflow": ["relp run benchmark datasets=[msci]", "relp run paper datasets=[djia]"]}


def blocks(page):
    return re.findall(r"^```(sh|python|yaml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def follow(page, relp_command):
    """A block that starts with a file's name is that file."""
    random_prices(300, list("ABCDEFGHIJKL")).to_csv("prices.csv")
    Path("holdings.csv").write_text("asset,shares\nA,120\nB,80\ncash,5000\n")
    for language, text in [("sh", "\n".join(BEFORE.get(page.stem, ()))), *blocks(page)]:
        if named := re.match(r"# (\S+\.(py|yaml))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), {"__name__": "__main__"})
        elif language == "yaml":  # a part of an experiment's file
            assert yaml.safe_load(text).keys() <= yaml.safe_load(relp_command(["run", "quick", "--cfg"])).keys()
        else:
            for line in text.replace("\\\n", "").splitlines():
                if not ELSEWHERE.match(line):
                    program, *words = shlex.split(line, comments=True)
                    assert program == "relp", line
                    relp_command(words)


@each_page([page for page in PAGES if blocks(page) and page.stem not in ("python", "mlflow")])
def test_its_code_runs_and_its_studies_can_be_planned(page, cli):
    def relp_command(words):
        if words[0] != "ui":
            status, output, errors = cli(*words, *["--dry-run"] * (words[0] == "run"))
            assert status == 0, errors
            return output

    follow(page, relp_command)


@pytest.mark.exhaustive
@pytest.mark.ray
@pytest.mark.mlflow
@each_page([page for page in PAGES if blocks(page)])
def test_its_commands_run(page, tmp_path, monkeypatch):
    """The named data sets are cut short, which is all that differs from the page."""
    monkeypatch.chdir(tmp_path)

    def relp_command(words):
        shorter = ["data.end=150"] * (words[0] == "run" and not {"--data", "--cfg"} & set(words))
        with Job([*RELP, *words, *shorter], tmp_path / "log") as job:
            if words[0] == "ui":
                wait_for(lambda: "Ctrl-C" in job.output or job.process.poll() is not None)
                job.process.send_signal(signal.SIGINT)
            assert job.wait(900) == 0, job.output
            return job.output

    follow(page, relp_command)
    if page.stem == "extending":  # which its text, and no block, tells the reader to run
        assert "momentum" in relp_command(["run", "study.yaml"])


@each_page(PAGES)
def test_its_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings], path
