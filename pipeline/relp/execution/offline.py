"""Keeping Ray off the network. Left alone, it asks cloud metadata addresses about the machine and reports usage.

These switches rest on Ray's internals, which is why its version is pinned. Call `silence_ray` before `import ray`.
"""

import os
import site
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relp.errors import RelpWarning, RunError
from relp.execution.ray_internals import CHECKED_RAY, relying_on_internals, replace

NO_TPUS = {"TPU": 0}  # as a node's resources: if Ray finds one, it asks a metadata address what kind it is
_SWITCHES = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",  # not a URL, so even "usage is disabled" cannot be posted
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too: do not find the node's address through public DNS
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_HOME_VARIABLES = ("HOME", "USERPROFILE")  # on Windows, Python reads only the second


def silence_ray() -> None:
    os.environ.update(_SWITCHES)


@contextmanager
def offline_start(scratch: Path) -> Iterator[None]:
    """Ray's services that start within have `scratch` for their home. Workers, which run users' code, keep theirs.

    Only an empty bootstrap config in the services' home stops the calls to metadata addresses.
    """
    import ray

    if not ray.__version__.startswith(f"{CHECKED_RAY}."):
        warnings.warn(
            f"Ray {ray.__version__} may contact cloud metadata addresses and report usage: relp can keep only "
            f"Ray {CHECKED_RAY} off the network. Install that, or use executor=local.",
            RelpWarning,
            stacklevel=1,
        )
    with relying_on_internals("keep Ray off the network"):
        from ray._private import ray_constants, services

        replace(ray_constants, "ENABLE_RAY_CLUSTER", False)  # a user's class may have imported Ray before the switches
        start_raylet = services.start_raylet
    try:
        (scratch / "ray_bootstrap_config.yaml").write_text("{}\n")
    except OSError as error:
        raise RunError(f"Ray cannot write its files: {error.strerror}. Set RAY_TMPDIR to another folder.") from None
    real_home = {name: os.environ.get(name) for name in _HOME_VARIABLES}

    def start_raylet_at_home(*arguments: Any, **options: Any) -> Any:
        with changed_environment(real_home):  # workers inherit the raylet's
            return start_raylet(*arguments, **options)

    in_scratch = {"PYTHONUSERBASE": site.getuserbase(), **dict.fromkeys(_HOME_VARIABLES, str(scratch))}
    with patched(services, start_raylet=start_raylet_at_home), changed_environment(in_scratch):
        yield


@contextmanager
def patched(owner: object, **stand_ins: Any) -> Iterator[None]:
    """Replace functions of Ray's for the while."""
    originals = {name: getattr(owner, name) for name in stand_ins}
    for name, stand_in in stand_ins.items():
        setattr(owner, name, stand_in)
    try:
        yield
    finally:
        for name, original in originals.items():
            setattr(owner, name, original)


@contextmanager
def changed_environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    """Set these variables within the context. None removes one."""
    before = {name: os.environ.get(name) for name in changes}
    _assign(changes)
    try:
        yield
    finally:
        _assign(before)


def _assign(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
