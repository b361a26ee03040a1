"""Trained agents, and the parts of the recipe that trained them. Only training needs torch."""

from typing import TYPE_CHECKING, Any

from eh_gym._utils.extras import require as _require

from .agent import Agent
from .loading import load
from .wrappers import FeatureObservation, GuidedAction, ShapedReward

if TYPE_CHECKING:
    from os import PathLike

    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["Agent", "FeatureObservation", "GuidedAction", "ShapedReward", "load", "make_vec_env"]


def make_vec_env(
    env_id: str = "EHOFDMA-v0",
    n_envs: int = 1,
    seed: int | None = None,
    *,
    features: bool = False,
    shaped_reward: bool = False,
    guided_action: bool = False,
    monitor_dir: "str | PathLike[str] | None" = None,
    **keywords: Any,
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
        features: Observe as through `FeatureObservation`.
        shaped_reward: Reward as through `ShapedReward`.
        guided_action: Act as through `GuidedAction`.
        monitor_dir: A folder in which to log every episode, for Stable-Baselines3's `load_results`.
        **keywords: Those of `gym.make`, such as `action="discrete"`, `n_users=4`, or
            `render_mode="rgb_array"` for videos.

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
    from eh_gym.envs.arguments import seed_of

    from .features.wrapped.recipe import WrapperRecipe
    from .vec_env import NativeVecEnv, native_vector

    seed = None if seed is None else seed_of(seed)
    vector = native_vector(env_id, n_envs, keywords)
    recipe = WrapperRecipe(
        vector.scenario, vector.action_mode, features, shaped_reward, guided_action
    )
    envs = NativeVecEnv(vector, recipe)
    if seed is not None:
        envs.seed(seed)
        envs.action_space.seed(seed)
    if monitor_dir is not None:
        envs.log_to(monitor_dir)
    return envs
