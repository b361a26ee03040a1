"""A user's generator may ignore its `rng`, as one that walks through a data set does."""

import tempfile
from contextlib import suppress
from dataclasses import replace

import cloudpickle
import numpy as np

from eh_gym.episodes.episode import Episode
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.source import Batch, Source

from .job import Job, Task
from .pickling import dumps

_MOST_IN_MEMORY = 2**30  # bytes


def sample(job: Job) -> tuple[Batch | None, bool]:
    """Some of the generator's episodes, and whether it gives the same ones a second time."""
    with suppress(Exception):  # A copy leaves the generator where it stands.
        job = replace(job, generator=cloudpickle.loads(dumps(job.generator)))
    try:
        once, again = (job.batch(Task(0, 3, None)) for _ in range(2))
    except Exception:  # It has run out. Any other error shows when its episodes are played.
        return None, False
    return once, all(map(np.array_equal, once, again))


def all_episodes(job: Job, count: int) -> list[Episode]:
    """Draw them once, here and in order. Large arrays go to a temporary file."""
    batch = Batch(*(_room(count, part) for part in Batch.empty(job.scenario, 1)))
    rows, seeds = np.arange(count), np.full(count, fold(job.seed), np.uint64)
    Source(job.scenario, job.generator).fill(seeds, rows, rows, batch)
    return [batch.episode(row) for row in range(count)]


def _room(count: int, one: np.ndarray) -> np.ndarray:
    shape = count, *one.shape[1:]
    if count * one.nbytes <= _MOST_IN_MEMORY:
        return np.zeros(shape, one.dtype)
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, one.dtype, "w+", shape=shape))
