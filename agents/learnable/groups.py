"""Environments in groups, each of which plays one scenario at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from eh_gym._utils import checks
from eh_gym.envs.observations import are_over
from eh_gym.envs.vector_env import EHOFDMAVectorEnv
from eh_gym.episodes.source import RESERVED_SEEDS
from eh_gym.radio.state import States

from ..features.portable.base import told
from .translator import Setup, Translator
from .variation import varied

_VARYING = 5 / 8  # of the environments, with `vary=True`
_GROUP = 64  # environments: smaller groups would bring more scenarios, but cost more for each step
_MOST_GROUPS = 10

Seeds = Sequence[int | None]


class Group:
    """A vector environment behind a translator. Each `copies` neighbours play the same episodes.

    `seen` is the latest features, and `plain` the latest rewards before shaping.
    """

    def __init__(self, envs: Any, setup: Setup, copies: int) -> None:
        self.envs, self.size, self._copies = envs, envs.num_envs, copies
        self.translator = Translator(setup, self._present)
        self.plain, self._over = np.zeros(self.size), np.zeros(self.size, bool)

    def reset(self, seeds: Seeds, options: dict[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        shared = [seeds[row - row % self._copies] for row in range(self.size)]
        return self._observe(*self.envs.reset(seed=shared, options=options))

    def step(self, rows: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        translator, played = self.translator, ~self._over
        actions = translator.action(rows).reshape(self.envs.action_space.shape)
        observations, self.plain, *ends, info = self.envs.step(actions)
        rewards = np.where(played, translator.recipe.reward(self.plain, told(info)), 0.0)
        if "final_obs" in info:
            space, final = translator.observation_space, np.full(self.size, None, object)
            for row in np.flatnonzero(info["_final_obs"]).tolist():
                final[row] = _zeros(space)
            info = info | {"final_obs": final}
        seen, info = self._observe(observations, info)
        if "final_obs" not in info:  # A truncated episode is over too, though it has time left.
            self._over |= ends[1]
        return seen, rewards, ends[0], ends[1], info

    def _observe(self, observations: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._over = are_over(observations)
        self.seen = self.translator.observe(observations)
        return self.seen, info

    def _present(self) -> States:
        return self.envs.unwrapped._cells.present()


class VariedGroup(Group):
    """Draws another scenario around the setup's own as its episodes begin together."""

    def __init__(self, envs: Any, setup: Setup, copies: int) -> None:
        super().__init__(envs, setup, copies)
        self._base, self._rng = setup, np.random.default_rng()
        self._played = setup.scenario.n_ttis

    def reset(self, seeds: Seeds, options: dict[str, Any] | None) -> tuple[Any, dict[str, Any]]:
        if seeds[0] is not None:
            self._rng, self._played = np.random.default_rng(seeds[0]), self._base.scenario.n_ttis
        return super().reset(seeds, options)

    def _observe(self, observations: Any, info: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        base = self._base
        if (observations["time_left"] == 1).all():
            # Short scenarios are played again, or they would have too few of the steps.
            if self._played >= base.scenario.n_ttis:
                setup = replace(base, scenario=varied(base.scenario, self._rng, base.n_users))
                self.envs, self._played = _vector_like(self.envs, self.size, setup), 0
                self.translator = Translator(setup, self._present)
                first = RESERVED_SEEDS + int(self._rng.integers(2**60))
                seeds = [first + row // self._copies for row in range(self.size)]
                observations, _ = self.envs.reset(seed=seeds)
            self._played += self.envs.scenario.n_ttis
        return super()._observe(observations, info)


def _zeros(space: Any) -> Any:
    if space.shape is None:
        return {key: _zeros(part) for key, part in space.items()}
    return np.zeros(space.shape, np.float32)


def _vector_like(envs: Any, size: int, setup: Setup) -> EHOFDMAVectorEnv:
    mode: AutoresetMode = envs.autoreset_mode
    with checks.unreviewed():  # The user did not choose this scenario, and cannot mend it.
        return EHOFDMAVectorEnv(
            size, setup.scenario, setup.mode, autoreset_mode=mode, full_info=envs._full_info
        )


def share_of(vary: Any) -> float:
    """The share of the environments that play other scenarios."""
    if isinstance(vary, bool | np.bool_):
        return _VARYING * bool(vary)
    return checks.number("vary", vary, most=1)


def groups_of(envs: Any, setup: Setup, copies: int, vary: float) -> list[Group]:
    """With `vary`, new environments stand in for `envs`. The first group keeps its scenario."""
    total = envs.num_envs
    if total % copies:
        raise ValueError(f"the {total} environments must be a multiple of copies ({copies})")
    if not vary:
        return [Group(envs, setup, copies)]
    varying = max(round(total // copies * vary), 1)
    count = min(max(varying * copies // _GROUP, 1), _MOST_GROUPS, varying)
    parts = np.array_split(np.arange(varying), count)
    sizes = [total - copies * varying, *(copies * len(part) for part in parts)]
    return [
        (VariedGroup if k else Group)(_vector_like(envs, size, setup), setup, copies)
        for k, size in enumerate(sizes)
        if size
    ]
