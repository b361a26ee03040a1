"""The loop that a user would write, and the wrappers and policies that users bring to it."""

import random

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete, flatten

from eh_gym import TEST_SEED

SMALL = {"n_ttis": 5, "n_subcarriers": 3, "n_users": 2}
QUICK = {"references": False, **SMALL}


class Tally(gym.Wrapper):
    """Innermost, it sums `info` over whatever the wrappers above make the environment do."""

    def __init__(self, env):
        super().__init__(env)
        self.rate = self.spent = 0.0

    def step(self, action):
        result = super().step(action)
        self.rate += result[4].get("delivered", result[4]["rate"])
        self.spent += result[4]["spent"]
        return result


def own_loop(env, policy, episodes, seed=TEST_SEED, wrapper=lambda env: env):
    """Each episode's total rate, and the energy that it took."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    tally = Tally(env)
    env, totals = wrapper(tally), []
    for index in range(episodes):
        tally.rate = tally.spent = 0.0
        (observation, _), done = env.reset(seed=None if index else seed), False
        getattr(policy, "reset", lambda: None)()
        while not done:
            observation, _, terminated, truncated, _ = env.step(policy(observation))
            done = terminated or truncated
        totals.append((tally.rate, tally.spent))
    return np.array(totals).T


def half(observation):
    return [0.0]


def action_from(space, level):
    """An action that depends on every digit of `level`."""
    shares = (level * 7.3 * np.arange(1, 1 + int(np.prod(space.shape)))) % 1
    if isinstance(space, Discrete):
        return int(shares[0] * space.n)
    if isinstance(space, MultiDiscrete):
        return (shares * space.nvec).astype(int)
    return 2 * shares - 1


class Plain:
    def __init__(self, env):
        self.seen, self.acts = env.observation_space, env.action_space

    def __call__(self, observation):
        return action_from(self.acts, float(flatten(self.seen, observation).sum()) + self.extra())

    def extra(self):
        return 0.0


class Forgetful(Plain):
    def reset(self):
        self.calls = 0

    def extra(self):
        self.calls += 1
        return self.calls / 11


class Remembering(Plain):
    calls = 0
    extra = Forgetful.extra


class PrivateDice(Plain):
    def __init__(self, env):
        super().__init__(env)
        self.rng = np.random.default_rng(1)

    def extra(self):
        return self.rng.random()


class GlobalDice(Plain):
    def extra(self):
        return np.random.random() + random.random()  # noqa: NPY002


class Repeat(gym.Wrapper):
    def step(self, action):
        result = super().step(action)
        return result if result[2] or result[3] else super().step(action)


class Sticky(gym.Wrapper):
    """Now and then the last action is played again, by the environment's own random stream."""

    def reset(self, **keywords):
        self.last = None
        return super().reset(**keywords)

    def step(self, action):
        if self.last is None or self.np_random.random() < 0.7:
            self.last = action
        return super().step(self.last)


class DropsOptions(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed)


def normalised(env):
    return gym.wrappers.NormalizeObservation(gym.wrappers.FlattenObservation(env))


WRAPPERS = {
    "flatten": gym.wrappers.FlattenObservation,
    "normalise": normalised,
    "frames": lambda env: gym.wrappers.FrameStackObservation(env, 2),
    "time limit": lambda env: gym.wrappers.TimeLimit(env, 3),
    "autoreset": gym.wrappers.Autoreset,
    "statistics": lambda env: gym.wrappers.RecordEpisodeStatistics(env, stats_key=str(id(env))),
    "reward": lambda env: gym.wrappers.TransformReward(env, lambda reward: -reward),
    "scaled reward": gym.wrappers.NormalizeReward,
    "repeat": Repeat,
    "sticky": Sticky,
    "drops options": DropsOptions,
}
