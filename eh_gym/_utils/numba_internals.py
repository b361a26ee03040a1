"""Faster compiling and a safe cache, from private parts of Numba.

The import fails if a part is gone, and `compilation` then does without.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

_USED = {
    CPUDispatcher: ("get_call_template", "enable_caching"),
    Compiler: ("define_pipelines",),
    CPUTargetOptions: ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"),
    JITCodeLibrary: (
        *("_optimize_functions", "_optimize_final_module", "_finalize_specific"),
        *("_get_module_for_linking", "get_defined_functions"),
    ),
}
if not all(hasattr(kind, name) for kind, names in _USED.items() for name in names):
    raise ImportError(f"Numba {numba.__version__} lacks a private part that this module overrides")


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return CPUDispatcher(function, targetoptions=options)


def cache(outer: Any, stamp: str) -> None:
    """Keep the machine code for as long as `stamp` is the same."""
    plain = outer._cache
    outer.enable_caching()
    file: Any = getattr(outer._cache, "_cache_file", None)
    if hasattr(file, "_source_stamp") and hasattr(file, "_index_path"):
        file._source_stamp, file.save = stamp, partial(_save, file)
    else:  # Numba's own stamp would keep stale code.
        outer._cache = plain


def _save(file: Any, *entry: Any) -> None:
    """On a full disk the kernel runs all the same, and is compiled again next time."""
    try:
        type(file).save(file, *entry)
    except OSError:
        with suppress(OSError):  # The index is written first, and may now name older code.
            os.unlink(file._index_path)


class Kernel(partial):
    """Calls a cached dispatcher from Python, and shows other kernels a cheaper one."""

    @cached_property
    def _numba_type_(self) -> Any:
        outer: Any = self.func
        options = outer.targetoptions | {"no_cpython_wrapper": True}
        # Its type holds it weakly.
        self._inner = _Inner(outer.py_func, targetoptions=options, pipeline_class=_InnerCompiler)
        return numba.typeof(self._inner)

    def __reduce__(self) -> Any:
        return vars(self)["__qualname__"]


class _Inner(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile again for each constant that a caller passes.
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _InnerLibrary(JITCodeLibrary):
    """Code that only other kernels call. They optimise and assemble their own copies of it."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # The copy for callers, from before the change below.
        for function in self.get_defined_functions():
            function.linkage = "available_externally"
        super()._finalize_specific()


class _InnerCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), "inner")
        return super().define_pipelines()
