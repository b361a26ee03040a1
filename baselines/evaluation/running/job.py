"""A comparison's work, cut into chunks of episodes that any worker can play alone."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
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

# "3.rates" is an array of player 3, "bound" is the LP bound, and "episodes.offered" and the like
# describe the episodes. What stands before the dot is a part of the chunk.
Chunk = dict[str, np.ndarray]

_MOST_EPISODES = 250  # in a chunk
_MOST_SOLVED = 20  # by a user's solver, which may take seconds for each


class Task(NamedTuple):
    first: int
    size: int
    given: list[Episode] | None
    parts: Collection[str] = ()  # those to play


def part_of(chunk: Chunk, part: object) -> Chunk:
    """The arrays of one part, by their own names."""
    return {key.partition(".")[2]: x for key, x in chunk.items() if key.startswith(f"{part}.")}


def parts_of(chunk: Chunk) -> set[str]:
    return {key.partition(".")[0] for key in chunk}


def joined(chunks: list[Chunk]) -> Chunk:
    """A chunk from an older checkpoint may lack arrays that only the notes read."""
    keys = dict.fromkeys(key for chunk in chunks for key in chunk)
    return {key: np.concatenate([chunk[key] for chunk in chunks if key in chunk]) for key in keys}


@dataclass
class Job:
    """`players` are by part. `with_allocations` keeps all that they did in the chunks."""

    scenario: Scenario
    seed: int
    generator: Generator | None
    players: dict[str, Player]
    with_bound: bool
    with_allocations: bool = False

    @property
    def parts(self) -> set[str]:
        return (
            {*self.players, "episodes", "bound"} if self.with_bound else {*self.players, "episodes"}
        )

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
        for part, player in self.players.items():
            if part in parts:
                arrays = self._arrays(player.play(batch, self.seed, task.first))
                chunk |= {f"{part}.{name}": values for name, values in arrays.items()}
        if "bound" in parts:
            chunk["bound"] = np.full(task.size, np.nan)
            for row in range(task.size):
                with suppress(Infeasible):
                    chunk["bound"][row] = lp_bound(self.scenario, batch.episode(row))
        if "episodes" in parts:
            chunk["episodes.offered"] = batch.arrivals.sum(axis=1)
            if task.given or self.generator:
                chunk["episodes.prints"] = fingerprints(batch)
        return chunk

    def _arrays(self, played: Playback) -> Chunk:
        arrays = collect(played) | played.extras
        if self.with_allocations:
            largest = max(self.scenario.n_users, len(self.scenario.mcs_rates))
            arrays["allocations"] = played.log.allocation.astype(np.min_scalar_type(largest))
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
