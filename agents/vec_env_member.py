"""One row of a vector environment, as `get_attr` and `env_method` of a VecEnv see it."""

import time
from copy import deepcopy
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.envs.arguments import NoEpisode, need_masks
from eh_gym.envs.vector_env import EHOFDMAVectorEnv
from eh_gym.episodes.episode import Episode
from eh_gym.radio.state import OneState, States, cell_of
from eh_gym.scenario.scenario import Scenario

END = np.dtype([("row", "i4"), ("r", "f8"), ("l", "i4"), ("t", "f8")])  # as a Monitor names them


class Unavailable(AttributeError, ValueError):
    """`has_attr` looks for an AttributeError, and release 0.1.0 raised a ValueError."""


class Shared:
    """What the members have in common: the vector, and the records that a Monitor keeps."""

    def __init__(self, front: Any) -> None:
        self.front = front
        self.vector: EHOFDMAVectorEnv = front.unwrapped
        self.t_start, self.total_steps = time.time(), 0
        self.ends = [np.empty(0, END)]  # of the episodes so far

    @cached_property
    def masks(self) -> np.ndarray:
        return self.front.action_masks()

    @cached_property
    def state(self) -> States:
        return self.vector.state

    def forget_tti(self) -> None:
        for name in ("masks", "state"):
            vars(self).pop(name, None)


class Member:
    """Answers as a single environment in a Monitor would, but cannot step or reset alone."""

    def __init__(self, shared: Shared, row: int) -> None:
        self._shared, self._row, self._vector = shared, row, shared.vector
        self._own: dict[str, Any] = {}
        self.observation_space = shared.front.single_observation_space
        self.action_space = shared.front.single_action_space
        self.metadata = {k: v for k, v in shared.vector.metadata.items() if k != "autoreset_mode"}
        self.t_start = shared.t_start

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._own:
            return self._own[name]
        if name in ("reset", "step", "close"):
            raise Unavailable(f"the environments {name} together: call {name}() on the VecEnv")
        if name in ("state", "episode"):  # Python comes here when their properties fail.
            raise NoEpisode(f"there is no {name} yet: call reset() first")
        for owner in (self._vector, self._shared.front):
            if hasattr(owner, name):
                return getattr(owner, name)
        raise Unavailable(f"an eh-gym environment has no attribute {name!r}")

    @property
    def unwrapped(self) -> "Member":
        return self

    @property
    def state(self) -> OneState:
        self._vector._readable_cells("state")
        return deepcopy(cell_of(self._shared.state, self._row))

    @property
    def episode(self) -> Episode:
        return deepcopy(self._vector._readable_cells("episode").batch.episode(self._row))

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def set_wrapper_attr(self, name: str, value: Any) -> None:
        """Keep a user's own attribute. A change to one of ours would be ignored, so refuse it."""
        ours = name in Scenario.__dataclass_fields__ or name in dir(self) or hasattr(self, name)
        if ours and name not in self._own:
            raise Unavailable(
                f"cannot set {name}: the environments share one frozen scenario, so make others"
            )
        self._own[name] = value

    def action_masks(self) -> np.ndarray:
        need_masks(self._vector.action_mode)
        self._vector._readable_cells("episode")
        return self._shared.masks[self._row].copy()

    def render(self) -> Any:
        vector = self._vector
        if vector._viewer is None:
            gym.logger.warn("render() draws nothing without a render_mode in make_vec_env")
            return None
        if vector.render_mode == "human" and self._row:  # One window, for the first.
            return None
        return vector._viewer.render(vector._cells.history(self._row))

    def get_total_steps(self) -> int:
        return self._shared.total_steps

    def get_episode_rewards(self) -> list[float]:
        return self._ended("r")

    def get_episode_lengths(self) -> list[int]:
        return self._ended("l")

    def get_episode_times(self) -> list[float]:
        return self._ended("t")

    def _ended(self, field: str) -> list[Any]:
        ends = np.concatenate(self._shared.ends)
        return ends[field][ends["row"] == self._row].tolist()

    total_steps = property(get_total_steps)
    episode_returns = property(get_episode_rewards)
    episode_lengths = property(get_episode_lengths)
    episode_times = property(get_episode_times)
