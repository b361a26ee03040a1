"""A network through PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from eh_gym.envs.actions import as_rows
from eh_gym.envs.arguments import EpisodeOver
from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.envs.station_spaces import station_actions, station_space
from eh_gym.scenario.features import info_keys
from eh_gym.scenario.scenario import station_axis

ByStation = dict[str, Any]


class EHOFDMAParallelEnv(ParallelEnv):
    """Splits a Gymnasium network's observations among its stations, and joins their actions."""

    def __init__(self, env: gym.Env) -> None:
        core = env.unwrapped
        if not isinstance(core, EHOFDMAEnv) or not station_axis(core.scenario):
            raise ValueError("parallel_env needs a network, such as EHOFDMANetwork-v0")
        self.env, self._core, self.scenario = env, core, core.scenario
        self.render_mode, self._keys = core.render_mode, info_keys(core.scenario)
        self.metadata = {**core.metadata, "name": "eh_gym_network_v0", "is_parallelizable": True}
        count = self.scenario.n_stations
        self.possible_agents = [f"station_{k}" for k in range(count)]
        self.agents: list[str] = []
        names = self.possible_agents
        self.observation_spaces = {name: station_space(env, count) for name in names}
        self.action_spaces = {name: station_actions(env.action_space, count) for name in names}
        self.state_space = spaces.flatten_space(core.observation_space)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByStation, ByStation]:
        # PettingZoo asks that options of no meaning be ignored.
        known = {"episode": options["episode"]} if options and "episode" in options else None
        observation, info = self.env.reset(seed=seed, options=known)
        self.agents = self.possible_agents.copy()
        return self._split(observation), self._infos(info)

    def step(
        self, actions: ByStation
    ) -> tuple[ByStation, ByStation, ByStation, ByStation, ByStation]:
        if not self.agents:
            raise EpisodeOver("the episode is over or has not begun: call reset() before step()")
        if not isinstance(actions, Mapping) or actions.keys() != self.action_spaces.keys():
            raise ValueError(f"actions must be a dict of one for each of {', '.join(self.agents)}")
        parts = [as_rows(actions[k], x.shape or (), 1)[0] for k, x in self.action_spaces.items()]
        observation, reward, terminated, truncated, info = self.env.step(np.concatenate(parts))
        shared = (dict.fromkeys(self.agents, x) for x in (float(reward), terminated, truncated))
        rewards, terminations, truncations = shared
        self.agents = [] if terminated or truncated else self.agents
        return self._split(observation), rewards, terminations, truncations, self._infos(info)

    def state(self) -> np.ndarray:
        seen = self._core._readable_cells("state").observe(True)
        return np.concatenate([part.ravel() for part in seen.values()])

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _split(self, seen: Any) -> ByStation:
        if isinstance(seen, dict):
            seen = [
                dict(zip(seen, parts, strict=True)) for parts in zip(*seen.values(), strict=True)
            ]
        return dict(zip(self.possible_agents, seen, strict=True))

    def _infos(self, info: dict[str, Any]) -> ByStation:
        """Each station's own part of the Gymnasium environment's `info`."""
        cells = self._core._cells
        outcomes = cells.latest.station_outcomes[0]
        own = {key: outcomes[key].tolist() for key in self._keys if key in info}
        own |= {key: info[key] for key in ("users", "mcs", "margins", "failed") if key in info}
        if "user_rates" in info:
            own["user_rates"] = cells.latest.station_rates[0].copy()
        if "battery" in info:
            own["battery"] = cells.stations["battery"][0].tolist()
        return {
            name: info | {key: values[k] for key, values in own.items()}
            for k, name in enumerate(self.possible_agents)
        }
