"""setup.py requires what the package imports and nothing more, and constraints.txt pins all of that."""

import ast
import re
import sys
import tomllib
from itertools import chain
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Each of these comes with a required package, which chooses its version.
INDIRECT = {"grpc", "llvmlite", "markupsafe"}


def declared(keyword):
    nodes = ast.walk(ast.parse((ROOT / "setup.py").read_text()))
    return next(ast.literal_eval(node.value) for node in nodes if getattr(node, "arg", "") == keyword)


def names(requirements):
    return {re.match(r"[\w-]+", line)[0].lower().replace("-", "_") for line in requirements}


def imported(statements):
    """The other projects' packages that are imported by the `statements` of any module."""
    found = set()
    for path in (ROOT / "cjkseg_beam").rglob("*.py"):
        for node in statements(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [n.name for n in node.names]
                found |= {module.partition(".")[0] for module in modules}
    return found - sys.stdlib_module_names - INDIRECT - {"cjkseg_beam"}


def test_each_requirement_is_imported_and_each_unconditional_import_is_required():
    assert imported(lambda module: module.body) <= names(declared("install_requires")) <= imported(ast.walk)


def test_the_constraints_cover_the_requirements():
    pins = re.findall(r"^\S+==", (ROOT / "constraints.txt").read_text(), re.M)
    in_ci = [declared("extras_require")[extra] for extra in ("test", "browser", "benchmarks", "wheel")]
    wanted = names(chain(declared("install_requires"), *in_ci))
    assert wanted <= names(pins), "run ./run_local.sh refresh"


@pytest.mark.parametrize("name", ["apache-beam", "numba"])
def test_libraries_whose_private_parts_we_use_stop_at_the_tested_release(name):
    major, minor = re.search(rf"^{name}==(\d+)\.(\d+)", (ROOT / "constraints.txt").read_text(), re.M).groups()
    (requirement,) = [line for line in declared("install_requires") if line.startswith(name)]
    assert requirement.endswith(f",<{major}.{int(minor) + 1}")


def test_kernels_are_built_with_a_numba_that_can_be_installed():
    building = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
    assert "numba" in names(set(building) & set(declared("install_requires")))
