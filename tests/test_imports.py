import ast
import subprocess
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["eh_gym", "baselines", "agents", "cli"]
# The folders of eh_gym/, each of which may import only those before it.
CORE = ["_utils", "solar", "recordings", "scenario", "radio", "episodes", "rendering", "envs"]


def package_of(path):
    parts = path.parent.relative_to(ROOT).parts
    return ".".join(parts if parts[0] == "eh_gym" else ("eh_gym", *parts))


def imported(path):
    """Every module that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(path))
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_flow_one_way(layer):
    above = [f"eh_gym.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :]]
    bare = [f"{name}." for name in LAYERS[1:]]
    found = [(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imported(path)]
    assert found
    assert [each for each in found if f"{each[1]}.".startswith((*above, *bare))] == []


@pytest.mark.parametrize("folder", CORE)
def test_the_core_has_no_circle_of_folders(folder):
    paths = (ROOT / "eh_gym" / folder).rglob("*.py")
    names = [name for path in paths for name in imported(path) if name.startswith("eh_gym.")]
    assert {name.split(".")[1] for name in names} <= set(CORE[: CORE.index(folder) + 1])


def test_the_reports_have_no_circle_of_files():
    """Imports for type checkers count too."""
    paths = {path.stem: path for path in (ROOT / "baselines/evaluation/reports").glob("*.py")}
    package, graph = "eh_gym.baselines.evaluation.reports.", {}
    for name, path in paths.items():
        inside = [each.removeprefix(package) for each in imported(path) if package in each]
        graph[name] = {each.partition(".")[0] for each in inside}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("measures") < order.index("summary") < order.index("report")


def test_no_two_classes_have_one_name():
    trees = (ast.parse(path.read_bytes()) for x in LAYERS for path in (ROOT / x).rglob("*.py"))
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_a_layer_imports_itself_relatively(layer):
    """Static tools then see one copy of each class, whatever the install."""
    own = f"from eh_gym.{layer}"
    for path in (ROOT / layer).rglob("*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_bytes())) if hasattr(node, "level")]
        assert [text for text in map(ast.unparse, nodes) if text.startswith(own)] == [], path


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {package_of(p) for layer in LAYERS for p in (ROOT / layer).rglob("*.py")}


@pytest.mark.parametrize(
    ("module", "allowed"),
    [("eh_gym", ""), ("eh_gym.baselines", "numba"), ("eh_gym.agents", "numba")],
)
def test_an_import_loads_nothing_heavy(module, allowed):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = {"numba", "torch", "cvxpy", "matplotlib", "pandas", "charset_normalizer", "distributed"}
    assert loaded & heavy <= {allowed}
