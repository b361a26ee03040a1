"""Finds and reads the chunks of versions 1 and 2, which eh-gym 0.1.0 wrote."""

import hashlib

import numpy as np

from ...common.playback import play_back
from ...optimal.exact import is_quick
from ...traffic.options import RULES
from ..policies.interface import Player
from ..policies.user_player import UserPlayer
from .identity import identity, unfixed_episodes, wider_identity
from .job import Chunk, Job, Task, is_slow, part_of, parts_of

Names = dict[int, str]  # by version, the newest first

_DIGITS = 24
PATTERN = "?" * _DIGITS + ".npz"


def names(job: Job, tasks: list[Task], played: list[Chunk]) -> list[Names]:
    """Each task's. `played` has at least the first chunk of every player that is no baseline."""
    settings = f"0.1.0 {job.seed} {job.with_bound}{job.scenario.to_json()}"
    second = hashlib.sha256(f"format 2 {settings}".encode())
    first = hashlib.sha256(settings.encode())
    for part, player in job.players.items():
        results = part_of(played[0], part)
        second.update(identity(player, results))
        first.update(_first_identity(job, tasks[0], player, results))
    second.update(wider_identity(job, tasks, played))
    has_users, found = any(isinstance(each, UserPlayer) for each in job.players.values()), []
    for task in tasks:
        two, one, data = second.copy(), first.copy(), unfixed_episodes(job, task)
        for digest in (one, two):
            digest.update(repr(task[:2]).encode() + data)
        if data:
            two.update(bytes([bool(task.given or job.generator)]))
        if has_users and task is tasks[-1]:
            two.update(b"last")
        found.append({2: two.hexdigest()[:_DIGITS], 1: one.hexdigest()[:_DIGITS]})
    return found


def _first_identity(job: Job, task: Task, player: Player, results: Chunk) -> bytes:
    """Version 1 summed a function's results as a solver's: pairwise, with no bound and no proof."""
    if not isinstance(player, UserPlayer):
        return identity(player, results)
    outcome = play_back(job.scenario, job.batch(task), results["allocations"], None).log.outcome
    sums = {name: outcome[name].copy().sum(axis=1) for name in ("spilled", "grid")}
    return (
        identity(player, results | sums) + np.full(task.size, np.nan).tobytes() + bytes(task.size)
    )


def upgraded(old: Chunk, version: int, job: Job) -> Chunk:
    """The job's parts that need no playing again.

    Of version 1, those are the LP bound and the solvers that may take long, which go without the
    energy spent. All else is quick, and may have been improved since, as online-dp was. Of
    version 2, they are all but the rules, whose defaults have changed since.
    """
    rules = {part for part, player in job.players.items() if player.baseline in RULES}
    kept = (job.parts - rules) & parts_of(old)
    if version == 1:
        slow = {part for part, player in job.players.items() if _takes_long(player)} & kept
        kept &= {*slow, "bound"}
        old = old | {f"{part}.spent": np.full(len(old[f"{part}.rate"]), np.nan) for part in slow}
    return {
        f"{key}s" if key.endswith(".rate") else key: values
        for key, values in old.items()
        if key.partition(".")[0] in kept
    }


def _takes_long(player: Player) -> bool:
    exact = player.baseline == "offline-optimal"
    return is_slow(player) or (exact and not is_quick(player.scenario))
