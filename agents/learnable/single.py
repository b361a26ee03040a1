"""`Learnable`, for one environment."""

from functools import partial
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from eh_gym.envs.actions import action_space, as_rows
from eh_gym.envs.env import EpisodeOver
from eh_gym.envs.observations import Observation

from ..wrappers import GuidedAction, ShapedReward, core_of
from .translator import Translator, setup_of


class Learnable(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """The features, the action and the reward that the shipped agents learn from, on every id.

    The observation has no units. It is one `Box` (F,) where the action names no user, and otherwise
    a `Dict` of "cell" (F,) and "users" (J, G). After the last TTI it is all zeros.

    The action is a price of energy, from dear at -1 to cheap at 1. With minimum rates, a weight for
    each user follows. With traffic it is the choice to wake, and then each user's outputs in turn.
    In a network, "cell" and "users" gain a first axis of stations, and the action is each
    station's in turn. The classes of `eh_gym.agents.features.portable` list every column.

    The reward has most of the luck taken out, but your own `reward=` is passed on as it is. `info`
    is the environment's own. A wrapper or subclass underneath may change the reward, or the
    observation within its space: both carry over.

    Args:
        env: One environment from `gym.make`, in its default action mode or "weighted". Without
            minimum rates or traffic, "discrete" and "allocation" work too.
        guided: Make the action a correction to a hand-written rule that spends evenly. That is
            prior knowledge, so say so in a paper. By default it is used with minimum rates alone.
        max_users: Pad "users" and the action to this many users, so that one network plays cells
            of several sizes. An absent user's features are 0, and its actions are ignored.

    Attributes:
        feature_names: The names of the columns of "cell", or of the one `Box`, and of "users".

    Raises:
        ValueError: `env` is not such an environment, or an argument does not fit it.

    Example:
        >>> env = Learnable(gym.make("EHOFDMATraffic-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> observation["users"].shape, env.feature_names["users"][:2]
        ((6, 24), ['has_due', 'has_later'])
    """

    def __init__(
        self, env: gym.Env, *, guided: bool | None = None, max_users: int | None = None
    ) -> None:
        core, inner = core_of(env, "Learnable"), env
        while isinstance(inner, gym.Wrapper):
            if isinstance(inner, GuidedAction | ShapedReward):
                raise ValueError(f"Learnable does the work of {type(inner).__name__}: drop that")
            inner = inner.env
        gym.utils.RecordConstructorArgs.__init__(self, guided=guided, max_users=max_users)
        gym.Wrapper.__init__(self, env)
        self._setup = setup_of(core.scenario, core.action_mode, guided, max_users)
        self._stage = partial(Translator, self._setup)  # `compare` plays it for a batch.
        self._translator = translator = self._stage(self._gains)
        if env.action_space != action_space(core.scenario, core.action_mode):
            raise ValueError("Learnable gives the plain action: put it inside what changes that")
        self.observation_space = translator.observation_space
        self.action_space = translator.action_space
        self.feature_names = translator.feature_names
        self._playing, self._shapes = False, core._reward is None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and forget the last one.

        Args:
            seed: As in the environment's `reset`.
            options: As in the environment's `reset`.

        Returns:
            The first features, and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self._observe(observation), info

    def step(self, action: object) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one TTI.

        Args:
            action: An element of `action_space`. A box is clipped.

        Returns:
            Gymnasium's five values.

        Raises:
            ValueError: The action has the wrong shape, or holds NaN.
            gymnasium.error.ResetNeeded: No episode is in play.
        """
        if not self._playing:
            raise EpisodeOver("the episode is over or has not begun: call reset() before step()")
        passed = self._translator.action(as_rows(action, self.action_space.shape or (), 1))
        passed = passed.reshape(self.env.action_space.shape or ())[()]
        observation, reward, terminated, truncated, info = self.env.step(passed)
        if self._shapes:
            reward = self._translator.recipe.reward(np.array([reward], float), info).item()
        return self._observe(observation), reward, terminated, truncated, info

    def _observe(self, observation: Observation) -> Any:
        seen = self._translator.observe(observation)
        self._playing = observation["time_left"].item(0) != 0
        return {key: x[0] for key, x in seen.items()} if isinstance(seen, dict) else seen[0]

    def _gains(self, stations: np.ndarray) -> np.ndarray:
        core: Any = self.unwrapped
        return core._cells.gains(stations)
