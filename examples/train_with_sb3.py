"""Stable-Baselines3's PPO on `Learnable`: with eh-gym's arguments, or with none but its own.

python examples/train_with_sb3.py [STEPS [EPISODES]] [--env ID] [--seed N] [--defaults]
"""

import argparse

import gymnasium as gym
from stable_baselines3 import PPO

from eh_gym.agents import Learnable, make_vec_env, ppo_arguments
from eh_gym.baselines import Policy, compare

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("steps", type=int, nargs="?")
parser.add_argument("episodes", type=int, nargs="?")
parser.add_argument("--env", default="EHOFDMA-v0")
parser.add_argument("--seed", type=int, default=1000)
parser.add_argument("--defaults", action="store_true", help="one environment, and no tuning")
args = parser.parse_args()

if args.defaults:
    env = Learnable(gym.make(args.env))
    policy = "MlpPolicy" if env.observation_space.shape else "MultiInputPolicy"
    model = PPO(policy, env, seed=args.seed).learn(args.steps or 300_000)
else:
    envs = make_vec_env(args.env, 256, learnable=True)
    model = PPO(env=envs, seed=args.seed, **ppo_arguments(envs)).learn(args.steps or 1_000_000)
report = compare({"mine": Policy(model, wrapper=Learnable)}, args.env, episodes=args.episodes)
print(report)
