"""Simpler features, reward and action than `Learnable` has, each on its own."""

from functools import partial
from typing import Any, ClassVar, SupportsFloat

import gymnasium as gym
import numpy as np

from eh_gym.envs.actions import as_rows, labelled
from eh_gym.envs.env import EHOFDMAEnv, EpisodeOver
from eh_gym.envs.observations import Observation, observation_space
from eh_gym.scenario.scenario import Scenario

from .features.wrapped.recipe import WrapperRecipe


def core_of(env: gym.Env, name: str) -> EHOFDMAEnv:
    """The environment under a wrapper that is to read its plain observation."""
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, EHOFDMAEnv):
        raise ValueError(
            f"{name} wraps one eh-gym environment from gym.make; for many, see LearnableVector "
            "and make_vec_env"
        )
    if env.observation_space != observation_space(core.scenario):
        raise ValueError(f"{name} reads the plain observation: put it inside what changes that")
    return core


class _Part(gym.Wrapper, gym.utils.RecordConstructorArgs):
    _part: ClassVar[str]

    def __init__(self, env: gym.Env) -> None:
        core = core_of(env, type(self).__name__)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._recipe = WrapperRecipe(core.scenario, core.action_mode, **{self._part: True})
        self._recipe.review(core._reward)
        self.observation_space = self._recipe.observation_space
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and forget the last one.

        Args:
            seed: As in the environment's `reset`.
            options: As in the environment's `reset`.

        Returns:
            The first observation, in this wrapper's `observation_space`, and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._started = True
        return self._observe(observation), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Play one TTI.

        Args:
            action: An element of `action_space`.

        Returns:
            Gymnasium's five values. `info` is the environment's own, so its `rate` is unshaped.

        Raises:
            ValueError: The action has the wrong shape, or holds NaN.
            gymnasium.error.ResetNeeded: No episode is in play.
        """
        if not self._started:
            raise EpisodeOver("the episode has not begun: call reset() before step()")
        shape = self.action_space.shape or ()
        if np.isnan(rows := as_rows(action, shape, 1)).any():
            raise ValueError("the action holds NaN")
        passed = self._recipe.action(rows).reshape(shape)
        if np.array_equal(passed, action):  # Hand an untouched action on as it came.
            passed = action
        observation, reward, terminated, truncated, info = self.env.step(passed)
        seen = self._observe(observation)
        shaped = self._recipe.reward(np.array([reward]), info)
        return seen, float(shaped[0]), terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """The environment's masks, in the order of this wrapper's actions."""
        return self._recipe.masks(self.env.get_wrapper_attr("action_masks")()[None])[0]

    @property
    def _stage(self) -> Any:
        """Makes what `compare` plays in this wrapper's place, for a batch."""
        return partial(_batched, self._recipe.scenario, self._recipe.mode, self._part)

    def _observe(self, observation: Observation) -> Any:
        seen = self._recipe.observe({key: value[None] for key, value in observation.items()})
        return observation if isinstance(seen, dict) else seen[0]


def _batched(scenario: Scenario, mode: str, part: str, _gains: object) -> WrapperRecipe:
    return WrapperRecipe(scenario, mode, **{part: True})


class FeatureObservation(_Part):
    """Observe a flat float32 vector that does not depend on the order of users or subcarriers.

    It holds the battery, the harvest, the time left, and this TTI's channel quality beside its mean
    over the episode so far. Sunlight adds the hour and moving averages of the harvest, and minimum
    rates add six figures for each user. An action that names users or subcarriers then names them
    in the features' sorted order, and the wrapper maps it and the masks back. Put it outermost.

    It shows neither queues nor sleep, and warns where a scenario has them. `Learnable` shows both.

    Args:
        env: One environment from `gym.make`, whose observation no other wrapper has changed.

    Raises:
        ValueError: `env` is not such an environment.

    Example:
        >>> env = FeatureObservation(GuidedAction(ShapedReward(gym.make("EHOFDMA-v0"))))
        >>> env.reset(seed=0)[0].ndim
        1
    """

    _part = "features"


class ShapedReward(_Part):
    """Take most of the luck out of the reward, without changing which policy is best.

    It subtracts what spending just this TTI's harvest would earn, and adds the change in stored
    energy at a fixed price. Every policy's return in an episode changes by the same amount.

    With traffic it is minus the dropped bits instead: the reward less the offered bits.

    Args:
        env: One environment from `gym.make`, whose observation no other wrapper has changed.

    Raises:
        ValueError: `env` is not such an environment.
    """

    _part = "shaped_reward"


class GuidedAction(_Part):
    """Make a "budget" or "weighted" action a correction to a rule, which 0 leaves as it is.

    The rule is prior knowledge. It spreads the charge and the episode's mean harvest so far evenly
    over the TTIs that remain; with sunlight it looks 12 hours ahead and expects the present
    harvest. Grid power is always offered. The action multiplies that spending by e^−1.5 to e^1.5.

    With minimum rates, a user's weight grows with its distance from the best user and with the
    rate that it still needs in each TTI, and the action multiplies it by e^−1 to e^1. The last TTI
    ignores the action: it spends everything, and raises the weights of users who would fall short.

    The rule knows nothing of queues, circuit power or waking, and warns where a scenario has them.

    Args:
        env: One environment from `gym.make`, whose observation no other wrapper has changed.

    Raises:
        ValueError: `env` is not such an environment, or has another action mode.
    """

    _part = "guided_action"

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.action_space = labelled(env.action_space, self._recipe.mode, guided=True)
