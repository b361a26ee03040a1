"""`help()` is enough: every public name is described, and the examples in docstrings run."""

import doctest
import importlib
import inspect
import re
from functools import cached_property

import griffe
import pytest

from tests.test_imports import LAYERS, ROOT, package_of

PUBLIC = ["eh_gym", "eh_gym.envs", "eh_gym.baselines", "eh_gym.agents", "eh_gym.cli"]
NAMES = [(module, name) for module in PUBLIC for name in importlib.import_module(module).__all__]
MAIN = {"Scenario", "Episode", "State", "read_trace", "EHOFDMAEnv", "EHOFDMAVectorEnv"}
MAIN |= {"compare", "sweep", "solve", "Policy", "Report", "load", "make_vec_env"}
WITH_EXAMPLES = [
    f"{package_of(path)}.{path.stem}".removesuffix(".__init__")
    for layer in LAYERS
    for path in sorted((ROOT / layer).rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


def members(cls):
    """The public methods and properties that eh-gym's own classes give `cls`."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("eh_gym."):
            found |= vars(base)
    for name, member in found.items():
        if name.startswith("_") and name != "__call__":
            continue
        if isinstance(member, property | cached_property):
            yield name, member
        elif inspect.isfunction(function := getattr(member, "__func__", member)):
            yield name, function


def parameters(thing):
    if not callable(thing) or (inspect.isclass(thing) and not inspect.isfunction(thing.__init__)):
        return []
    names = inspect.signature(thing).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def gaps(label, thing):
    if not thing.__doc__:
        return [f"{label} has no docstring"]
    # The site's parser logs what it cannot read, but its strict build does not count that.
    griffe.Docstring(thing.__doc__).parse(
        "google", returns_multiple_items=False, returns_named_value=False, warn_missing_types=False
    )
    entries = re.findall(r"^ +\*{0,2}(\w+)(?: \(.*?\))?:", thing.__doc__, re.M)
    omitted = [name for name in parameters(thing) if name not in entries]
    gives = inspect.isfunction(thing) and thing.__annotations__.get("return") not in (None, "None")
    if gives and parameters(thing) and "Returns:" not in thing.__doc__:
        omitted.append("Returns:")
    if label in MAIN and ">>> " not in thing.__doc__:
        omitted.append("an example")
    return [f"{label} omits {name}" for name in omitted]


@pytest.mark.parametrize(("module", "name"), NAMES)
def test_a_docstring_is_complete(module, name, caplog):
    thing = getattr(importlib.import_module(module), name)
    found = gaps(name, thing)
    for label, member in members(thing) if inspect.isclass(thing) else ():
        found += gaps(f"{name}.{label}", member)
    assert not found, "; ".join(found)
    assert caplog.messages == []


def test_the_reference_shows_every_public_module():
    shown = re.findall(r"^::: (\S+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert [name for name in shown if not name.endswith("Recipe")] == PUBLIC


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testmod(
        importlib.import_module(module), verbose=False, report=False, optionflags=flags
    )
    assert (failed, tried > 0) == (0, True)
