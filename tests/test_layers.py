"""Imports point up the architecture page's table of layers, also inside functions."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "comstat"
LAYERS = [
    *("errors", "tape", "linear", "system", "solve", "path", "start", "run", "analysis", "report"),
    *("results", "data", "modelling", "readers", "validation", "commands"),
]
ARCHITECTURE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def imports(source, package):
    """The dotted name of everything imported, at any depth of the file."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from re.findall(r"^f?'(comstat[\w.]*)", ast.unparse(node.args[0]))


def imports_of(file):
    return imports(file.read_text(encoding="utf-8"), ".".join(file.relative_to(ROOT).parent.parts))


def pointing_down(layer, names):
    """The package's own names lead to every layer, so none may use them."""
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}
    return [
        name
        for name in names
        if name.split(".")[0] == "comstat" and f"{name}.".split(".")[1] not in allowed
    ]


def files_of(layer):
    return [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]


def distributions(requirements):
    return {re.match(r"[\w-]+", requirement)[0].lower() for requirement in requirements}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up(layer):
    faults = [
        f"{file.relative_to(ROOT)} imports {name}"
        for file in files_of(layer)
        for name in pointing_down(layer, imports_of(file))
    ]
    assert faults == []


@pytest.mark.parametrize(
    "source",
    [
        "import comstat",
        "import comstat.results.trace",
        "from comstat import Model",
        "from ..run import tracing",
        "def late():\n    from comstat.start.solvers import first_point",
        "import_module('comstat.readers')",
    ],
)
def test_an_import_that_points_down_is_seen(source):
    assert pointing_down("path", imports(source, "comstat.path"))


def test_every_module_is_in_a_layer_and_every_layer_on_the_page():
    found = {file.relative_to(PACKAGE).parts[0] for file in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == {*LAYERS, "__init__", "__main__"}
    assert re.findall(r"^\| `(\w+)` \|", ARCHITECTURE, re.MULTILINE) == LAYERS


def test_the_cases_use_only_the_public_interface():
    used = {name for file in (ROOT / "cases").glob("*.py") for name in imports_of(file)}
    assert {name for name in used if name.startswith("comstat")} == {"comstat"}


def test_the_dependencies_are_those_imported_and_each_has_a_reason():
    used = {name.split(".")[0] for file in PACKAGE.rglob("*.py") for name in imports_of(file)}
    used = {"dask" if name == "distributed" else name for name in used}
    declared = distributions(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"])
    assert used - sys.stdlib_module_names - {"comstat"} == declared
    assert [name for name in declared if f"\n| {name} " not in ARCHITECTURE.lower()] == []


def test_declaring_a_model_imports_no_heavy_package():
    program = "import sys, comstat; comstat.Model().variable('x'); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True
    )
    heavy = {"dask", "matplotlib", "mpmath", "numba", "rich", "scipy", "shapely"}
    assert heavy & set(run.stdout.split()) == set()
