"""tools/install.py on a machine that has no uv, and whose package index only pip's own config knows."""

import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest
import uv

from support.requirements import ROOT

# Nothing listens there, so a request that ignores pip's config fails without leaving the machine.
DEAD_PROXY = "http://127.0.0.1:1"


def publish(index, name, number, files):
    """Add a wheel to an index that is a folder."""
    wheel_name = f"{name}-{number}-py3-none-any.whl"
    information = f"{name}-{number}.dist-info"
    files = files | {
        f"{information}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {number}\n",
        f"{information}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{information}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{information}/RECORD"])
    (index / name).mkdir(parents=True)
    (index / name / "index.html").write_text(f'<a href="{wheel_name}">{wheel_name}</a>')
    with zipfile.ZipFile(index / name / wheel_name, "w") as wheel:
        for path, content in files.items():
            member = zipfile.ZipInfo(path)
            member.external_attr = 0o100755 << 16
            wheel.writestr(member, content)


@pytest.mark.parametrize(
    ("uv_program", "installer"),
    [(f'#!/bin/sh\nexec "{uv.find_uv_bin()}" "$@"\n', "uv"), ("#!/bin/sh\nexit 2\n", "pip"), (None, "pip")],
    ids=["uv is fetched", "uv fails", "the index has no uv"],
)
def test_it_installs_from_the_index_that_pips_config_names(tmp_path, uv_program, installer):
    index, environment = tmp_path / "index", tmp_path / "environment"
    publish(index, "sample", "1.0", {"sample.py": ""})
    if uv_program:
        publish(index, "uv", version("uv"), {f"uv-{version('uv')}.data/scripts/uv": uv_program})
    (tmp_path / "pip.conf").write_text(f"[global]\nindex-url = {index.as_uri()}\nfind-links = {tmp_path / 'absent'}\n")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    # The test's own pip stands in for the one that venv would take seconds to install.
    (tmp_path / "borrowed").mkdir()
    (tmp_path / "borrowed" / "pip").symlink_to(Path(pytest.__file__).parents[1] / "pip")
    variables = {
        "HOME": str(tmp_path),
        "PATH": str(tmp_path / "borrowed"),
        "PYTHONPATH": str(tmp_path / "borrowed"),
        "PIP_CONFIG_FILE": str(tmp_path / "pip.conf"),
        "HTTP_PROXY": DEAD_PROXY,
        "HTTPS_PROXY": DEAD_PROXY,
    }
    command = [environment / "bin" / "python", ROOT / "tools" / "install.py", "sample"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (record,) = environment.rglob("sample-1.0.dist-info/INSTALLER")
    assert record.read_text().strip() == installer
    assert ("pip is installing the packages" in done.stdout) == (installer == "pip")
