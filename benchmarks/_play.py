"""Work that steps an environment with random actions, which are drawn beforehand."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym


def single(env_id: str, steps: int) -> Callable[[], None]:
    """`steps` steps through `gym.make` and its default wrappers, with the resets between."""
    env = gym.make(env_id)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def vector(env_id: str, num_envs: int, **options: Any) -> tuple[Callable[[], None], int]:
    """An episode of every cell with its autoreset, and the TTIs that this plays in all."""
    envs: Any = gym.make_vec(f"eh_gym:{env_id}", num_envs, **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    n_ttis = envs.scenario.n_ttis
    # Next-step autoreset takes a call of its own, which is timed but not counted.
    calls = n_ttis + (envs.autoreset_mode is gym.vector.AutoresetMode.NEXT_STEP)
    actions = [envs.action_space.sample() for _ in range(calls)]

    def work() -> None:
        for action in actions:
            envs.step(action)

    return work, num_envs * n_ttis
