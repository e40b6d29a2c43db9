"""pyproject.toml and constraints.txt, held to the code and to each other."""

import ast
import sys
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.requirements import EXTRAS, ROOT, declared, lower_bound


def imported_packages(folder):
    modules = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {"relp", "support"}


def pins():
    """A line that is not a requirement, such as an index option, raises."""
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


@pytest.mark.parametrize(("folder", "extras"), [("pipeline", ["yahoo"]), ("tests", list(EXTRAS))])
def test_every_import_is_declared(folder, extras):
    providers, required = packages_distributions(), declared(*extras).keys()
    undeclared = [
        package
        for package in imported_packages(folder)
        if not required & {canonicalize_name(name) for name in providers.get(package, [package])}
    ]
    assert undeclared == []


def test_every_requirement_has_a_lower_bound():
    assert [name for name, requirement in declared(*EXTRAS).items() if lower_bound(requirement) is None] == []


def test_every_requirement_is_pinned_to_a_version_that_it_allows():
    required, pinned = declared(*EXTRAS), pins()
    assert required.keys() - {pin.name for pin in pinned} == set()
    for pin in pinned:
        (clause,) = pin.specifier  # a download address has none
        assert clause.operator == "=="
        assert pin.name not in required or clause.version in required[pin.name].specifier, pin


@pytest.mark.parametrize(
    ("name", "faulty"), [("pyarrow", "16.0"), ("scs", "3.2.4"), ("sqlalchemy", "2.0.44"), ("yfinance", "0.2.59")]
)
def test_a_version_that_is_known_to_fail_is_not_allowed(name, faulty):
    assert faulty not in declared("yahoo")[name].specifier
