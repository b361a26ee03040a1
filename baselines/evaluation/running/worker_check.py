"""Finds the user's code that works otherwise in a worker than it does here.

A script's own code travels whole, but a worker imports a module for itself. It then lacks what was
done to that module here, such as loading weights, and may hold an older version of it.
"""

import numpy as np

from ..policies.user_player import is_users
from .job import Chunk, Job, Task, opening_task
from .workers import run_tasks

_CHECKED, _CHECKED_FOR_A_SOLVER = 16, 2  # episodes


def unlike_in_workers(job: Job, tasks: list[Task], jobs: int, scheduler: str | None) -> set[str]:
    """The parts of a chunk that must be played here."""
    own = {k: p for k, p in job.players.items() if is_users(p)}
    if not own:
        return set()
    solves = any(player.offline for player in own.values())
    task = opening_task(tasks, _CHECKED_FOR_A_SOLVER if solves else _CHECKED)
    return _unlike(job.only(own), task._replace(parts=set(own)), jobs, scheduler)


def generates_alike(job: Job, jobs: int, scheduler: str | None) -> bool:
    return not _unlike(job.only(()), Task(0, 3, None, {"episodes"}), jobs, scheduler)


def _unlike(job: Job, task: Task, jobs: int, scheduler: str | None) -> set[str]:
    ((_, there),) = run_tasks(job, [(task,)], jobs, scheduler)
    here = job(task)
    if found := _differing(here, there):
        # What does not even repeat here, as with a time limit, is no better off here.
        found -= _differing(job(task._replace(parts=found)), here)
    return found


def _differing(one: Chunk, other: Chunk) -> set[str]:
    return {
        key.partition(".")[0]
        for key, values in one.items()
        if values.dtype.kind in "if"
        and not np.allclose(values, other[key], rtol=1e-9, atol=0, equal_nan=True)
    }
