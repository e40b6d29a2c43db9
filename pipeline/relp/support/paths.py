"""Where relp finds its bundled files and keeps its caches."""

import os
from pathlib import Path

import platformdirs

CACHE_VARIABLE = "RELP_CACHE_DIR"
PACKAGE_DIR = Path(__file__).resolve().parents[1]

# A wheel carries conf/ and experiments/ inside the package; a checkout has them at its root.
_BUNDLE = PACKAGE_DIR / "_bundled" if (PACKAGE_DIR / "_bundled").is_dir() else PACKAGE_DIR.parents[1]
CONF_DIR = _BUNDLE / "conf"
EXPERIMENTS_DIR = _BUNDLE / "experiments"


def cache_dir() -> Path:
    """The folder for downloaded data, compiled kernels and composed defaults."""
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("relp")).expanduser().resolve()
