"""The cache of kernels never gives the wrong code. One that cannot be used costs time, and one notice."""

import ast
import os
import shutil
import subprocess
import sys

import pytest

import relp
from relp.core.compile_notice import NOTICE
from relp.support.paths import CONF_DIR, PACKAGE_DIR
from support.markets import IN_PROCESS, benchmark, random_prices
from support.processes import RELP

pytestmark = pytest.mark.compiler
SCRIPT = """
import sys
import numba

exec(sys.argv[1])  # what has happened to this process
from relp.core.kernel import fast_kernel, inline_kernel
from relp.core.trading.limits import UNCAPPED

@inline_kernel
def double(x):
    return UNCAPPED * x

@fast_kernel
def quadruple(x):
    return double(double(x))

print(quadruple(eval(sys.argv[2])), "loaded" if quadruple.stats.cache_hits else "compiled")
"""
# Files can be made and not filled.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
SLOW_COMPILER = """
import time
from numba.core import event

class Pause(event.Listener):
    def on_start(self, event):
        time.sleep(1.1)

    def on_end(self, event):
        pass

event.register("numba:compile", Pause())
"""


@pytest.fixture
def start(tmp_path, empty_cache):
    (tmp_path / "script.py").write_text(SCRIPT)

    def start(happening="", argument="1"):
        command = [sys.executable, tmp_path / "script.py", happening, argument]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    return start


def finish(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return output.strip(), errors


@pytest.fixture
def run(start):
    """Return the script's output and its warnings. Whether compiling is slow enough for a notice is left to chance."""

    def run(*words):
        output, errors = finish(start(*words))
        return output, errors.replace(f"{NOTICE}\n", "")

    return run


def assert_one_notice(errors, cache):
    assert errors.count(str(cache / "kernels")) == errors.count("RELP_CACHE_DIR") == 1, errors


def test_a_full_disk_costs_one_notice(run, empty_cache):
    output, errors = run(FULL_DISK)
    assert output == "4.0 compiled"
    assert_one_notice(errors, empty_cache)
    assert [run(), run()] == [("4.0 compiled", ""), ("4.0 loaded", "")]


def test_a_file_with_damaged_code_or_the_code_for_other_types_is_replaced(run, empty_cache):
    run("", "1")
    (for_integers,) = empty_cache.rglob("*.kernel")
    run("", "0.25")
    (for_floats,) = set(empty_cache.rglob("*.kernel")) - {for_integers}
    shutil.copy(for_integers, for_floats)
    assert run("", "0.25") == ("1.0 compiled", "")
    content = bytearray(for_floats.read_bytes())
    content[len(content) // 2] ^= 1
    for_floats.write_bytes(content)
    assert [run("", "0.25"), run("", "0.25")] == [("1.0 compiled", ""), ("1.0 loaded", "")]


def test_the_cache_is_empty_until_a_kernel_is_stored(run):
    ask = "from relp.core import kernel_cache; print(kernel_cache.is_empty(), end=' ')"
    assert [run(ask), run(ask)] == [("True 4.0 compiled", ""), ("False 4.0 loaded", "")]


def test_an_upgrade_of_numba_and_a_failed_write_bring_back_no_old_code(run):
    upgrade = "numba.njit(lambda: 1)(); numba.__version__ += '.post1'"
    small_files_only = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    run("", "1")
    run(f"{upgrade}; {small_files_only}", "0.25")
    assert run(upgrade, "0.25") == ("1.0 compiled", "")
    assert run(upgrade, "1") == ("4.0 compiled", "")


def test_a_constant_that_is_edited_in_another_file_is_followed(run, tmp_path, monkeypatch):
    package = shutil.copytree(PACKAGE_DIR, tmp_path / "pipeline" / "relp", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copytree(CONF_DIR, tmp_path / "conf")
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    assert run() == ("4.0 compiled", "")
    limits = package / "core" / "trading" / "limits.py"
    limits.write_text(limits.read_text(encoding="utf-8").replace("UNCAPPED = 2.0", "UNCAPPED = 3.0"), encoding="utf-8")
    assert run() == ("9.0 compiled", "")


def test_code_that_was_edited_and_reloaded_is_run_and_not_kept(tmp_path, empty_cache, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    source = "from relp.core.kernel import kernel\n@kernel\ndef answer():\n    return 1\n"
    (tmp_path / "edited.py").write_text(source)
    edit_and_undo = f"""
import importlib, pathlib, edited
pathlib.Path("edited.py").write_text({source.replace("1", "20")!r})
importlib.reload(edited)
pathlib.Path("edited.py").write_text({source!r})
"""

    def answer(before=""):
        script = f"{before}\nimport edited; print(edited.answer())"
        return int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))

    assert [answer(edit_and_undo), answer(), answer(edit_and_undo)] == [20, 1, 20]


def test_ctrl_c_while_machine_code_is_generated_is_an_ordinary_interrupt(start):
    interrupt_in_llvms_callback = """
import signal, time
from numba.core.codegen import CPUCodeLibrary

signal.signal(signal.SIGINT, signal.default_int_handler)
honest = CPUCodeLibrary._object_compiled_hook.__func__

def hook(cls, module, code):
    if module.name == "quadruple":
        signal.raise_signal(signal.SIGINT)
    honest(cls, module, code)

CPUCodeLibrary._object_compiled_hook = classmethod(hook)
print = lambda *output: time.sleep(30)
"""
    process = start(interrupt_in_llvms_callback)
    errors = process.communicate()[1]
    assert errors.endswith("KeyboardInterrupt\n")
    assert ("Exception ignored" in errors, "internals of numba" in errors) == (False, False)


def test_processes_that_start_together_compile_once_and_say_why_they_wait(start):
    processes = [start(SLOW_COMPILER) for _ in range(2)]
    outputs = dict(map(finish, processes))
    assert sorted(outputs) == ["4.0 compiled", "4.0 loaded"]
    assert outputs["4.0 compiled"] == f"{NOTICE}\n"
    assert finish(start(SLOW_COMPILER)) == ("4.0 loaded", "")


@pytest.mark.parametrize(
    ("change", "consequence"),
    [
        ("del numba.core.compiler.CompileResult._rebuild", "each run compiles its kernels again"),
        (
            "del numba.core.compiler.CompileResult._reduce; import os; os.environ['NUMBA_OPT'] = '3'",
            "each run compiles",
        ),
        ("del numba.core.cpu.CPUTargetOptions.__base__._nrt", "back-tests are slower"),
    ],
    ids=["loading", "saving", "an option"],
)
def test_a_change_in_numbas_internals_costs_one_notice(run, change, consequence):
    run()
    output, errors = run(change)
    assert output.startswith("4.0 ")
    assert errors.count("does not know the internals of numba") == errors.count(consequence) == 1, errors


def test_kernels_load_without_numbas_runtime_system_under_its_present_name(run):
    run()
    assert run("numba.njit(lambda: 1)(); del numba.core.runtime.rtsys") == ("4.0 loaded", "")


def test_no_other_folder_stands_in_for_one_that_cannot_be_made(run, empty_cache, tmp_path):
    empty_cache.touch()
    assert_one_notice(run()[1], empty_cache)
    assert {path.name for path in tmp_path.rglob("*")} == {"script.py", empty_cache.name}


def test_a_run_goes_on_if_the_cache_cannot_even_be_searched(cli, prices_file, tmp_path, monkeypatch):
    monkeypatch.setenv("RELP_CACHE_DIR", str(tmp_path / ("x" * 300)))  # root may enter any folder, but not this
    assert cli("run", "quick", "--data", prices_file, "strategies=[ucrp]", *IN_PROCESS)[0] == 0


def test_a_first_back_test_imports_no_compiler_and_no_modelling_language():
    script = "import sys, relp; print(relp.backtest(relp.load('djia')).wealth.iloc[-1], *sys.modules)"
    wealth = relp.backtest(benchmark("djia")).wealth.iloc[-1]
    printed, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert float(printed) == wealth
    assert {"cvxpy", "hydra", "scipy.linalg", "matplotlib", "ray", "mlflow"}.isdisjoint(modules)


@pytest.mark.ray
def test_actors_give_one_notice_between_them(empty_cache, tmp_path):
    empty_cache.touch()
    random_prices().to_csv(tmp_path / "prices.csv")
    command = [*RELP, "run", "quick", "--data=prices.csv", "strategies=[relp,pamr]", "tracking=none", "figures=[]"]
    environment = os.environ | {"RAY_DEDUP_LOGS": "0"}
    done = subprocess.run(
        [*command, "executor.workers=2"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert_one_notice(done.stderr, empty_cache)
    assert (done.stdout.count(NOTICE), done.stderr.count(NOTICE)) == (1, 0)


def test_a_first_run_compiles_only_what_it_uses(empty_cache, tmp_path):
    random_prices().to_csv(tmp_path / "p.csv")
    command = [*RELP, "run", "quick", "--data", "p.csv", "executor=local", "tracking=none", "figures=[]"]
    outputs = [subprocess.check_output([*command, "fresh=true"], cwd=tmp_path, text=True) for _ in range(2)]
    assert [output.count(NOTICE) for output in outputs] == [1, 0]
    compiled = " ".join(path.name for path in (empty_cache / "kernels").rglob("*"))
    strategies = {path.stem for path in (PACKAGE_DIR / "core" / "strategies").glob("*.py")}
    assert "expert_loop." in compiled
    assert [module for module in strategies if f"{module}." in compiled] == []


def test_the_rehearsal_calls_each_kernel_with_the_types_that_a_back_test_does():
    script = """
import numba, sys, relp
from relp.core.ensemble import rehearsal

def signatures():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("relp.core")]
    kernels = [value for module in modules for value in vars(module).values() if numba.extending.is_jitted(value)]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

rehearsal.rehearse()
rehearsed = signatures()
relp.backtest(relp.load("djia", end=60), "relp-adap-2")
print(*sorted(name for name, _ in signatures() - rehearsed))
"""
    left_to_the_back_test = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert left_to_the_back_test == ["_centre", "_fill_window_forecast", "advance"]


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
