"""Work that steps an environment with random actions, which are drawn beforehand."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

import eh_gym

IDS = [name for name in gym.registry if name.startswith("EHOFDMA")]
Work = Callable[[], None]


def single(env_id: str, steps: int, wrapper: Any = None, **options: Any) -> Work:
    """`steps` steps through `gym.make` and its default wrappers, with the resets between."""
    env = gym.make(env_id, **options)
    env = wrapper(env) if wrapper else env
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def stations(env_id: str, steps: int, **options: Any) -> Work:
    """The same through PettingZoo."""
    env = eh_gym.parallel_env(env_id, **options)
    env.reset(seed=0)
    actions = [{name: env.action_space(name).sample() for name in env.agents} for _ in range(steps)]

    def work() -> None:
        for action in actions:
            env.step(action)
            if not env.agents:
                env.reset()

    return work


def vector(env_id: str, num_envs: int, wrapper: Any = None, **options: Any) -> tuple[Work, int]:
    """An episode of every cell with its autoreset, and the TTIs that this plays in all."""
    envs: Any = gym.make_vec(env_id, num_envs, **options)
    n_ttis = envs.scenario.n_ttis
    # Next-step autoreset takes a call of its own, which is timed but not counted.
    calls = n_ttis + (envs.autoreset_mode is gym.vector.AutoresetMode.NEXT_STEP)
    envs = wrapper(envs) if wrapper else envs
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(calls)]

    def work() -> None:
        for action in actions:
            envs.step(action)

    return work, num_envs * n_ttis
