"""Tiny packages that offer strategies."""

import sys
import zipfile
from contextlib import contextmanager

SOURCE = """
import numpy as np

class OneAsset:
    def __init__(self, asset=0):
        self.asset = asset

    def weights(self, past, holdings):
        return np.eye(len(holdings))[self.asset]

class Undo:
    def forecast(self, past):
        return 1 / past[-1]
"""


def build_wheel(folder, name="tinyplug", version="1.0", source=SOURCE, offers=None):
    """`offers` has the entry points. By default the package offers OneAsset as one-asset."""
    offers = {"one-asset": f"{name}.ideas:OneAsset"} if offers is None else offers
    info = f"{name}-{version}.dist-info"
    files = {
        f"{name}/__init__.py": "",
        f"{name}/ideas.py": source,
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": "[relp.strategies]\n" + "".join(f"{key} = {offers[key]}\n" for key in offers),
    }
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
    wheel = folder / f"{name}-{version}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    return wheel


def unpack(site, **package):
    """Install a package as pip would, but sooner."""
    site.mkdir(exist_ok=True)
    with zipfile.ZipFile(build_wheel(site.parent, **package)) as archive:
        archive.extractall(site)


def forget_imports():
    """As if Python had been restarted."""
    for name in [name for name in sys.modules if name.startswith("tiny")]:
        del sys.modules[name]


@contextmanager
def importable(site):
    sys.path.insert(0, str(site))
    try:
        yield
    finally:
        sys.path.remove(str(site))
        forget_imports()
