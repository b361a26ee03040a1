"""A run's arguments of PPO, for a user's own environments."""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from ..learnable.translator import Translator
from ..learnable.vector import LearnableVector
from .hyperparameters import hyperparameters
from .sb3_model import arguments_of


def arguments_for(envs: Any, algorithm: str) -> dict[str, Any]:
    """Those that a run would have, with rollouts of about its size from any number of `envs`."""
    source, count = _source_of(envs), getattr(envs, "num_envs", 1)
    setup, space = source._setup, envs.observation_space
    own = Translator(setup)
    if (space, envs.action_space) != (own.observation_space, own.action_space):
        raise ValueError("ppo_arguments needs Learnable's own spaces: drop what changes them")
    normaliser = unwrap_vec_normalize(envs) if isinstance(envs, VecEnv) else None
    if normaliser is not None and normaliser.norm_obs and isinstance(space, spaces.Dict):
        raise ValueError(
            "the policy reads which users count from their features: set norm_obs=False"
        )
    if algorithm == "maskable-ppo" and setup.mode != "allocation":
        raise ValueError(f"maskable needs action='allocation', not {setup.mode!r}")
    hyper = hyperparameters(algorithm, setup.scenario, setup.mode, None, {})
    longer = max(round(hyper["n_envs"] / count), 1)
    hyper["n_steps"] *= longer
    hyper["batch_size"] = hyper["batch_size"] * longer * count // hyper["n_envs"]
    return arguments_of(algorithm, hyper, source, space)


def _source_of(envs: Any) -> Any:
    with suppress(AttributeError):
        if isinstance(envs, gym.Env):
            return SimpleNamespace(_setup=envs.get_wrapper_attr("_setup"))
        if isinstance(envs, VecEnv):
            if isinstance(front := getattr(envs.unwrapped, "_front", None), LearnableVector):
                return front
            if envs.has_attr("_setup"):
                return SimpleNamespace(_setup=envs.get_attr("_setup", 0)[0])
    raise ValueError(
        "ppo_arguments takes what make_vec_env(..., learnable=True) gives, or Learnable(env), or a "
        "VecEnv of those"
    )
