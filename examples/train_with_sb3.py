"""Stable-Baselines3 on a plain `gym.make`, without the recipe's wrappers and with them.

python examples/train_with_sb3.py [STEPS [EPISODES]]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

from eh_gym.agents import FeatureObservation, GuidedAction, ShapedReward
from eh_gym.baselines import compare

steps = int(sys.argv[1]) if sys.argv[1:] else 50_000
episodes = int(sys.argv[2]) if sys.argv[2:] else 1000

plain = PPO("MultiInputPolicy", gym.make("EHOFDMA-v0"), seed=0, device="cpu").learn(steps)
print(compare({"plain": plain}, "EHOFDMA-v0", episodes=episodes, seed=1))


def recipe(env: gym.Env) -> gym.Env:
    return FeatureObservation(GuidedAction(ShapedReward(env)))


# Training played the episodes of seed 0, so the comparisons take another seed.
wrapped = PPO("MlpPolicy", recipe(gym.make("EHOFDMA-v0")), gamma=1, seed=0, device="cpu")
wrapped.learn(steps)
print(compare({"wrapped": wrapped}, "EHOFDMA-v0", episodes=episodes, seed=1, wrapper=recipe))
