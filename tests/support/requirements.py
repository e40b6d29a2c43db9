"""What pyproject.toml requires. As a script, it fails unless each requirement is installed at its lower bound."""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[2]
_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = _PROJECT["optional-dependencies"]


def declared(*extras):
    lines = [*_PROJECT["dependencies"], *(line for extra in extras for line in EXTRAS[extra])]
    return {canonicalize_name(requirement.name): requirement for requirement in map(Requirement, lines)}


def lower_bound(requirement):
    return next((Version(clause.version) for clause in requirement.specifier if clause.operator == ">="), None)


if __name__ == "__main__":
    # When another package forces a newer version, the resolver takes it in silence, and the bound goes untested.
    if untested := [
        f"{requirement} is installed at {version(name)}"
        for name, requirement in declared(*EXTRAS).items()
        if Version(version(name)) != lower_bound(requirement)
    ]:
        sys.exit(f"{'; '.join(untested)}. Raise the lower bounds in pyproject.toml to the installed versions.")
