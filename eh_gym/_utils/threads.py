"""Parts of a batch, worked on side by side. Kernels release the GIL, so that this gains time."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain, pairwise
from typing import TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")


def spans(size: int, threads: int, lead: int = 0) -> list[slice]:
    """A run of the `size` rows for each thread that has any. The first may have a `lead`."""
    count = min(threads, size) or 1
    lead = min(lead, size - count)
    ends = (lead + (size - lead) * (k + 1) // count for k in range(count))
    return [slice(*pair) for pair in pairwise([0, *ends])]


def side_by_side(
    threads: int, work: Callable[[Part], Result], parts: Sequence[Part]
) -> list[Result]:
    """`work` of each part. The caller's thread takes the first, and any that no other has begun."""
    if threads == 1 or len(parts) == 1:
        return [work(part) for part in parts]
    waiting, results = enumerate(parts), dict[int, Result]()
    own, pool = chain([next(waiting)], waiting), _pool(os.getpid(), threads - 1)

    def work_on(some: Iterable[tuple[int, Part]]) -> None:
        for k, part in some:
            results[k] = work(part)

    helpers = [pool.submit(work_on, waiting) for _ in range(min(threads, len(parts)) - 1)]
    try:
        work_on(own)
    finally:
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in filter(None, errors):
        raise error
    return [results[k] for k in range(len(parts))]


@cache
def _pool(_process: int, workers: int) -> ThreadPoolExecutor:
    """One for each process, since a fork has none of its parent's threads."""
    return ThreadPoolExecutor(workers, "eh-gym")
