"""A model in `compare` behind each of our wrappers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

from benchmarks._measure import Row, race
from eh_gym.agents import FeatureObservation, Learnable
from eh_gym.baselines import Policy, compare


def _comparison(wrapper: Any) -> partial:
    env = gym.make("EHOFDMA-v0")
    model = PPO("MlpPolicy", wrapper(env)) if wrapper else PPO("MultiInputPolicy", env)
    return partial(compare, Policy(model, wrapper=wrapper), episodes=500, references=False)


def rows() -> Iterator[Row]:
    for wrapper in (Learnable, FeatureObservation):
        ours, plain = race(_comparison(wrapper), _comparison(None), rounds=5)
        what = f"500 episodes of a model behind {wrapper.__name__}"
        yield Row(what, ours, "s", "without a wrapper", plain, at_most=4)
