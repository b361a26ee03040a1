"""The hooks through which `compare` sees what a user's policy really played."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.episodes.episode import Episode

NOT_IN_PLAY = (
    "the policy reads an environment that is not in play: compare makes its own. For the state, "
    "give Policy(f, sees='state'); for a controller, the policy that it was made from; for masks, "
    "the model itself, or a wrapper that adds them to the observation"
)
_MOST_RESETS = 1000

now = time.perf_counter_ns  # Environments note the time of their latest reset with this.
_episode_began: ContextVar[int | None] = ContextVar("episode_began", default=None)


@contextmanager
def episode_in_play() -> Iterator[None]:
    """Within the block, an environment can be read only once it has been reset."""
    token = _episode_began.set(now())
    try:
        yield
    finally:
        _episode_began.reset(token)


def check_in_play(latest_reset: int) -> None:
    began = _episode_began.get()
    if began is not None and latest_reset < began:
        raise ValueError(NOT_IN_PLAY)


def blank_record(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Room for the allocations and the choices of the cells' episodes, as `replay` takes them."""
    s = cells.scenario
    allocations = np.zeros((*cells.batch.harvest.shape, 2, s.n_subcarriers), np.int64)
    return allocations, np.zeros((cells.size, s.n_ttis, s.n_users))


class Referee:
    """Hands one environment the episode to play, and records it from underneath any wrappers."""

    episode: Episode
    allocations: np.ndarray  # (T, 2, N) or (K, T, 2, N), silent where no TTI was played
    choices: np.ndarray  # (T, J): each user's margin as played, or its serving station
    batteries: list[np.ndarray]  # each station's, as each TTI began
    last_state: np.ndarray  # the cell's, after the latest of those TTIs

    def __init__(self) -> None:
        self.resetting = False  # The outermost `reset` has not returned yet.
        self.has_episode = False  # The environment holds `episode`, and no other.
        self.playing = False  # That episode has neither ended nor been abandoned.
        self.saw_future = False  # Someone has read or copied an episode while it was in play.
        self._draws: list[tuple[int, int]] = []
        self._resets = 0

    def __getstate__(self) -> dict[str, object]:
        self.on_look()  # A copy of the environment can be stepped ahead.
        return vars(self)

    def on_look(self) -> None:
        self.saw_future |= self.playing

    def expect(self, episode: Episode, draws: list[tuple[int, int]]) -> None:
        """Before a reset. `episode` stands in for these draws, each a seed and an index."""
        self.episode, self._draws, self._resets = episode, draws, 0
        self.resetting, self.has_episode, self.playing = True, False, False

    def episode_for(self, seed: int, index: int) -> Episode | None:
        return self.episode if self.resetting and (seed, index) in self._draws else None

    def on_reset(self, cells: Cells) -> None:
        if not self.resetting:
            self.playing = False
            return
        self._resets += 1
        if self._resets > _MOST_RESETS:
            raise ValueError("a wrapper keeps resetting, but it may not choose among the episodes")
        held, wanted, told = cells.batch, self.episode, self.episode.reported_gains
        gains, harvest = held.by_tti(0)
        self.has_episode = self.playing = bool(
            harvest.tobytes() == wanted.harvest.tobytes()
            and gains.tobytes() == wanted.gains.tobytes()
            and held.start_hour[0] == wanted.start_hour
            and (wanted.arrivals is None or np.array_equal(held.arrivals[0], wanted.arrivals))
            and np.array_equal(held.reported[0], held.gains[0] if told is None else told)
        )
        self.allocations, self.choices = (each[0] for each in blank_record(cells))
        self.batteries, self.last_state = [], cells.state.copy()

    def on_step(self, cells: Cells) -> None:
        if self.playing:
            tti = len(self.batteries)
            self.allocations[..., tti, :, :] = cells.allocation[0]
            if (choices := cells.choices) is not None:
                self.choices[tti:] = choices[0]  # An episode that ends early hands nobody over.
            self.batteries.append(cells.stations.outcome["battery"].copy())
            self.last_state = cells.state.copy()
            self.playing = len(self.batteries) < len(self.choices)
