"""Runs a job, so that its numbers depend neither on workers nor on checkpoints.

Independent players go chunk by chunk: to workers, and into the checkpoint. Each of the others plays
all its episodes here before the next one starts, as in a user's own loops.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

from eh_gym._utils.files import PathLike

from .checkpoints import Checkpoints
from .job import Chunk, Job, Task, joined, parts_of
from .own_measures import OwnMeasures, measured
from .worker_check import unlike_in_workers
from .workers import run_tasks

Progress = Callable[[int, int], object]

_KEPT_BACK = (
    "was played in order in this process, and no checkpoint keeps it. If its episodes do not "
    "affect each other, Policy(f, independent=True) lets jobs and scheduler take it, and with a "
    "key the checkpoint too."
)
_NO_KEY = (
    "is played anew in every run, since the checkpoint cannot tell whether your code has changed. "
    "To have it kept, give Policy(f, key=...) a key that you change with the code."
)
_NOT_IN_WORKERS = (
    "was played in this process alone, since it plays otherwise in a worker. A worker imports your "
    "modules anew, and so lacks what was loaded or set in them here. To use workers, keep weights "
    "and settings in the policy object itself."
)


@dataclass
class Runner:
    job: Job
    tasks: list[Task]
    measures: OwnMeasures
    jobs: int
    scheduler: str | None
    checkpoint: PathLike | None

    def __post_init__(self) -> None:
        players = self.job.players
        self._apart = self.jobs > 1 or self.scheduler is not None
        self._chunks: list[Chunk] = [{} for _ in self.tasks]
        self._in_order = [part for part, player in players.items() if not player.independent]
        self._turns = deque(product(self._in_order, range(len(self.tasks))))
        self._spread = self.job.only(players.keys() - self._in_order)
        for player in players.values():
            if player.independent is None and (self._apart or self.checkpoint is not None):
                player.remarks.append(_KEPT_BACK)
            elif player.independent and not player.identity and self.checkpoint is not None:
                player.remarks.append(_NO_KEY)

    def run(self, progress: Progress | None) -> Chunk:
        """The chunks, joined in order."""
        tell, total = progress or (lambda done, total: None), sum(t.size for t in self.tasks)
        store = None
        if self.checkpoint is not None:
            store = Checkpoints(self.checkpoint, self._spread, self.tasks)
        unfinished = {}
        for index in range(len(self.tasks)):
            kept = {} if store is None else store.read(index)
            if parts_of(kept) >= self._spread.parts:
                self._take(index, kept)
            else:
                unfinished[index] = kept
        done = total - sum(self.tasks[index].size for index in unfinished)
        tell(done if unfinished or not self._turns else 0, total)
        wanted = {index: self._spread.parts - parts_of(kept) for index, kept in unfinished.items()}
        for index, played in self._played(wanted):
            share = len(self._turns) // len(unfinished)  # So that all players finish together.
            kept = unfinished.pop(index)
            if store is not None and not kept:
                store.write(index, played)
            self._take(index, kept | played)
            self._play_turns(share)
            done += self.tasks[index].size
            tell(done, total)
        if self._turns:
            self._play_turns(len(self._turns))
            tell(total, total)
        return joined(self._chunks)

    def _played(self, wanted: dict[int, set[str]]) -> Iterator[tuple[int, Chunk]]:
        """The wanted parts of each chunk, as they are finished."""
        job, indices, here = self._spread, list(wanted), set[str]()
        if wanted and self._apart:
            here = unlike_in_workers(job, self.tasks, self.jobs, self.scheduler)
        for part in here:
            job.players[part].remarks.append(_NOT_IN_WORKERS)
        sent = [(self.tasks[i]._replace(parts=wanted[i] - here),) for i in indices]
        for place, chunk in run_tasks(job.only(job.parts - here), sent, self.jobs, self.scheduler):
            index = indices[place]
            if parts := wanted[index] & here:
                chunk |= job(self.tasks[index]._replace(parts=parts))
            yield index, chunk

    def _play_turns(self, count: int) -> None:
        for _ in range(count):
            part, index = self._turns.popleft()
            self._take(index, self.job(self.tasks[index]._replace(parts={part})))

    def _take(self, index: int, chunk: Chunk) -> None:
        self.job.remember(chunk)
        self._chunks[index] |= measured(self.job, self.tasks[index], chunk, self.measures)
        for key, values in chunk.items():
            if key.partition(".")[2] not in ("allocations", "choices"):  # These take much room.
                self._chunks[index][key] = values
