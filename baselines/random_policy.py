"""The random policy: the floor that any learning must rise above."""

import numpy as np
from gymnasium import spaces

from eh_gym.envs import actions
from eh_gym.episodes.random_streams import ACTIONS, fold, uniforms
from eh_gym.scenario.scenario import Scenario

from .common.playing import Causal, View


class Random(Causal):
    """Uniform actions, fixed by the seed, the episode's number and the TTI."""

    def __init__(self, scenario: Scenario, action: str | None = None) -> None:
        super().__init__(scenario)
        self.mode = actions.mode_of(scenario, action)
        self._space = actions.action_space(scenario, self.mode)
        self.seed(0, np.zeros(1, np.int64))

    def seed(self, seed: int, episodes: np.ndarray) -> None:
        self._seed, self._episodes = fold(seed), episodes

    def act(self, view: View) -> np.ndarray:
        space, steps = self._space, self._episodes * self.scenario.n_ttis + view.present().tti
        seeds = np.full(len(steps), self._seed, np.uint64)
        samples = uniforms(seeds, steps, ACTIONS, int(np.prod(space.shape or ())))
        if isinstance(space, spaces.Discrete):
            return np.floor(samples * space.n)
        if isinstance(space, spaces.MultiDiscrete):
            return np.floor(samples * space.nvec)
        return 2 * samples - 1
