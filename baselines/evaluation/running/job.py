"""A comparison's work, cut into chunks of episodes that any worker can play alone."""

from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from eh_gym.episodes.episode import Episode
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.source import Batch, Generator, Source
from eh_gym.scenario.scenario import Scenario

from ...common.playback import Playback
from ...common.schedule import Infeasible
from ...optimal.bound import lp_bound
from ...registry import BASELINES
from ..policies.interface import Player
from ..reports.draws import fingerprints
from ..reports.measures import collect
from . import known

# "3.rates" is an array of player 3, `BOUND` and `CEILING` are yardsticks, and "episodes.offered"
# and the like describe the episodes. What stands before any dot is a part of the chunk.
Chunk = dict[str, np.ndarray]
BOUND, CEILING = "bound", "ceiling"

_MOST_EPISODES = 250  # in a chunk
_MOST_SOLVED = 20  # by a user's solver, which may take seconds for each


class Task(NamedTuple):
    first: int
    size: int
    given: list[Episode] | None
    parts: Collection[str] = ()  # those to play


def part_of(chunk: Chunk, part: str | None) -> Chunk:
    """The arrays of one part, by their own names. That of an array with no dot is empty."""
    return {key.partition(".")[2]: x for key, x in chunk.items() if key.partition(".")[0] == part}


def parts_of(chunk: Chunk) -> set[str]:
    return {key.partition(".")[0] for key in chunk}


def joined(chunks: list[Chunk]) -> Chunk:
    return {key: np.concatenate([chunk[key] for chunk in chunks]) for key in chunks[0]}


@dataclass
class Job:
    """`players` are by part. `with_allocations` keeps all that they did in the chunks.

    `yardsticks` are the parts that give one, and `known` has their values on earlier episodes.
    """

    scenario: Scenario
    seed: int
    generator: Generator | None
    players: dict[str, Player]
    yardsticks: tuple[str, ...]
    with_allocations: bool = False
    known: dict[str, Chunk] = field(default_factory=dict)

    @property
    def parts(self) -> set[str]:
        return {*self.players, "episodes", *(x for x in (BOUND, CEILING) if x in self.yardsticks)}

    def recalling(self) -> "Job":
        """The same, with what this process knows of its yardsticks."""
        return replace(self, known={x: known.table_of(self._key_of(x)) for x in self.yardsticks})

    def remember(self, chunk: Chunk) -> None:
        """Keep a chunk's yardsticks for later jobs, unless a time limit had a hand in them."""
        for part in self.yardsticks:
            own = part_of(chunk, part)
            settled = "proven" not in own or (own["proven"] | (own["bound"] < 0)).all()
            if "prints" in own and settled:
                known.keep(self._key_of(part), own)

    def _key_of(self, yardstick: str) -> Hashable:
        solver = self.players.get(yardstick)
        return self.scenario, (solver.baseline, self.with_allocations) if solver else yardstick

    def only(self, parts: Collection[str]) -> "Job":
        """The same without the other players, who then need not be pickled."""
        return replace(self, players={k: p for k, p in self.players.items() if k in parts})

    def tasks(self, episodes: int | list[Episode]) -> list[Task]:
        """The cut does not depend on the number of workers, and so no result does."""
        players = self.players.values()
        size = 1 if any(map(is_slow, players)) else 600_000 // np.prod(self.scenario.shape)
        if any(player.offline and player.baseline is None for player in players):
            size = min(size, _MOST_SOLVED)
        size = int(np.clip(size, 1, _MOST_EPISODES))
        given = None if isinstance(episodes, int) else episodes
        count = episodes if isinstance(episodes, int) else len(episodes)
        return [
            Task(first, min(size, count - first), given and given[first : first + size])
            for first in range(0, count, size)
        ]

    def __call__(self, task: Task) -> Chunk:
        batch, chunk, parts = self.batch(task), Chunk(), task.parts
        for part in [part for part in (*self.players, BOUND, CEILING) if part in parts]:
            if part in self.yardsticks:
                prints = np.bitwise_xor.reduce(fingerprints(batch), axis=1)
                work_out = partial(self._yardstick_of, part, batch, task.first)
                arrays = known.completed(self.known.get(part, {}), prints, work_out)
            else:
                arrays = self._arrays(self.players[part].play(batch, self.seed, task.first))
            chunk |= {f"{part}.{name}".rstrip("."): values for name, values in arrays.items()}
        if "episodes" in parts:
            chunk["episodes.offered"] = batch.arrivals.sum(axis=1)
            if task.given or self.generator:
                chunk["episodes.prints"] = fingerprints(batch)
        return chunk

    def _yardstick_of(self, part: str, batch: Batch, first: int, rows: np.ndarray) -> Chunk:
        if part in self.players:
            own = batch if len(rows) == len(batch.harvest) else Batch(*(x[rows] for x in batch))
            return self._arrays(self.players[part].play(own, self.seed, first))
        values = np.full(len(rows), np.nan)
        for place, row in enumerate(rows.tolist()):
            if part == CEILING:
                from ...ceiling import ceiling

                values[place] = ceiling(self.scenario, batch.episode(row), self.seed, first + row)
            else:
                with suppress(Infeasible):
                    values[place] = lp_bound(self.scenario, batch.episode(row))
        return {"": values}

    def _arrays(self, played: Playback) -> Chunk:
        arrays = collect(played) | played.extras
        if self.with_allocations:
            largest = max(self.scenario.n_users, len(self.scenario.mcs_rates))
            arrays["allocations"] = played.log.allocation.astype(np.min_scalar_type(largest))
            if (choices := played.cells.logged_choices) is not None:
                arrays["choices"] = choices
        return arrays

    def batch(self, task: Task) -> Batch:
        if task.given is not None:
            return Batch.of(self.scenario, task.given)
        return Source(self.scenario, self.generator).draw(fold(self.seed), task.first, task.size)


def opening_task(tasks: list[Task], most: int) -> Task:
    """The first episodes, however small the chunks are."""
    size = min(most, sum(task.size for task in tasks))
    given = [episode for task in tasks[:size] for episode in task.given or []]
    return Task(0, size, given[:size] or None)


def is_slow(player: Player) -> bool:
    return player.baseline is not None and BASELINES[player.baseline].slow
