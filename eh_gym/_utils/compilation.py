"""How kernels are compiled and cached.

`NUMBA_DISABLE_JIT=1` runs them as plain Python, and `NUMBA_BOUNDSCHECK=1` checks every index.
Where `numba_internals` does not fit the installed Numba, they are plain `njit` with no cache.
"""

import gc
import hashlib
import multiprocessing
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper, wraps
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

try:
    from eh_gym._utils import numba_internals
except (ImportError, AttributeError):  # A later Numba may have moved what it builds on.
    numba_internals = None  # type: ignore[assignment]

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)
# No fastmath, so kernels round alike on every processor. No threads, so fork is safe.
_OPTIONS = {"nopython": True, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
# What is not itself a kernel or a constant, but goes into the machine code.
_TOOLS = (__name__, "eh_gym._utils.lanes", "eh_gym._utils.simd")


def kernel(function: F) -> F:
    """Compile a function that may create arrays."""
    return _compile(function, _nrt=True)


def lean(function: F) -> F:
    """Compile a function that creates no array, and so need not count references."""
    return _compile(function, _nrt=False)


def record_type(fields: list[Any]) -> np.dtype:
    """A structured type whose fields are attributes, in plain Python as they are in a kernel."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


def _compile(function: F, **options: Any) -> F:
    if INTERPRETED:
        return _plain(function)
    if numba_internals is None:
        return cast(F, numba.njit(function, error_model="numpy", nogil=True))
    outer = numba_internals.dispatcher(function, _OPTIONS | options)
    if not numba.config.BOUNDSCHECK:  # The cache does not tell checked code from unchecked.
        with suppress(RuntimeError, AttributeError, OSError):  # There may be nowhere to write.
            numba_internals.cache(outer, _stamp(function.__module__))
    return cast(F, update_wrapper(numba_internals.Kernel(outer), function))


def _plain(function: F) -> F:
    @wraps(function)
    def quietly(*arguments: Any) -> Any:
        # Compiled arithmetic wraps round and divides by zero without a word.
        with np.errstate(all="ignore"):
            return function(*arguments)

    return cast(F, quietly)


@cache
def _stamp(name: str) -> str:
    """Digest a module and all of its package's modules that it imports, directly or not.

    Numba watches only a kernel's own file, and would keep a stale copy of the kernels that it
    calls and of the constants that it reads.
    """
    seen, waiting = {name}, [name]
    while waiting:
        new = _source(waiting.pop())[1] - seen
        seen |= new
        waiting += new
    return hashlib.sha256(b"".join(_source(each)[0] for each in sorted(seen))).hexdigest()


@cache
def _source(name: str) -> tuple[bytes, set[str]]:
    """A module's text, and the modules from which its kernels can take code or constants."""
    module = sys.modules[name]
    text = Path(module.__file__ or "").read_bytes()
    found = set()
    for origin, names in re.findall(r"^from (\S+) import (\([^)]*|.*)", text.decode(), re.M):
        origin = resolve_name(origin, module.__package__)
        for each in re.findall(r"\w+", names):
            value = getattr(sys.modules.get(origin), each, None)
            # A kernel reads a named tuple's arrays by their places.
            if isinstance(value, numba_internals.Kernel) or hasattr(value, "_fields"):
                found.add(value.__module__)
            elif origin.startswith("eh_gym.") and (each.isupper() or origin in _TOOLS):
                found.add(origin)
    return text, found


class _Compiling(event.Listener):
    """Says once why nothing is happening, and spares the compiler the garbage collector."""

    depth, told, collecting = 0, False, True

    def on_start(self, what: event.Event) -> None:
        if not self.depth and not what.data["dispatcher"].py_func.__module__.startswith("eh_gym."):
            return
        self.depth += 1
        if self.depth == 1:
            self.collecting = gc.isenabled()
            gc.disable()
        if not self.told and _watched():
            self.told = True
            print("eh-gym: compiling, which takes some seconds on first use", file=sys.stderr)

    def on_end(self, what: event.Event) -> None:
        if self.depth == 1 and self.collecting:
            gc.enable()
        self.depth = max(self.depth - 1, 0)


def _watched() -> bool:
    """Whether a person reads standard error, in a terminal or a notebook."""
    if multiprocessing.parent_process() is not None or sys.stderr is None:
        return False
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


event.register("numba:compile", _Compiling())
