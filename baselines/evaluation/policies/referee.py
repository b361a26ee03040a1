"""One environment under a user's wrappers, held to the episodes that everyone else plays."""

from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.envs.world import DECISIONS
from eh_gym.episodes.episode import Episode

from .environments import core_of, is_a, layers

_MOST_RESETS = 1000


class Record:
    """What cells have played, as `play_back` takes it. A TTI that is not played is silent."""

    def __init__(self, cells: Cells) -> None:
        self.ttis, self.stations, self.decisions = 0, cells.stations.copy(), {}
        for name in DECISIONS:
            part = getattr(cells.ledger, name)
            shape = cells.size, cells.scenario.n_ttis, *part.shape[2:]
            self.decisions[name] = np.zeros(shape, part.dtype)

    def add(self, cells: Cells) -> None:
        latest = cells.latest
        for name in cells.decided:
            self.decisions[name][:, self.ttis] = getattr(latest, name)
        self.ttis, self.stations = self.ttis + 1, cells.stations.copy()

    def closed(self) -> "Record":
        """An episode that has ended early moves no margin, and hands nobody over."""
        for part in (self.decisions["margins"], self.decisions["serving"]):
            part[:, self.ttis :] = part[:, self.ttis - 1, None]
        return self


class Referee:
    """Plays an episode as a user's loop would: `reset`, then `step` until `done`.

    The environment underneath the wrappers asks it for the episode at every reset, whatever the
    seed, and shows it every TTI. So no wrapper can choose an episode, or change what is counted.
    """

    record: Record

    def __init__(self, env: gym.Env) -> None:
        self.env, self.core = env, core_of(env)
        self.core._referee = self
        self.saw_future = False  # Someone has read, copied or tried an episode that was in play.
        self._resetting = self._playing = False
        # Minari draws seeds unless it is told not to.
        collects = any(is_a(layer, "DataCollector") for layer in layers(env))
        self._keywords: Any = {"options": {"minari_autoseed": False}} if collects else {}

    def reset(self, episode: Episode, seed: int | None) -> None:
        if seed is not None:
            gym.Env.reset(self.core, seed=seed)  # In case a wrapper does not pass it on.
            for layer in layers(self.env):
                layer.action_space.seed(seed)
        self._episode, self._resetting, self._playing, self._resets = episode, True, False, 0
        self.core._note_reset()  # A wrapper may read how the last episode ended.
        self.observation = self.env.reset(seed=seed, **self._keywords)[0]
        self._resetting, self.done = False, not self._playing
        if not self._resets:
            raise ValueError("a wrapper's or a subclass's reset must reset the environment")

    def step(self, action: Any) -> None:
        if getattr(action, "requires_grad", False):  # NumPy, in a wrapper, would refuse it.
            action = action.detach()
        self.observation, _, terminated, truncated, _ = self.env.step(action)
        self.done = terminated or truncated or self.record.ttis == len(self._episode.harvest)
        if not (self._playing or self.done):
            raise ValueError("a wrapper reset the environment in the middle of an episode")
        self._playing = not self.done

    def on_reset(self, given: Episode | None) -> Episode:
        """The episode that the environment must play. `given` is one that a wrapper asks for."""
        if not self._resetting:  # An autoreset, whose episode nobody plays.
            self._playing = False
            return self._episode
        if self._resets == _MOST_RESETS or given not in (None, self._episode):
            raise ValueError(
                "a wrapper or a subclass swapped the episode, or keeps looking for another, but "
                "every policy must play the same ones: choose them with generator= or episodes="
            )
        self.saw_future |= self._resets > 0 and self.record.ttis > 0
        self._resets, self._playing, self.record = self._resets + 1, True, Record(self.core._cells)
        return self._episode

    def on_step(self, cells: Cells) -> None:
        if self._playing:
            self.record.add(cells)
            self._playing = self.record.ttis < len(self._episode.harvest)

    def on_look(self) -> None:
        self.saw_future |= self._playing

    def __reduce__(self) -> tuple[object, ...]:
        self.on_look()  # A copy of the environment can be stepped ahead. It has no referee.
        return type(None), ()
