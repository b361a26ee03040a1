"""The native vector environment behind `gym.make_vec`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from eh_gym._utils import checks
from eh_gym._utils.checks import MAX_BATCH_GAINS, MAX_ENVS
from eh_gym.envs import arguments
from eh_gym.envs.actions import action_space, as_rows
from eh_gym.envs.arguments import EpisodeOver
from eh_gym.envs.base import CellsInPlay
from eh_gym.envs.observations import Observation, observation_space
from eh_gym.envs.receiving import Receive
from eh_gym.envs.rewarding import Reward, rewards_of
from eh_gym.episodes.episode import Episode, axes_of
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.refusals import playable
from eh_gym.episodes.source import Generator
from eh_gym.radio.state import States
from eh_gym.rendering.viewer import RENDER_FPS, RENDER_MODES
from eh_gym.scenario.scenario import Scenario, per_user

_MOST_THREADS = 1024


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    """Take the enum, its value ("SameStep") or its name in any spelling ("same-step")."""
    modes = {member.value.lower(): member for member in AutoresetMode}
    name = str(getattr(mode, "value", mode)).lower().replace("-", "").replace("_", "")
    if name not in modes:
        raise checks.unknown("autoreset_mode", mode, [member.value for member in AutoresetMode])
    return modes[name]


class EHOFDMAVectorEnv(CellsInPlay, VectorEnv):
    """Many base stations, stepped by one compiled call: what `gym.make_vec` gives for every id.

    Observations, actions and rewards are those of `EHOFDMAEnv`, with a first axis of `num_envs`.
    Environment i of seed s plays the episodes of a single environment of seed s + i. It can be
    subclassed in the same way.

    Args:
        num_envs: The number of environments.
        scenario: As in `EHOFDMAEnv`.
        action: As in `EHOFDMAEnv`.
        generator: As in `EHOFDMAEnv`.
        render_mode: As in `EHOFDMAEnv`.
        autoreset_mode: When a finished episode restarts: "next-step", "same-step" or "disabled".
        receive: As in `EHOFDMAEnv`. It is called once in a step, for all the environments.
        reward: As in `EHOFDMAEnv`. It too is called once in a step.
        full_info: As in `EHOFDMAEnv`.
        max_episode_steps: Truncate each episode after this many steps, as `gym.make` does.
        threads: Step and reset this many parts of the vector side by side. The results are the
            same for any number. It pays from a few hundred environments, with a free core for each.
        **changes: Any field of `Scenario`, such as `n_users=4`.

    Raises:
        ValueError: An argument is out of range. An unknown keyword is a `TypeError` too.

    Example:
        >>> envs = EHOFDMAVectorEnv(num_envs=256)
        >>> observations, info = envs.reset(seed=0)
        >>> envs.step(np.zeros((256, 1)))[1].shape
        (256,)
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | str = "EHOFDMA-v0",
        action: str | None = None,
        generator: Generator | str | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        receive: Receive | str | None = None,
        reward: Reward | str | None = None,
        full_info: bool = False,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **changes: object,
    ) -> None:
        keywords = ["render_mode", "autoreset_mode", "full_info", "max_episode_steps", "threads"]
        scenario = arguments.make_scenario(scenario, changes, keywords)
        self.num_envs = checks.integer("num_envs", num_envs, most=MAX_ENVS)
        count = self.num_envs * math.prod(scenario.shape)
        checks.integer(
            f"num_envs × {axes_of(scenario)[1:-1].replace(',', ' ×')}", count, most=MAX_BATCH_GAINS
        )
        queues = self.num_envs * scenario.n_stations * scenario.n_users
        slots = queues * int(per_user(scenario).deadlines.max())
        checks.integer("num_envs × n_users × the longest deadline", slots, most=MAX_BATCH_GAINS)
        limit = None if max_episode_steps == -1 else max_episode_steps  # Gymnasium's "no limit"
        self._limit = None if limit is None else checks.integer("max_episode_steps", limit)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.threads = checks.integer("threads", threads, most=_MOST_THREADS)
        self._set_up(
            scenario, self.num_envs, action, generator, receive, reward, render_mode, full_info
        )
        self.single_action_space = action_space(scenario, self.action_mode)
        self.single_observation_space = observation_space(scenario)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._shape = self.action_space.shape or ()
        self._seeds = self.np_random.integers(2**62, size=self.num_envs, dtype=np.uint64)
        self._indices = np.zeros(self.num_envs, np.int64)
        self._started = np.zeros(self.num_envs, bool)
        self._over = np.zeros(self.num_envs, bool)

    @property
    def state(self) -> States:
        """The present TTI as a `State` whose fields have a first axis of `num_envs`."""
        return self._readable_cells("state").public_state()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start each environment's next episode.

        Args:
            seed: The first environment's seed, or a list of one for each.
            options: `reset_mask` is a boolean array of the environments to reset. `episode` is an
                `Episode` for all of them to play, or a list of one for each.

        Returns:
            The observations, and an `info` that is empty unless `full_info` is set.

        Raises:
            ValueError: A list has the wrong length, or an episode does not fit the scenario.
        """
        options = arguments.reset_options(options, "episode", "reset_mask")
        mask = arguments.reset_mask(options, self.num_envs)
        rows, given = np.flatnonzero(mask), self._given(options.get("episode"))
        self._reseed(seed, rows)
        if given is None:
            self._draw(rows)
        else:
            for row in rows.tolist():
                self._cells.batch.put(self._scenario, row, given[row])
            self._begin(rows)
        self._started[rows], self._over[rows] = True, False
        self._note_reset()
        return self._observe(), self._info(mask) if self._full_info else {}

    def step(
        self, actions: object
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one TTI in every environment.

        Args:
            actions: An array or torch tensor with a row for each environment.

        Returns:
            The observations, rewards, terminations, truncations and `info`, in which `_key` marks
            the rows of `key` that count.

        Raises:
            ValueError: An action is NaN, has the wrong shape or names no choice. Nothing changes.
            gymnasium.error.ResetNeeded: An episode has not begun, or is over with autoreset off.
        """
        cells, played = self._cells, ~self._over
        disabled = self.autoreset_mode is AutoresetMode.DISABLED
        if not self._started.all() or (disabled and not played.all()):
            raise EpisodeOver("an episode is over or has not begun: call reset() before step()")
        cells.step(self._action_mode, as_rows(actions, self._shape, self.num_envs))
        outcome = cells.latest.outcome
        rewards, terminated = outcome["reward"] * played, outcome["done"] & played
        if self._reward is not None:
            rewards = rewards_of(self._reward, cells.latest, self._is_network, played)
        done, truncated = terminated, np.zeros(self.num_envs, bool)
        if self._limit is not None:
            truncated = (cells.ttis >= self._limit) & played
            done = terminated | truncated
        same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        restarting = done if same_step else self._over
        final = self._final(done) if same_step and done.any() else {}
        if restarting.any():
            self._draw(np.flatnonzero(restarting))
        # A restarted environment gives the info of its reset.
        informed = ~restarting | self._full_info
        info = (self._info(informed) if informed.any() else {}) | final
        self._over = done & (not same_step)
        return self._observe(), rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """A row of `EHOFDMAEnv.action_masks` for each environment."""
        arguments.need_masks(self.action_mode)
        return self._readable_cells("episode").masks()

    def render(self) -> Any:
        """A frame or a text for each environment, or None where `render_mode` is "human"."""
        if self._viewer is None:
            return None
        if self.render_mode == "human":  # One window, for the first cell.
            return self._viewer.render(self._cells.history(0))
        return tuple(self._viewer.render(self._cells.history(row)) for row in range(self.num_envs))

    def close_extras(self, **kwargs: object) -> None:
        """Close the window, if there is one. Gymnasium's `close` calls this.

        Args:
            **kwargs: Ignored.
        """
        if self._viewer is not None:
            self._viewer.close()

    def _given(self, episodes: object) -> list[Episode] | None:
        if episodes is None:
            return None
        if not isinstance(episodes, Sequence):
            episodes = [episodes] * self.num_envs
        if len(episodes) != self.num_envs:
            raise ValueError(f"got {len(episodes)} episodes for {self.num_envs} environments")
        return [playable(episode, self.scenario) for episode in episodes]

    def _reseed(self, seed: Any, rows: np.ndarray) -> None:
        if seed is None:
            return
        seeds = arguments.seeds_of(seed, self.num_envs)
        if np.ndim(seed) == 0:
            super().reset(seed=seeds[0])
        for row in rows.tolist():
            if (each := seeds[row]) is not None:
                self._seeds[row], self._indices[row] = fold(each), 0

    def _draw(self, rows: np.ndarray) -> None:
        self._started[rows] = False  # A user's generator may raise partway.
        self._source.fill(self._seeds[rows], self._indices[rows], rows, self._cells.batch)
        self._started[rows] = True
        self._indices[rows] += 1
        self._begin(rows)

    def _begin(self, rows: np.ndarray) -> None:
        self._begin_cells(rows)
        if self._full_info:
            self._cells.forget_step(rows)

    def _observe(self) -> Observation:
        if self.render_mode == "human":
            self.render()
        return self._cells.observe()

    def _info(self, mask: np.ndarray) -> dict[str, Any]:
        """The latest outcomes in Gymnasium's layout, where `_key` marks the rows that count."""
        outcome = self._cells.latest.outcome
        rows = {key: outcome[key] for key in self._keys} | self._details()
        if mask.all():
            info = {key: each.copy() for key, each in rows.items()}
        else:
            info = {
                key: each * mask.reshape(-1, *[1] * (each.ndim - 1)) for key, each in rows.items()
            }
        return info | {f"_{key}": mask.copy() for key in info}

    def _final(self, done: np.ndarray) -> dict[str, Any]:
        last, final = self._cells.observe(), np.full(self.num_envs, None, object)
        for row in np.flatnonzero(done).tolist():
            final[row] = {key: rows[row] for key, rows in last.items()}
        info = {"final_obs": final, "final_info": self._info(done)}
        return info | {f"_{key}": done.copy() for key in info}
