"""Ray's folder and environment, without starting it."""

import os
import sys

import pytest

from relp.errors import RelpWarning, RunError
from relp.execution import scratch
from relp.execution.offline import offline_start
from relp.execution.scratch import ray_scratch

LONG = "far-too-long-for-the-path-of-a-socket"


@pytest.mark.parametrize("value", [LONG, "near"])
def test_a_relative_ray_tmpdir_is_made_used_and_left_empty(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RAY_TMPDIR", value)
    with ray_scratch() as folder:
        assert folder.is_absolute()
        assert len(str(folder)) <= 35
        assert folder.resolve().parent == tmp_path / value
    assert not os.path.lexists(folder)
    assert not list((tmp_path / value).iterdir())


def test_a_ray_tmpdir_that_cannot_work_is_refused_without_its_value(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(scratch, "_SHORT_FOLDERS", [str(tmp_path / "absent")])
    for name, cause in (("file", "File exists"), (LONG, "at most 22 bytes")):
        monkeypatch.setenv("RAY_TMPDIR", str(tmp_path / name))
        with pytest.raises(RunError, match=f"RAY_TMPDIR.*{cause}") as refusal, ray_scratch():
            pass
        assert str(tmp_path / name) not in str(refusal.value)


def test_windows_needs_no_short_path(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path / LONG))
    monkeypatch.setattr(sys, "platform", "win32")
    with ray_scratch() as folder:
        assert folder.parent == tmp_path / LONG


def test_a_ray_whose_switches_are_unknown_is_announced(tmp_path, monkeypatch):
    monkeypatch.setattr("ray.__version__", "2.99.0")
    with pytest.warns(RelpWarning, match="Ray 2.99.0 may contact"), offline_start(tmp_path):
        pass
