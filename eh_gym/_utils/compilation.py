"""How kernels are compiled and cached.

`NUMBA_DISABLE_JIT=1` runs them as plain Python, and `NUMBA_BOUNDSCHECK=1` checks every index.
"""

import gc
import hashlib
import multiprocessing
import shutil
import sys
from collections.abc import Callable, Iterable
from functools import cache, partial, wraps
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core import event

import eh_gym

F = TypeVar("F", bound=Callable[..., object])
T = TypeVar("T")

INTERPRETED = bool(numba.config.DISABLE_JIT)
# No fastmath, so kernels round alike on every processor. Numba's threads would break fork.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_LAYERS = ("baselines", "agents")  # In a checkout, these lie beside the package's own folder.

_compiled: dict[tuple[object, ...], Callable] = {}


def kernel(function: F) -> F:
    """Compile a function that may create arrays."""
    return _compile(function, _nrt=True)


def lean(function: F) -> F:
    """Compile a function that creates no array, and so need not count references."""
    return _compile(function, _nrt=False)


def inner(function: F) -> F:
    """As `lean`, for a function that only kernels call. It compiles sooner."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def bound(function: Callable[..., T], *arguments: object, then: object) -> Callable[..., T]:
    """A kernel with its first `arguments` filled in. The last one will be like `then`.

    Numba would take longer to find the types of many arrays than to play a TTI. So this finds them
    once for each class of argument, whose arrays must always be alike in type and axes, and in C
    order.
    """
    if INTERPRETED:
        return partial(function, *arguments)
    if (key := (function, *map(type, arguments))) not in _compiled:
        types = tuple(map(numba.typeof, (*arguments, then)))
        _compiled[key] = function.compile(types)  # type: ignore[attr-defined]
    return partial(_compiled[key], *arguments)


def record_type(fields: Iterable[tuple[object, ...]]) -> np.dtype:
    """A structured type whose fields are attributes, in plain Python as they are in a kernel."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def _compile(function: F, **options: bool) -> F:
    if INTERPRETED:
        return _plain(function)
    usual, folder = numba.config.CACHE_DIR, _cache_folder()
    numba.config.CACHE_DIR = folder  # Numba reads it as a function is declared.
    try:
        return numba.njit(function, cache=bool(folder), **_OPTIONS, **options)
    finally:
        numba.config.CACHE_DIR = usual


def _plain(function: F) -> F:
    @wraps(function)
    def quietly(*arguments: object) -> object:
        # Compiled arithmetic wraps round and divides by zero without a word.
        with np.errstate(all="ignore"):
            return function(*arguments)

    return cast(F, quietly)


@cache
def _cache_folder() -> str:
    """One for each state of the package's source, or "" where there can be no cache.

    Numba watches only a kernel's own file, and would keep a stale copy of the kernels that it
    calls and of the constants that it reads.
    """
    if numba.config.BOUNDSCHECK:  # The cache does not tell checked code from unchecked.
        return ""
    try:
        place = Path(numba.njit(_stamp, cache=True).stats.cache_path)
    except RuntimeError:  # Numba has found nowhere to write.
        return ""
    folder = place / f"kernels-{_stamp()}"
    for stale in set(place.glob("kernels-*")) - {folder}:
        shutil.rmtree(stale, ignore_errors=True)
    return str(folder)


def _stamp() -> str:
    own, *_ = roots = [Path(each) for each in eh_gym.__path__]
    folders = [own, *(root / name for root in roots[1:] for name in _LAYERS)]
    files = sorted(file for folder in folders for file in folder.rglob("[!.]*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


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
