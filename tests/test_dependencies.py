"""The test tools bring packages of their own, so a dependency that is not declared fails no other test."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]


def distribution_name(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_package_that_the_source_imports_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = set(map(distribution_name, project["dependencies"] + project["optional-dependencies"]["embedded"]))
    imported = {package for path in ROOT.glob("[ls]*/peakcall_*/**/*.py") for package in imported_packages(path)}
    outside = {package for package in imported - sys.stdlib_module_names if not package.startswith("peakcall")}
    assert len(outside) > 30
    providers = packages_distributions()
    assert {name for name in outside if declared.isdisjoint(map(distribution_name, providers[name]))} == set()
