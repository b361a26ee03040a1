"""Runs independent tasks here, in local processes or on a Dask cluster."""

import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

import cloudpickle

from eh_gym._utils import checks

from .cluster import on_cluster
from .pickling import dumps

Results = Iterator[tuple[int, Any]]

_MOST_ON_WINDOWS = 61  # A pool there refuses more.
# Starting a worker takes a second, so pools are kept, each with the time at which it was made.
_pools: dict[tuple[int, int], tuple[ProcessPoolExecutor, float]] = {}


def run_tasks(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """Yield `(index, function(*tasks[index]))` as each finishes."""
    jobs = checks.integer("jobs", jobs)
    if (jobs == 1 and scheduler is None) or not tasks:
        return ((index, function(*task)) for index, task in enumerate(tasks))
    try:
        packed = dumps(function)
        parcels = [dumps(task) for task in tasks]
    except Exception as error:  # Any object may refuse in its own way.
        raise ValueError(
            f"a policy cannot be sent to other processes: {error}. Policy(f, independent=False) "
            "plays it in this one"
        ) from error
    if scheduler is None:
        return _in_processes(packed, parcels, jobs)
    return on_cluster(_call, packed, parcels, scheduler)


def _call(function: bytes, task: bytes) -> Any:
    return cloudpickle.loads(function)(*cloudpickle.loads(task))


def _call_locally(function: bytes, task: bytes, folder: str, path: Sequence[str]) -> Any:
    os.chdir(folder)  # A worker may be older than the parent's working folder and module path.
    sys.path[:] = path
    try:
        return _call(function, task)
    except Exception as error:
        raise _Carried(error) from error


class _Carried(Exception):
    """Arrives as the error that it holds. A plain pickle loses one that a script has defined."""

    def __reduce__(self) -> Any:
        (error,) = self.args
        try:
            cloudpickle.loads(pickled := cloudpickle.dumps(error))
        except Exception:  # Its `__init__` does not take its `args`, or it holds a lock.
            plain = RuntimeError(f"{type(error).__name__}: {error}")
            plain.__notes__ = getattr(error, "__notes__", [])
            pickled = cloudpickle.dumps(plain)
        return cloudpickle.loads, (pickled,)


def _in_processes(function: bytes, parcels: list[bytes], jobs: int) -> Results:
    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    key = os.getpid(), jobs
    if key in _pools and _edited_since(_pools[key][1]):
        _pools.pop(key)[0].shutdown()
    if key not in _pools:
        context = multiprocessing.get_context("spawn")  # A fork would inherit torch's locks.
        _pools[key] = ProcessPoolExecutor(jobs, context, initializer=_start_worker), time.time()
    pool = _pools[key][0]
    try:
        with _spawning():
            futures = {
                pool.submit(_call_locally, function, task, os.getcwd(), list(sys.path)): index
                for index, task in enumerate(parcels)
            }
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BaseException as error:
        for process in list((_pools.pop(key)[0]._processes or {}).values()):
            process.terminate()
        pool.shutdown(cancel_futures=True)
        if isinstance(error, BrokenProcessPool):
            raise OSError("a worker process died, perhaps for lack of memory") from error
        raise


def _edited_since(start: float) -> bool:
    """Whether a module of the user's has changed, as it does under a notebook's autoreload."""
    ours = {"eh_gym", *sys.stdlib_module_names}
    for name, module in list(sys.modules.items()):
        with suppress(AttributeError, OSError, TypeError):
            file = str(module.__file__)
            if name.partition(".")[0] in ours or re.search("(site|dist)-packages", file):
                continue
            if start < os.path.getmtime(file) <= time.time():
                return True
    return False


@contextmanager
def _spawning() -> Iterator[None]:
    """New workers take one core each, and do not run the user's script again as they start."""
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    added = [name for name in names if name not in os.environ]
    main = sys.modules["__main__"]
    os.environ.update(dict.fromkeys(added, "1"))
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in added:
            del os.environ[name]


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
