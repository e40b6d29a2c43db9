"""Which code produced a result."""

import functools
import hashlib
import importlib.metadata
import subprocess

from relp.support.paths import PACKAGE_DIR

METHOD_VERSION = 2
"""Part of every result's key. Raise it with any change that alters the numbers of an unchanged config."""


def package_version() -> str:
    return importlib.metadata.version("relp-pipeline")


@functools.cache
def source_digest() -> str:
    """Equal on two machines exactly when they have the same relp, however it was installed."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE_DIR.rglob("*.py")):
        digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def code_version() -> str:
    return f"{package_version()}+{source_digest()}"


def git_commit() -> str | None:
    """When relp runs from a checkout."""
    checkout = PACKAGE_DIR.parents[1]
    if not (checkout / ".git").exists():
        return None
    try:
        command = ["git", "-C", str(checkout), "rev-parse", "HEAD"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
