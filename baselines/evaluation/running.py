"""Plays a comparison in chunks of episodes, so that no number depends on workers or checkpoints.

An independent player's chunks go to the workers, and are kept if it has an `identity`. Each other
player plays all its episodes here before the next one starts, as in a user's own loops.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.files import PathLike, atomic, check_writable
from eh_gym.envs.world import DECISIONS
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.source import Batch, Source
from eh_gym.scenario.scenario import Scenario

from ..common.playing import play_back
from .objective import Objective
from .policies.interface import Bound, Player
from .policies.user_player import UserPlayer
from .reports.measures import Arrays, collect
from .workers import run_tasks

Progress = Callable[[int, int], object]

_GAINS_IN_A_CHUNK, _MOST_EPISODES = 600_000, 250
_MOST_SOLVED = 20  # in a chunk, by a user's solver, which may take seconds for each
_CHECKED, _CHECKED_FOR_A_SOLVER = 16, 2  # episodes that both a worker and this process play
_MOST_KNOWN_BYTES, _MOST_KNOWN = 16_000_000, 4000  # Each chunk keeps its scenario alive.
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

_known: dict[tuple[Scenario, str], Arrays] = {}  # chunks of yardsticks, the oldest first


@dataclass(frozen=True, eq=False)
class Chunk:
    """Episodes `numbers` of `seed`, or those that are `given` in their place."""

    scenario: Scenario
    seed: int
    numbers: range
    given: list[Episode] | None
    with_decisions: bool

    def batch(self) -> Batch:
        if self.given is not None:
            return Batch.of(self.scenario, self.given)
        return Source(self.scenario).draw(fold(self.seed), self.numbers.start, len(self.numbers))

    @cached_property
    def name(self) -> str:
        """With the scenario, it tells these episodes from all others."""
        digest = hashlib.sha256(repr((self.seed, self.numbers, self.with_decisions)).encode())
        if self.given or self.scenario.recording:  # No seed fixes these.
            digest.update(b"".join(part.tobytes() for part in self.batch()))
        return digest.hexdigest()


def play_chunk(players: Sequence[Player], chunk: Chunk, wanted: list[int]) -> dict[int, Arrays]:
    """The results of the `wanted` ones among the players, by their place."""
    batch = chunk.batch()
    return {place: _results(players[place], chunk, batch) for place in wanted}


def _results(player: Player, chunk: Chunk, batch: Batch) -> Arrays:
    if isinstance(player, Bound):
        return {"bound": player.values(batch, chunk.seed, chunk.numbers.start)}
    played, s = player.play(batch, chunk.seed, chunk.numbers.start), chunk.scenario
    arrays = collect(played) | played.extras | {"offered": batch.arrivals.sum(axis=1)}
    if chunk.with_decisions:
        arrays |= {name: getattr(played.log, name) for name in played.cells.decided}
        smallest = np.min_scalar_type(max(s.n_users, len(s.mcs_rates)))
        arrays["allocation"] = arrays["allocation"].astype(smallest)
    return arrays


class Settings(NamedTuple):
    """The arguments of `compare` that say where it runs."""

    jobs: int
    scheduler: str | None
    checkpoint: PathLike | None
    progress: Progress | None

    def checked(self) -> "Settings":
        check_writable(self.checkpoint and Path(self.checkpoint, "*.npz"))
        return self._replace(jobs=checks.integer("jobs", self.jobs))


@dataclass
class Runner:
    """`yardsticks` are those of the `players` whose results this process remembers."""

    scenario: Scenario
    seed: int
    episodes: int | list[Episode]
    players: list[Player]
    yardsticks: list[Player]
    objective: Objective
    settings: Settings

    def __post_init__(self) -> None:
        self._count = self.episodes if isinstance(self.episodes, int) else len(self.episodes)
        self._parts: dict[Player, dict[int, Arrays]] = {player: {} for player in self.players}
        self._done, self._disk_is_full = 0, False

    def run(self) -> dict[Player, Arrays]:
        """Each player's arrays over all episodes. A measure of the user's is "own.name"."""
        size, (jobs, scheduler, *_) = self._chunk_size(), self.settings
        chunks = [self._chunk(first, size) for first in range(0, self._count, size)]
        left = {c: [each for each in self.players if not self._recall(each, c)] for c in chunks}
        self._tell()
        here = self._kept_here(any(left.values()))
        for player in here:
            for chunk in [chunk for chunk in chunks if player in left[chunk]]:
                self._keep(player, chunk, play_chunk([player], chunk, [0])[0])
        spread = [player for player in self.players if player not in here]
        tasks = [(c, [k for k, each in enumerate(spread) if each in left[c]]) for c in chunks]
        tasks = [(chunk, wanted) for chunk, wanted in tasks if wanted]
        for index, played in run_tasks(partial(play_chunk, spread), tasks, jobs, scheduler):
            for place, arrays in played.items():
                self._keep(spread[place], tasks[index][0], arrays)
        _forget_the_oldest()
        return {player: _joined(parts) for player, parts in self._parts.items()}

    def _chunk_size(self) -> int:
        """It does not depend on the number of workers, and so no result does."""
        if any(player.is_slow for player in self.players):
            return 1
        solves = any(isinstance(each, UserPlayer) and each.offline for each in self.players)
        size = _GAINS_IN_A_CHUNK // math.prod(self.scenario.shape)
        return min(max(size, 1), _MOST_EPISODES, _MOST_SOLVED if solves else _MOST_EPISODES)

    def _chunk(self, first: int, size: int) -> Chunk:
        numbers = range(first, min(first + size, self._count))
        given = None if isinstance(self.episodes, int) else self.episodes[first : first + size]
        with_decisions = bool(self.objective.names) or self.settings.checkpoint is not None
        return Chunk(self.scenario, self.seed, numbers, given, with_decisions)

    def _kept_here(self, has_work: bool) -> list[Player]:
        """The players that no worker gets. Each that loses by it is told why."""
        jobs, scheduler, checkpoint, _ = self.settings
        apart, here = jobs > 1 or scheduler is not None, []
        for player in self.players:
            if not player.independent:
                here.append(player)
                if player.independent is None and (apart or checkpoint is not None):
                    player.remarks.append(_KEPT_BACK)
            elif apart and has_work and self._differs_in_a_worker(player):
                here.append(player)
                player.remarks.append(_NOT_IN_WORKERS)
            if player.independent and not player.identity and checkpoint is not None:
                player.remarks.append(_NO_KEY)
        return here

    def _differs_in_a_worker(self, player: Player) -> bool:
        """A worker imports a user's module for itself, and lacks what was set in it here."""
        if not (isinstance(player, UserPlayer) or player.receive):
            return False
        task = [player], self._chunk(0, _CHECKED_FOR_A_SOLVER if player.offline else _CHECKED), [0]
        ((_, there),) = run_tasks(play_chunk, [task], self.settings.jobs, self.settings.scheduler)
        here = play_chunk(*task)[0]
        # What does not even repeat here, as with a time limit, is no better off here.
        return not _alike(here, there[0]) and _alike(here, play_chunk(*task)[0])

    def _recall(self, player: Player, chunk: Chunk) -> bool:
        """Take a chunk from this process's memory or from the checkpoint, if either has it."""
        path = self._path(player, chunk)
        arrays = path and _read(path)
        if not arrays and player in self.yardsticks and path is None:
            arrays = _known.get((self.scenario, chunk.name + player.name))
        if arrays:
            self._take(player, chunk, arrays)
        return bool(arrays)

    def _keep(self, player: Player, chunk: Chunk, arrays: Arrays) -> None:
        timed_out = player.is_slow and not (arrays["proven"] | np.isneginf(arrays["bound"])).all()
        if player in self.yardsticks and not timed_out:
            _known[self.scenario, chunk.name + player.name] = arrays
        if path := self._path(player, chunk):
            self._write(path, arrays)
        self._take(player, chunk, arrays)
        self._tell()

    def _take(self, player: Player, chunk: Chunk, arrays: Arrays) -> None:
        # Decisions take much room, and only own measures need them.
        kept = {name: values for name, values in arrays.items() if name not in DECISIONS}
        if self.objective.names and not isinstance(player, Bound):
            kept |= _measured(chunk, arrays, self.objective)
        self._parts[player][chunk.numbers.start] = kept
        self._done += len(chunk.numbers)

    def _tell(self) -> None:
        if self.settings.progress is not None:
            self.settings.progress(self._done // len(self.players), self._count)

    def _path(self, player: Player, chunk: Chunk) -> Path | None:
        """A chunk's file, whose name changes with all that could change its results."""
        if self.settings.checkpoint is None or not (player.independent and player.identity):
            return None
        who = player.identity, sorted(player.options.items()), player.label
        text = repr((__version__, self._scenario_json, chunk.name, who))
        return Path(self.settings.checkpoint, f"{hashlib.sha256(text.encode()).hexdigest()}.npz")

    @cached_property
    def _scenario_json(self) -> str:
        return self.scenario.to_json()

    def _write(self, path: Path, arrays: Arrays) -> None:
        """A full disk costs the chunk's copy, and not the run."""
        try:
            with atomic(path) as file:  # A zip's list of contents has no checksum, so count them.
                np.savez(file, np.array(len(arrays)), **arrays)  # type: ignore[arg-type]
        except OSError as error:
            if not self._disk_is_full:
                checks.warn(
                    f"cannot keep checkpoints in {path.parent}: {error.strerror or error}. The "
                    "run goes on, but would have to play these episodes again to resume"
                )
            self._disk_is_full = True


def _read(path: Path) -> Arrays:
    """A chunk that cannot be read is simply played again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = {} if stored.zip.testzip() else dict(stored)
        return arrays if arrays.pop("arr_0") == len(arrays) else {}
    except Exception:  # Damage shows as almost any error, according to the byte that it hits.
        return {}


def _forget_the_oldest() -> None:
    size = 0
    for count, (key, arrays) in enumerate(reversed(list(_known.items())), 1):
        size += sum(each.nbytes for each in arrays.values())
        if size > _MOST_KNOWN_BYTES or count > _MOST_KNOWN:
            _known.pop(key, None)


def _joined(parts: dict[int, Arrays]) -> Arrays:
    return {name: np.concatenate([parts[k][name] for k in sorted(parts)]) for name in parts[0]}


def _alike(one: Arrays, other: Arrays) -> bool:
    return all(np.allclose(x, other[k], rtol=1e-9, atol=0, equal_nan=True) for k, x in one.items())


def _measured(chunk: Chunk, arrays: Arrays, objective: Objective) -> Arrays:
    """The user's measures of what a player decided. They are NaN where there is no schedule."""
    decisions = {name: arrays[name] for name in DECISIONS if name in arrays}
    played, solved = play_back(chunk.scenario, chunk.batch(), decisions), ~np.isnan(arrays["rates"])
    return {
        f"own.{x}": objective.measured(x, played, chunk.numbers, solved) for x in objective.names
    }
