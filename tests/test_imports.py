import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["eh_gym", "baselines", "agents", "cli"]


def imported(path):
    """Every module that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_flow_one_way(layer):
    above = [f"eh_gym.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :]]
    bare = [f"{name}." for name in LAYERS[1:]]
    found = [(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imported(path)]
    assert found
    assert [each for each in found if f"{each[1]}.".startswith((*above, *bare))] == []


@pytest.mark.parametrize(
    ("module", "allowed"),
    [("eh_gym", ""), ("eh_gym.baselines", "numba"), ("eh_gym.agents", "numba")],
)
def test_an_import_loads_nothing_heavy(module, allowed):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = {"numba", "torch", "cvxpy", "matplotlib", "pandas", "distributed"}
    assert loaded & heavy <= {allowed}
