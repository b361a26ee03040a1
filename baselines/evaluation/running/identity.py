"""What a checkpoint knows players and episodes by.

Code cannot be compared, so a policy that is no baseline is known by what it did in the first chunk,
and in some more episodes if chunks are small.
"""

from functools import partial

from ..policies.interface import Player
from .job import Chunk, Job, Task, joined, part_of

_KNOWN_BY = ("rates", "spilled", "grid", "shortfall", "fairness")
_FEWEST_KNOWN = 32  # episodes: different policies often agree on one or two


def identity(player: Player, results: Chunk, count: int | None = None) -> bytes:
    """A baseline's name and options, or another player's results in its first `count` episodes."""
    if player.baseline is None:
        return b"".join(results[name][:count].tobytes() for name in _KNOWN_BY)
    target = getattr(player, "solve", None) or getattr(player, "make", None)
    options = target.keywords if isinstance(target, partial) else {}
    return f"{player.baseline} {sorted(options.items())}".encode()


def wider_identity(job: Job, tasks: list[Task], played: list[Chunk]) -> bytes:
    """The results of the first episodes where chunks are small. Some may be in `played` already."""
    if len(tasks) == 1 or tasks[0].size >= _FEWEST_KNOWN:
        return b""
    given = [episode for task in tasks for episode in task.given or []][:_FEWEST_KNOWN]
    count, at_hand, found = len(given) or _FEWEST_KNOWN, joined(played), b""
    for part, player in job.players.items():
        if player.baseline is None and not player.offline:  # A user's solver may take hours.
            results = part_of(at_hand, part)
            if len(results.get("rates", ())) < count:
                results = part_of(job(Task(0, count, given or None, {part})), part)
            found += identity(player, results, count)
    return found


def unfixed_episodes(job: Job, task: Task) -> bytes:
    """A task's episodes, if the scenario and the seed do not fix them."""
    if task.given or job.generator or job.scenario.recording:
        return b"".join(part.tobytes() for part in job.batch(task))
    return b""
