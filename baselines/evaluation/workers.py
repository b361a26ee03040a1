"""Runs independent tasks here, in local processes or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TypeVar

import cloudpickle

from eh_gym._utils import checks
from eh_gym._utils.extras import LIBRARY_FOLDERS, require

T = TypeVar("T")

_MOST_DEATHS = 3  # of workers, with no task finished in between
_TIMEOUT = 10  # seconds, to reach a scheduler


def run_tasks(
    function: Callable[..., T], tasks: Sequence[tuple], jobs: int = 1, scheduler: str | None = None
) -> Iterator[tuple[int, T]]:
    """Yield `(index, function(*tasks[index]))` as each finishes."""
    if (jobs == 1 and scheduler is None) or not tasks:
        return ((index, function(*task)) for index, task in enumerate(tasks))
    try:
        packed = cloudpickle.dumps(function)
        parcels = {index: cloudpickle.dumps(task) for index, task in enumerate(tasks)}
    except Exception as error:  # Any object may refuse in its own way.
        raise ValueError(
            f"a policy cannot be sent to other processes: {error}. Policy(f, independent=False) "
            "plays it in this one"
        ) from error
    if scheduler is None:
        return _in_processes(packed, parcels, jobs)
    return _on_cluster(packed, parcels, scheduler)


def _call(function: bytes, index: int, task: bytes) -> tuple[int, object]:
    try:
        return index, cloudpickle.loads(function)(*cloudpickle.loads(task))
    except Exception as error:
        try:
            cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:  # It could not travel back, and would look like the worker's death.
            raise RuntimeError("".join(traceback.format_exception_only(error))) from error
        raise


def _in_processes(function: bytes, parcels: dict[int, bytes], jobs: int) -> Iterator:
    from joblib import Parallel, delayed, parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    # joblib keeps its workers for as long as these arguments stay the same.
    start = {"initializer": _start_worker, "initargs": (_surroundings(),)}
    deaths = 0
    while parcels:
        with parallel_config("loky", inner_max_num_threads=1):
            parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, **start)
        try:
            results = parallel([delayed(_call)(function, *each) for each in parcels.items()])
            for index, result in results:
                del parcels[index]
                deaths = 0
                yield index, result
        except TerminatedWorkerError as error:
            if (deaths := deaths + 1) == _MOST_DEATHS:
                raise OSError("worker processes keep dying, perhaps for lack of memory") from error
        except GeneratorExit:  # This ends the workers too, without a warning of unused results.
            with suppress(CancelledError):
                results.throw(CancelledError)
            raise


def _surroundings() -> tuple[object, ...]:
    """All that a worker takes over as it starts, with the latest edit to a user's module."""
    edits = [0.0]
    for module in list(sys.modules.values()):
        with suppress(AttributeError, OSError, TypeError):
            if not (file := str(module.__file__)).startswith(LIBRARY_FOLDERS):
                edits.append(os.path.getmtime(file))
    return os.getcwd(), tuple(sys.path), max(edits)


def _start_worker(_: object) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    parent = os.getppid()

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _on_cluster(function: bytes, parcels: dict[int, bytes], address: str) -> Iterator:
    """Dask runs the tasks of a worker that dies again on the others.

    joblib's back end for it would run the tasks here if the cluster had one core, and would wait
    for ever for a task that kills its workers.
    """
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
    with client:
        shared = client.submit(bytes, function, pure=False)  # Sent once, not with every task.
        futures = [client.submit(_call, shared, *each, pure=False) for each in parcels.items()]
        if not client.nthreads():
            checks.warn(f"{address} has no workers yet: start one with `dask worker {address}`")
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.cancelled() or client.status != "running":
                raise ConnectionError(
                    f"lost the Dask scheduler at {address}: start it, and run the same again. A "
                    "checkpoint folder or a run's folder keeps what was finished"
                )
            try:
                yield future.result()
            except distributed.KilledWorker as error:
                raise OSError("one task killed several workers: give them more memory") from error
