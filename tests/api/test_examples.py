"""The notebooks in a real kernel, the docstrings' examples, and a user's script under mypy."""

import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import relp

ROOT = Path(__file__).parents[2]
SCRIPT = """
from pathlib import Path

import relp

class Hold:
    def weights(self, past: object, holdings: object) -> object:
        return holdings

version: str = relp.__version__
market: relp.Market = relp.load(Path("prices.csv"), incomplete="keep", start="2015")
result: relp.Result = relp.backtest(market, "relp-adap-2", trading={"max_weight": 0.1})
sharpe: float = result.metrics["sharpe"]
result.plot().savefig("result.png")
comparison: relp.Comparison = relp.compare(market, ["olmar", Hold], gamma=0.002, checks=["delay"])
page: Path = comparison.report("report.html")
result = comparison["olmar"]
grid: relp.Sweep = relp.sweep(market, kappas=[0.3, 1], lambda_multiples=range(1, 4))
study: relp.Study = relp.run("compare", data=[market, "prices.csv"], overrides=["output_dir=out"])
result = relp.read_results("out", "compare").result(dataset="prices", strategy="olmar", gamma=0.002)
print(result.returns, result.summary(), market.summary(), comparison.table, grid.table, study.table)
relp.backtset  # type: ignore[attr-defined]
relp.backtest(market, gamma="high")  # type: ignore[arg-type]
"""


def execute(notebook, folder, monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(folder / "jupyter"))
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(folder)}})
    updates, honest = [], client.process_message
    client.process_message = lambda message, *rest: (updates.append(message["content"]), honest(message, *rest))[1]
    client.execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", ())], updates


@pytest.mark.notebook
@pytest.mark.parametrize(
    ("name", "plots"),
    [
        pytest.param("reproduce-a-table", 2, marks=[pytest.mark.ray, pytest.mark.mlflow]),
        ("try-a-strategy", 3),
        ("prices-to-orders", 2),
    ],
)
def test_a_notebook(name, plots, tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    outputs, updates = execute(notebook, tmp_path, monkeypatch)
    assert sum("image/png" in output.get("data", ()) for output in outputs) == plots
    assert not any("<progress" in str(output) or "Traceback" in str(output) for output in outputs)
    if name == "reproduce-a-table":
        assert any("<progress" in str(update) for update in updates)
        assert pd.read_csv(tmp_path / "results/adaptive/results.csv").shape[0] == 40
    if name == "prices-to-orders":
        assert pd.read_csv(tmp_path / "orders.csv")["shares"].abs().sum() > 0


@pytest.mark.notebook
@pytest.mark.compiler
def test_a_notebook_says_that_it_is_compiling(tmp_path, monkeypatch, empty_cache, prices_file):
    cell = nbformat.v4.new_code_cell("import relp; result = relp.backtest('prices.csv', 'olmar')")
    outputs, updates = execute(nbformat.v4.new_notebook(cells=[cell]), tmp_path, monkeypatch)
    assert any("Compiling for this machine. That happens once" in str(update) for update in updates)
    assert "Compiling" not in str(outputs)


def public_objects():
    for name in relp.__all__:
        yield name, (own := getattr(relp, name))
        members = vars(own).items() if inspect.isclass(own) else ()
        yield from ((f"{name}.{key}", m) for key, m in members if inspect.isfunction(m) and not key.startswith("_"))


@pytest.mark.parametrize(
    ("name", "own"), list(public_objects()), ids=lambda value: value if isinstance(value, str) else ""
)
def test_a_docstring(name, own, tmp_path_factory, monkeypatch):
    (folder := tmp_path_factory.getbasetemp() / "docstrings").mkdir(exist_ok=True)
    monkeypatch.chdir(folder)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(own), {"relp": relp}, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
    if "." not in name and inspect.isfunction(own):
        assert test.examples
        assert [key for key in inspect.signature(own).parameters if key not in own.__doc__] == []


@pytest.mark.parametrize(
    "options",
    [[], pytest.param(["--strict", "--follow-imports=silent", "--config-file="], marks=pytest.mark.exhaustive)],
)
def test_a_users_script_passes_mypy(options, tmp_path):
    """With the project's own options, mypy has its cache."""
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", *options, tmp_path / "script.py"]
    checked = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path if options else ROOT)
    assert checked.returncode == 0, checked.stdout
