"""Numba's cache notices an edit to anything that is compiled into a kernel."""

import dis
import importlib
import sys
from itertools import pairwise
from types import CodeType, ModuleType

import pytest

from eh_gym._utils import compilation, numba_internals
from tests.test_imports import LAYERS, ROOT, package_of

MODULES = [
    f"{package_of(path)}.{path.stem}".removesuffix(".__init__")
    for layer in LAYERS
    for path in sorted((ROOT / layer).rglob("*.py"))
    if {"@kernel", "@lean"} & set(path.read_text("utf-8").split())
]

pytestmark = pytest.mark.skipif(compilation.INTERPRETED, reason="nothing is compiled")


def globals_read(code):
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from globals_read(inner)


def sources(kernel):
    """The modules of a kernel and of all that it uses, read from its bytecode."""
    function = kernel.func.py_func
    found = {function.__module__}
    for name in set(globals_read(function.__code__)) & function.__globals__.keys():
        value = function.__globals__[name]
        if isinstance(value, numba_internals.Kernel):
            found |= sources(value)
        elif isinstance(value, ModuleType):
            found.add(value.__name__)
        elif callable(value):
            found.add(value.__module__)
        else:  # A constant, which is frozen into the machine code.
            found |= homes(name, value)
    return {module for module in found if module.startswith("eh_gym.")}


def homes(name, value):
    return {
        label
        for label, module in list(sys.modules.items())
        if label.startswith("eh_gym.") and vars(module).get(name) is value and assigns(module, name)
    }


def assigns(module, name):
    if not hasattr(module, "__file__"):  # An old path, which only borrows its names.
        return False
    steps = list(dis.get_instructions(module.__loader__.get_code(module.__name__)))
    return any(
        (step.opname, step.argval) == ("STORE_NAME", name) and before.opname != "IMPORT_FROM"
        for before, step in pairwise(steps)
    )


@pytest.mark.parametrize("name", MODULES)
def test_an_edit_to_any_source_of_a_kernel_changes_its_stamp(name, monkeypatch):
    things = vars(importlib.import_module(name)).values()
    kernels = [each for each in things if isinstance(each, numba_internals.Kernel)]
    needed = set().union(*(sources(each) for each in kernels if each.__module__ == name))
    assert name in needed
    stamp, read = compilation._stamp.__wrapped__, compilation._source
    before = stamp(name)
    for edited in needed:

        def source(module, edited=edited):
            text, imports = read(module)
            return text + b"\n" * (module == edited), imports

        monkeypatch.setattr(compilation, "_source", source)
        assert stamp(name) != before, f"{name} would keep a stale copy of {edited}"
