"""A cache of kernels that cannot be used costs time, and one notice."""

import ast
import os
import subprocess
import sys

import pytest

import relp
from relp.support.paths import PACKAGE_DIR
from support.markets import IN_PROCESS, benchmark, random_prices
from support.processes import RELP

SCRIPT = """
import resource, sys
from relp.core.kernel import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def quadruple(x):
    return double(double(x))

if "full" in sys.argv:  # files can be made and not filled, as on a full disk
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(quadruple(1), sum(quadruple.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path, empty_cache):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(*words):
        done = subprocess.run([sys.executable, tmp_path / "script.py", *words], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), done.stderr

    return run


def assert_one_notice(errors, cache):
    assert errors.count(str(cache / "kernels")) == errors.count("RELP_CACHE_DIR") == 1, errors


def test_a_full_disk_and_then_a_damaged_file(run, empty_cache):
    output, errors = run("full")
    assert output == ["4", "0"]
    assert_one_notice(errors, empty_cache)
    assert [run(), run()] == [(["4", "0"], ""), (["4", "1"], "")]

    for index in empty_cache.rglob("*.nbi"):
        index.write_bytes(b"")
    output, errors = run()
    assert output == ["4", "0"]
    assert_one_notice(errors, empty_cache)


def test_no_other_folder_stands_in_for_one_that_cannot_be_made(run, empty_cache, tmp_path):
    empty_cache.touch()
    assert_one_notice(run()[1], empty_cache)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_run_goes_on_if_the_cache_cannot_even_be_searched(cli, prices_file, tmp_path, monkeypatch):
    monkeypatch.setenv("RELP_CACHE_DIR", str(tmp_path / ("x" * 300)))  # root may enter any folder, but not this
    assert cli("run", "quick", "--data", prices_file, "strategies=[ucrp]", *IN_PROCESS)[0] == 0


def test_a_first_back_test_imports_no_compiler_and_no_modelling_language():
    script = "import sys, relp; print(relp.backtest(relp.load('djia')).wealth.iloc[-1], *sys.modules)"
    wealth = relp.backtest(benchmark("djia")).wealth.iloc[-1]
    printed, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert float(printed) == wealth
    assert {"cvxpy", "hydra", "scipy.linalg", "matplotlib", "ray", "mlflow"}.isdisjoint(modules)


@pytest.mark.slow
def test_actors_give_one_notice_between_them(empty_cache, tmp_path):
    empty_cache.touch()
    random_prices().to_csv(tmp_path / "prices.csv")
    command = [*RELP, "run", "quick", "--data=prices.csv", "strategies=[olmar,pamr]", "tracking=none", "figures=[]"]
    environment = os.environ | {"RAY_DEDUP_LOGS": "0"}
    done = subprocess.run(
        [*command, "executor.workers=2"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert_one_notice(done.stderr, empty_cache)


@pytest.mark.slow
def test_a_first_run_compiles_only_what_it_uses(empty_cache, tmp_path):
    random_prices().to_csv(tmp_path / "p.csv")
    command = [*RELP, "run", "quick", "--data", "p.csv", "executor=local", "tracking=none", "figures=[]"]
    outputs = [subprocess.check_output([*command, "fresh=true"], cwd=tmp_path, text=True) for _ in range(2)]
    assert ["compiled on its first use" in output for output in outputs] == [True, False]
    compiled = " ".join(path.name for path in (empty_cache / "kernels").rglob("*"))
    strategies = {path.stem for path in (PACKAGE_DIR / "core" / "strategies").glob("*.py")}
    assert "expert_loop." in compiled
    assert [module for module in strategies if f"{module}." in compiled] == []


def test_no_fast_kernel_squares_with_a_power():
    """Whether that is fused with a sum depends on the order of compiling, which moved Anticor's wealth by 3e-6."""
    squares = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE_DIR.rglob("*.py")
        for function in ast.walk(ast.parse(path.read_bytes()))
        if any(ast.unparse(own).endswith("_kernel") for own in getattr(function, "decorator_list", ()))
        for node in ast.walk(function)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and ast.unparse(node.right) == "2"
    ]
    assert squares == []
