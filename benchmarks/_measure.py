"""What every group measures with, and the row that it reports.

A group is a module with `rows() -> Iterator[Row]`. For example:

    ours, theirs = race(lambda: solve(episode), lambda: ilp(episode))
    yield Row("offline-optimal", ours, "s", "cvxpy", theirs, speedup=True)
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    """A figure, and its reference in the same unit.

    The target applies to `score`: the figure over its reference, or the reverse with `speedup`,
    or the figure itself where there is no reference.
    """

    what: str
    value: float
    unit: str  # "s", "MB", "steps/s", ...
    reference: str = ""
    reference_value: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    speedup: bool = False

    @property
    def score(self) -> float:
        if self.reference_value is None:
            return self.value
        ratio = self.value / self.reference_value
        return 1 / ratio if self.speedup else ratio

    @property
    def met(self) -> bool | None:
        """Whether the target is met, or None where there is none."""
        if self.at_least is not None:
            return self.score >= self.at_least
        return None if self.at_most is None else self.score <= self.at_most


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """Of one call. By default it is the CPU time, over all the threads of this process."""
    start = clock()
    work()
    return clock() - start


def race(
    *works: Callable[[], object],
    rounds: int = 7,
    warm_up: bool = True,
    clock: Callable[[], float] = time.process_time,
) -> list[float]:
    """The median seconds of each work. They take turns, so that noise falls on all alike."""
    if warm_up:
        for work in works:
            work()
    times = [[seconds(work, clock) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def allocated_mb(work: Callable[[], object]) -> float:
    """The peak of what Python and NumPy allocate during one call."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@dataclass(frozen=True)
class Cost:
    """What `in_new_process` found."""

    seconds: float  # CPU time of `code`
    peak_mb: float  # the most resident memory of the whole process
    setup_mb: float  # the same, before `code` began


# getrusage would start from the parent's peak, which Linux carries over to a new process.
_CHILD = """
import json, sys, time

def peak():
    try:
        with open("/proc/self/status") as status:
            return next(int(row.split()[1]) for row in status if "VmHWM" in row) * 1024 / 1e6
    except OSError:
        if sys.platform == "win32":
            return float("nan")
        import resource
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # bytes on macOS

names = {}
exec(sys.argv[1], names)
before, start = peak(), time.process_time()
exec(sys.argv[2], names)
print("\\n" + json.dumps([time.process_time() - start, peak(), before]))
"""


def in_new_process(code: str, setup: str = "", env: Mapping[str, Any] | None = None) -> Cost:
    """Run `setup` and then `code` in a new interpreter, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _CHILD, setup, code]
        output = subprocess.check_output(command, cwd=folder, env=env, text=True)
    return Cost(*json.loads(output.splitlines()[-1]))
