"""A step behind Learnable, LearnableVector and PettingZoo, and a wrapped model in compare."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

from benchmarks._measure import Row, race
from benchmarks._play import IDS, single, stations, vector
from eh_gym.agents import FeatureObservation, Learnable, LearnableVector
from eh_gym.baselines import Policy, compare

_STEPS, _ENVS, _NETWORK = 2_352, 1024, "EHOFDMANetwork-v0"
# The most that a step of LearnableVector may take, in plain steps, without and with `vary`.
_MOST = {
    "EHOFDMA-v0": (6.1, 16),
    "EHOFDMASolar-v0": (6.0, 13),
    "EHOFDMAHybrid-v0": (3.3, 10),
    "EHOFDMATraffic-v0": (1.76, 3.1),
    "EHOFDMALink-v0": (1.67, 3.05),
    _NETWORK: (1.89, 2.5),
}


def _comparison(wrapper: Any) -> partial:
    env = gym.make("EHOFDMA-v0")
    model = PPO("MlpPolicy", wrapper(env)) if wrapper else PPO("MultiInputPolicy", env)
    return partial(compare, Policy(model, wrapper=wrapper), episodes=500, references=False)


def rows() -> Iterator[Row]:
    for env_id in IDS:
        ours, plain = race(single(env_id, _STEPS, Learnable), single(env_id, _STEPS))
        yield Row(f"{env_id}, Learnable", ours / _STEPS, "s", "plain", plain / _STEPS, at_most=8)
        wrappers = None, LearnableVector, partial(LearnableVector, vary=True)
        works, (steps, *_) = zip(*(vector(env_id, _ENVS, each) for each in wrappers), strict=True)
        plain, *times = (time / steps for time in race(*works, rounds=15 if steps < 50_000 else 5))
        for what, time, most in zip(("", " with vary"), times, _MOST[env_id], strict=True):
            yield Row(f"  LearnableVector{what}", time, "s", "plain", plain, at_most=most)
    ours, plain = race(stations(_NETWORK, _STEPS), single(_NETWORK, _STEPS), rounds=15)
    yield Row("parallel_env", ours / _STEPS, "s", "gym.make", plain / _STEPS, at_most=1.5)
    for wrapper in (Learnable, FeatureObservation):
        ours, plain = race(_comparison(wrapper), _comparison(None), rounds=5)
        what = f"500 episodes of a model behind {wrapper.__name__}"
        yield Row(what, ours, "s", "without a wrapper", plain, at_most=4)
