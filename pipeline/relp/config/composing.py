"""Hydra's composition of conf/. It takes longer than a back-test, so each result is kept in the cache folder."""

import functools
import hashlib
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from omegaconf import OmegaConf

from relp.errors import RunError
from relp.support.files import write_text
from relp.support.paths import CONF_DIR, cache_dir

_HYDRA_LOCK = threading.Lock()


@functools.cache
def composed(*choices: str) -> Any:
    """The root config with choices such as `risk=sample`. Nothing in it is interpolated, so only the files count."""
    files = {path.relative_to(CONF_DIR).as_posix(): path.read_bytes() for path in sorted(CONF_DIR.rglob("*.yaml"))}
    kept = cache_dir() / "defaults" / f"{_digest(choices, files)}.json"
    with suppress(OSError, ValueError, TypeError):
        checksum, values = json.loads(kept.read_bytes())
        if checksum == _digest(values):
            return values
    from hydra import compose

    with _own_hydra():
        values = OmegaConf.to_container(compose("config", list(choices)))
    with suppress(RunError, TypeError):  # keeping it only saves time
        write_text(kept, json.dumps([_digest(values), values]))  # what JSON alters then fails the checksum
    return values


def _digest(*content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra is a singleton, and the caller may be a Hydra application or have several threads."""
    from hydra import initialize_config_dir
    from hydra.core.global_hydra import GlobalHydra

    with _HYDRA_LOCK:
        callers = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        try:
            with initialize_config_dir(str(CONF_DIR), version_base="1.3"):
                yield
        finally:
            GlobalHydra.instance().hydra = callers
