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
from eh_gym.scenario.scenario import station_axis

ByStation = dict[str, Any]


class EHOFDMAParallelEnv(ParallelEnv):
    """Splits a Gymnasium network's observations among its stations, and joins their actions."""

    def __init__(self, env: gym.Env) -> None:
        core = env.unwrapped
        if not isinstance(core, EHOFDMAEnv) or not station_axis(core.scenario):
            raise ValueError("parallel_env needs a network, such as EHOFDMANetwork-v0")
        self.env, self._core, self.scenario = env, core, core.scenario
        self.render_mode = core.render_mode
        self.metadata = {**core.metadata, "name": "eh_gym_network_v0", "is_parallelizable": True}
        count = self.scenario.n_stations
        self.possible_agents = [f"station_{k}" for k in range(count)]
        self.agents: list[str] = []
        names = self.possible_agents
        self.observation_spaces = {name: station_space(env, count) for name in names}
        self.action_spaces = {name: station_actions(env.action_space, count) for name in names}
        self._own = self.action_spaces[names[0]].shape or ()
        self.state_space = spaces.flatten_space(core.observation_space)

    @property
    def np_random(self) -> np.random.Generator:
        return self.env.np_random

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
        names = self.agents
        if not isinstance(actions, (dict, Mapping)) or actions.keys() != self.action_spaces.keys():
            raise ValueError(f"actions must be a dict of one for each of {', '.join(names)}")
        parts = []
        for name in names:
            own = actions[name]
            is_plain = type(own) is np.ndarray and own.shape == self._own != ()
            parts.append(own if is_plain else as_rows(own, self._own, 1)[0])
        observation, reward, terminated, truncated, info = self.env.step(np.concatenate(parts))
        self.agents = [] if terminated or truncated else names
        rewards, ends = dict.fromkeys(names, float(reward)), dict.fromkeys(names, terminated)
        cuts = dict.fromkeys(names, truncated)
        return self._split(observation), rewards, ends, cuts, self._infos(info)

    def state(self) -> np.ndarray:
        seen = self._core._readable_cells("state").observe(True)
        return np.concatenate([part.ravel() for part in seen.values()])

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()

    def _split(self, seen: Any) -> ByStation:
        if not isinstance(seen, dict):
            return dict(zip(self.possible_agents, seen, strict=True))
        split, parts = {}, seen.items()
        for k, name in enumerate(self.possible_agents):
            split[name] = own = seen.copy()  # It is quicker to overwrite a dict than to grow one.
            for key, part in parts:
                own[key] = part[k]
        return split

    def _infos(self, info: dict[str, Any]) -> ByStation:
        """Each station's own part of the Gymnasium environment's `info`."""
        if "rate" not in info:  # as after a plain reset
            return {name: info.copy() for name in self.possible_agents}
        cells, places = self._core._cells, self._core._positions
        outcomes, rates = cells.latest.station_outcomes, cells.latest.station_rates[0].copy()
        infos = {}
        for k, name in enumerate(self.possible_agents):
            infos[name] = own = info.copy()
            outcome = outcomes.item(k)
            for key, place in places:
                own[key] = outcome[place]
            if "user_rates" in info:
                own["user_rates"] = rates[k]
            if "battery" in info:  # It comes with `full_info`.
                own |= {x: info[x][k] for x in ("users", "mcs", "margins", "failed") if x in info}
                own["battery"] = cells.stations["battery"].item(k)
        return infos
