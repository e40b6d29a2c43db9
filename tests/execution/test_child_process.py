"""What a helper process and its parent rely on, without running a study."""

import importlib
import subprocess
import sys

import cloudpickle
import pytest

from relp.api.child_process import _pickled
from relp.config.lineup import lineup_of
from relp.config.request import Request
from relp.study.planning import make_plan

WAITS = """
from relp.support.pipes import wait_for_end_of_input
print("waiting", flush=True)
wait_for_end_of_input()
"""


def test_only_the_end_of_input_ends_the_wait():
    with subprocess.Popen([sys.executable, "-c", WAITS], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as helper:
        helper.stdout.readline()
        helper.stdin.write(b"x" * 2**20)  # more than a pipe holds, so the helper must go on reading
        helper.stdin.flush()
        assert helper.poll() is None
        helper.stdin.close()
        assert helper.wait(60) == 0


@pytest.mark.parametrize("is_registered", [True, False])
def test_a_users_module_travels_by_value_and_stays_as_they_registered_it(is_registered, tmp_path, monkeypatch):
    name = f"strategies_{is_registered}"
    (tmp_path / f"{name}.py").write_text("class Mine:\n    def weights(self, past, holdings): return holdings\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(name)
    monkeypatch.delattr("cloudpickle.list_registry_pickle_by_value")  # it is not documented, and may go
    plan = make_plan(Request("quick", strategies=lineup_of({"mine": module.Mine})))

    def is_by_value(pickled):
        return b"holdings" in pickled  # the name of an argument is there only if the code is

    if is_registered:
        cloudpickle.register_pickle_by_value(module)
    try:
        assert is_by_value(_pickled(plan))
        assert is_by_value(cloudpickle.dumps(module.Mine)) == is_registered
    finally:
        if is_registered:
            cloudpickle.unregister_pickle_by_value(module)
