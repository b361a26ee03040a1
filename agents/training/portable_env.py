"""Groups of cells as the Stable-Baselines3 VecEnv that a run trains on."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from eh_gym.envs.actions import action_space
from eh_gym.scenario.features import TRAFFIC

from ..run_folder import Run
from .groups import groups_of
from .variation import most_users


class PortableVecEnv(VecEnv):
    """A group with fewer users than the most is padded with users who have nothing to decide."""

    def __init__(self, run: Run) -> None:
        self._run, hyper, scenario = run, run.hyperparameters, run.split("train")
        self._groups = groups_of(run)
        self.sizes = [group.cells.size for group in self._groups]
        self.wiring = wiring = self._groups[0].recipe.wiring
        width = self._groups[0].seen.shape[1]
        if wiring.kind == "users" and hyper.get("vary"):
            scenario = scenario.replace(n_users=most_users(scenario), **_per_user(scenario))
            width = wiring.context + wiring.width * scenario.n_users
        self._returns = np.zeros(hyper["n_envs"])
        self._nothing: list[dict[str, Any]] = [{}] * hyper["n_envs"]
        self.render_mode = None
        observations = spaces.Box(-np.inf, np.inf, (width,), np.float32)
        super().__init__(hyper["n_envs"], observations, action_space(scenario, run.action))

    def reset(self) -> np.ndarray:
        self._groups = groups_of(self._run, self._seeds[0])
        self._returns[:] = 0
        return self._observations()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions.reshape(self.num_envs, -1)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        hyper, infos, first = self._run.hyperparameters, self._nothing.copy(), 0
        rewards, done = np.empty(self.num_envs, np.float32), np.zeros(self.num_envs, bool)
        for group in self._groups:
            cells, rows = group.cells, slice(first, first := first + group.cells.size)
            chosen = self._actions[rows]
            if self.wiring.kind == "users":
                chosen = chosen[:, : 1 + self.wiring.outputs * cells.scenario.n_users]
            over = done[rows] = group.step(group.recipe.action(chosen))
            plain = cells.outcome["reward"]
            rewards[rows] = group.recipe.reward(cells.outcome) if hyper["shaped_reward"] else plain
            self._returns[rows] += plain
            if over:
                episode = {"r": self._returns[rows].mean(), "l": cells.scenario.n_ttis}
                infos[rows.start], self._returns[rows] = {"episode": episode}, 0
                group.restart()
            else:
                group.look()
        return self._observations(), hyper["reward_scale"] * rewards, done, infos

    def _observations(self) -> np.ndarray:
        table = np.zeros((self.num_envs, *(self.observation_space.shape or ())), np.float32)
        first = 0
        for group in self._groups:
            size, width = group.seen.shape
            table[first : (first := first + size), :width] = group.seen
        return table

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """MaskablePPO asks for `action_masks`, and nothing asks for more."""
        return np.vstack([group.cells.masks() for group in self._groups])

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise ValueError(f"cannot set {attr_name} on a run's own environments")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        self._groups = []


def _per_user(scenario: Any) -> dict[str, Any]:
    """One number for each field that may have one for each user."""
    fields = {name: getattr(scenario, name) for name in (*TRAFFIC.fields, "min_rate")}
    return {name: np.max(value) for name, value in fields.items() if value is not None}
