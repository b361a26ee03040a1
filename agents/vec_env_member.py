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

from .features.wrapped.recipe import WrapperRecipe


class Unavailable(AttributeError, ValueError):
    """`has_attr` looks for an AttributeError, and release 0.1.0 raised a ValueError."""


class Shared:
    """What the members have in common: the vector, and the records that a Monitor keeps."""

    def __init__(self, vector: EHOFDMAVectorEnv, recipe: WrapperRecipe) -> None:
        self.vector, self.recipe = vector, recipe
        self.t_start, self.total_steps = time.time(), 0
        # For each round of episodes, their returns and the seconds since `t_start`.
        self.ends: list[tuple[np.ndarray, float]] = []

    @cached_property
    def masks(self) -> np.ndarray:
        return self.recipe.masks(self.vector.action_masks())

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
        self.observation_space = shared.recipe.observation_space
        self.action_space = shared.vector.single_action_space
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
        if not hasattr(self._vector, name):
            raise Unavailable(f"an eh-gym environment has no attribute {name!r}")
        return getattr(self._vector, name)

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
        return [returns.item(self._row) for returns, _ in self._shared.ends]

    def get_episode_lengths(self) -> list[int]:
        return [self._vector.scenario.n_ttis] * len(self._shared.ends)

    def get_episode_times(self) -> list[float]:
        return [seconds for _, seconds in self._shared.ends]

    total_steps = property(get_total_steps)
    episode_returns = property(get_episode_rewards)
    episode_lengths = property(get_episode_lengths)
    episode_times = property(get_episode_times)
