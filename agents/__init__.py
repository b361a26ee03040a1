"""Trained agents, and the recipe that trained them. Only training needs torch."""

from math import gcd as _gcd
from typing import TYPE_CHECKING, Any

from eh_gym._utils.extras import require as _require

from .agent import Agent
from .learnable.single import Learnable
from .learnable.vector import LearnableVector
from .loading import load
from .wrappers import FeatureObservation, GuidedAction, ShapedReward

if TYPE_CHECKING:
    from os import PathLike

    from stable_baselines3.common.vec_env import VecEnv

__all__ = [
    "Agent",
    "FeatureObservation",
    "GuidedAction",
    "Learnable",
    "LearnableVector",
    "ShapedReward",
    "load",
    "make_vec_env",
    "ppo_arguments",
]


def make_vec_env(
    env_id: str = "EHOFDMA-v0",
    n_envs: int = 1,
    seed: int | None = None,
    *,
    learnable: bool = False,
    copies: int | None = None,
    vary: bool | float = False,
    guided: bool | None = None,
    max_users: int | None = None,
    features: bool = False,
    shaped_reward: bool = False,
    guided_action: bool = False,
    monitor_dir: "str | PathLike[str] | None" = None,
    start_index: int = 0,
    env_kwargs: dict[str, Any] | None = None,
    monitor_kwargs: dict[str, Any] | None = None,
    **keywords: object,
) -> "VecEnv":
    """Many environments as a Stable-Baselines3 `VecEnv`, stepped by one compiled call.

    It gives what Stable-Baselines3's own `make_vec_env` gives, only faster. The last `info` of an
    episode has `terminal_observation`, and a Monitor's `episode`: the return `r` before any
    shaping, the length `l` in TTIs and the seconds `t` since the start. `get_attr` and `env_method`
    answer for each environment, as in `get_attr("state")` or `env_method("render")`.

    The environments share one scenario and move together, so one cannot be changed, stepped or
    reset alone. For that, or for wrappers or a subclass of your own, use Stable-Baselines3's.

    Args:
        env_id: One of eh-gym's ids, or your own id that is registered with other keywords.
        n_envs: The number of environments.
        seed: From the first reset, environment i plays the episodes of seed + i. A model that is
            given a seed of its own replaces this one.
        learnable: Observe, act and reward as through `Learnable`.
        copies: With `learnable`, as in `LearnableVector`. By default every environment plays
            its own episodes, as an evaluation needs, until `ppo_arguments` is given them.
        vary: With `learnable`, as in `LearnableVector`. `get_attr` then has no state to give.
        guided: With `learnable`, as in `Learnable`.
        max_users: With `learnable`, as in `Learnable`.
        features: Observe as through `FeatureObservation`.
        shaped_reward: Reward as through `ShapedReward`.
        guided_action: Act as through `GuidedAction`.
        monitor_dir: A folder in which to log every episode, for Stable-Baselines3's `load_results`.
        start_index: The number of the log's file, so that several can share `monitor_dir`. As in
            Stable-Baselines3, it changes no episode.
        env_kwargs: More `keywords`, in the form that Stable-Baselines3 takes.
        monitor_kwargs: Keywords of `Monitor`, such as `{"info_keywords": ("rate",)}`.
        **keywords: Those of `gym.make`, such as `action="discrete"`, `n_users=4`, `reward`, or
            `render_mode="rgb_array"` for videos, and `threads` as in `gym.make_vec`.

    Returns:
        The `VecEnv`. Observations, rewards and actions have a first axis of `n_envs`.

    Raises:
        ValueError: An argument is unknown or out of range.
        ImportError: Stable-Baselines3, which the `train` extra brings, is not installed.

    Example:
        >>> envs = make_vec_env("EHOFDMA-v0", n_envs=8, seed=1000, n_users=4)
        >>> envs.reset()["channel"].shape
        (8, 15, 4)
        >>> envs.get_attr("action_space", 0)
        [Box(-1.0, 1.0, (1,), float32)]
    """
    _require("stable_baselines3", "train")
    from eh_gym._utils import checks
    from eh_gym.envs.arguments import seed_of

    from .features.wrapped.recipe import RecipeVector, WrapperRecipe
    from .vec_env import NativeVecEnv, native_vector

    seed = None if seed is None else seed_of(seed)
    start_index = checks.integer("start_index", start_index, least=0)
    if twice := sorted(keywords.keys() & (env_kwargs or {})):
        raise ValueError(f"{twice[0]} is given both as a keyword and in env_kwargs")
    vector = native_vector(env_id, n_envs, {**keywords, **(env_kwargs or {})})
    flags = features, shaped_reward, guided_action
    if learnable:
        if any(flags):
            raise ValueError("learnable replaces features, shaped_reward and guided_action")
        most = _gcd(4, vector.num_envs) if copies is None else copies
        wrapped = LearnableVector(vector, most, vary=vary, guided=guided, max_users=max_users)
        envs = NativeVecEnv(wrapped)
        if copies is None:
            wrapped._pair(1)
            envs._copies_for_ppo = most
    elif vary or (copies, guided, max_users) != (None, None, None):
        raise ValueError("copies, vary, guided and max_users need learnable=True")
    else:
        recipe = WrapperRecipe(vector.scenario, vector.action_mode, *flags)
        recipe.review(vector._reward)
        envs = NativeVecEnv(RecipeVector(vector, recipe))
    if seed is not None:
        envs.seed(seed)
        envs.action_space.seed(seed + start_index)
    envs.monitor(monitor_dir, start_index, monitor_kwargs or {})
    return envs


def ppo_arguments(envs: object, *, maskable: bool = False) -> dict[str, Any]:
    """The policy, the rollout buffer and the numbers with which `eh-gym train` runs PPO.

    They suit the scenario and the number of environments. Where the action names users, one network
    serves them all. To change one, write `PPO(env=envs, **ppo_arguments(envs) | {"gamma": 0.9})`.

    Unless `make_vec_env` was given `copies`, this also makes each 4 of its environments copies, or
    each 2 if 4 does not divide their number. The buffer subtracts the copies' mean advantage. So
    evaluate on other environments than these.

    Args:
        envs: What `make_vec_env(..., learnable=True)` gives. One environment behind `Learnable`
            works too, and so does any `VecEnv` of those, though both learn less from each step.
        maskable: Give those of sb3-contrib's `MaskablePPO`, for `action="allocation"`.

    Returns:
        Keywords of Stable-Baselines3's `PPO`: all that it needs but `env` and `seed`.

    Raises:
        ValueError: `envs` is not such an environment.
        ImportError: Stable-Baselines3, which the `train` extra brings, is not installed.

    Example:
        >>> from stable_baselines3 import PPO
        >>> envs = make_vec_env("EHOFDMATraffic-v0", 64, learnable=True)
        >>> PPO(env=envs, seed=1000, **ppo_arguments(envs)).gamma
        0.98
    """
    _require("stable_baselines3", "train")
    from .training.sb3_learner import arguments_for

    return arguments_for(envs, "maskable-ppo" if maskable else "ppo")
