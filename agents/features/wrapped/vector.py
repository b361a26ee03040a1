"""A wrappers' recipe on the native vector environment."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from eh_gym.envs.actions import labelled
from eh_gym.envs.vector_env import EHOFDMAVectorEnv

from .recipe import WrapperRecipe


class RecipeVector(VectorWrapper):
    """`envs` must not reset itself. `_plain` is the latest rewards before shaping."""

    def __init__(self, envs: EHOFDMAVectorEnv, recipe: WrapperRecipe) -> None:
        super().__init__(envs)
        self._recipe, self._masks = recipe, envs.action_masks
        self.single_action_space = labelled(envs.single_action_space, recipe.mode, recipe._guided)
        self.single_observation_space = recipe.observation_space
        self.observation_space = batch_space(recipe.observation_space, envs.num_envs)

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(**keywords)
        return self._recipe.observe(observations), info

    def step(self, actions: Any) -> Any:
        observations, self._plain, *ends, info = self.env.step(self._recipe.action(actions))
        seen = self._recipe.observe(observations)
        return seen, self._recipe.reward(self._plain, info), *ends, info

    def action_masks(self) -> np.ndarray:
        return self._recipe.masks(self._masks())
