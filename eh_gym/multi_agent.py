"""The way in for multi-agent libraries. It imports PettingZoo only when it is called."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from eh_gym._utils.extras import require

if TYPE_CHECKING:
    from eh_gym.envs.parallel_env import EHOFDMAParallelEnv


def parallel_env(
    env_id: str = "EHOFDMANetwork-v0",
    *,
    wrapper: Callable[[gym.Env], gym.Env] | None = None,
    **keywords: Any,
) -> "EHOFDMAParallelEnv":
    """A network as a PettingZoo `ParallelEnv`, whose agents are "station_0", "station_1" and so on.

    Each observes its own part of the Gymnasium observation, and gives its own part of the action.
    All get the team's reward, and `info` has each one's own bits and energy. `state()` is the whole
    plain observation, flattened. A seed gives the episodes that it gives through `gym.make`.

    Args:
        env_id: A registered network.
        wrapper: A function `env -> env` that wraps the Gymnasium environment and keeps its axis of
            stations, such as `eh_gym.agents.Learnable`.
        **keywords: Those of `gym.make`, such as `n_stations=4`, `action` or `render_mode`.

    Returns:
        The environment. Its `scenario` is the one in play, and its `env` the Gymnasium one.

    Raises:
        ValueError: The scenario is no network, or an argument is out of range.
        ImportError: PettingZoo, of the `[multi-agent]` extra, is not installed.

    Example:
        >>> stations = parallel_env("EHOFDMANetwork-v0", n_stations=2, n_users=12)
        >>> observations, infos = stations.reset(seed=0)
        >>> observations["station_1"]["served"].shape
        (12,)
    """
    require("pettingzoo", "multi-agent")
    from eh_gym.envs.parallel_env import EHOFDMAParallelEnv

    env = gym.make(env_id, **{"disable_env_checker": True, **keywords})
    return EHOFDMAParallelEnv(env if wrapper is None else wrapper(env))
