"""The environments of a `LearnableVector`, in groups that each play one scenario at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.threads import side_by_side, spans
from eh_gym.envs.observations import Observation, Seen, are_over
from eh_gym.envs.vector_env import EHOFDMAVectorEnv
from eh_gym.episodes.source import RESERVED_SEEDS

from ..features.portable.recipe import Setup
from .translator import Translator
from .variation import varied

_GROUP = 64  # environments: smaller groups would bring more scenarios, but cost more for each step
_MOST_GROUPS = 10
_REPORTED = ("spent", "delivered", "dropped")

Seeds = Sequence[int | None]


class Group:
    """A vector environment behind a translator for each of its threads.

    Each `copies` neighbours play the same episodes. `seen` is the latest features, and `plain` the
    latest rewards before shaping.
    """

    def __init__(self, envs: Any, setup: Setup) -> None:
        self.envs, self.size, self.copies = envs, envs.num_envs, 1
        self._spans = spans(self.size, envs.unwrapped.threads)
        self.plain, self._over = np.zeros(self.size), np.zeros(self.size, bool)
        self._translate(setup)

    def _translate(self, setup: Setup) -> None:
        firsts = (rows.start * setup.scenario.n_stations for rows in self._spans)
        self.translators = [Translator(setup, partial(self._gains, first)) for first in firsts]

    def _gains(self, first: int, stations: np.ndarray) -> np.ndarray:
        return self.envs.unwrapped._cells.gains(first + stations)

    def reset(self, seeds: Seeds, options: dict[str, Any] | None) -> tuple[Seen, dict[str, Any]]:
        shared = [seeds[row - row % self.copies] for row in range(self.size)]
        observations, info = self.envs.reset(seed=shared, options=options)
        first = self._begun(observations)
        self.seen = self._each(lambda k, rows: self.translators[k].observe(_cut(first, rows)))
        return self.seen, info

    def step(self, chosen: np.ndarray) -> tuple[Seen, np.ndarray, np.ndarray, np.ndarray, dict]:
        played, space = ~self._over, self.translators[0].observation_space
        # The actions are too little work to wake a thread for.
        actions = in_parts(1, lambda k, rows: self.translators[k].action(chosen[rows]), self._spans)
        actions = actions.reshape(self.envs.action_space.shape)
        observations, self.plain, terminated, truncated, info = self.envs.step(actions)
        recipes, told = [each.recipe for each in self.translators], _reported(info, self.size)
        observations = self._begun(observations)

        def translate(k: int, rows: slice) -> tuple[np.ndarray, Seen]:
            rewards = self.plain[rows]
            if self.envs.unwrapped._reward is None:
                rewards = recipes[k].reward(rewards, _cut(told, rows))
            return rewards, self.translators[k].observe(_cut(observations, rows))

        rewards, self.seen = self._each(translate)
        if "final_obs" in info:
            final = np.full(self.size, None, object)
            for row in np.flatnonzero(info["_final_obs"]).tolist():
                final[row] = _zeros(space)
            info = info | {"final_obs": final}
        else:  # A truncated episode is over too, though it has time left.
            self._over |= truncated
        return self.seen, np.where(played, rewards, 0.0), terminated, truncated, info

    def _begun(self, observations: Observation) -> Observation:
        """The observations of the TTI that now begins."""
        self._over = are_over(observations)
        return observations

    def _each(self, work: Callable[[int, slice], Any]) -> Any:
        return in_parts(len(self._spans), work, self._spans)


class VariedGroup(Group):
    """Draws another scenario around the setup's own as its episodes begin together."""

    def __init__(self, envs: object, setup: Setup) -> None:
        super().__init__(envs, setup)
        self._base, self._rng = setup, np.random.default_rng()
        self._played = setup.scenario.n_ttis

    def reset(self, seeds: Seeds, options: dict[str, Any] | None) -> tuple[Seen, dict[str, Any]]:
        if seeds[0] is not None:
            self._rng, self._played = np.random.default_rng(seeds[0]), self._base.scenario.n_ttis
        return super().reset(seeds, options)

    def _begun(self, observations: Observation) -> Observation:
        base, old = self._base, self.envs
        if (observations["time_left"] == 1).all():
            # Short scenarios are played again, or they would have too few of the steps.
            if self._played >= base.scenario.n_ttis:
                setup = replace(base, scenario=varied(base.scenario, self._rng, base.n_users))
                self.envs, self._played = _vector_like(old, self.size, setup, old.render_mode), 0
                old.close()
                self._translate(setup)
                first = RESERVED_SEEDS + int(self._rng.integers(2**60))
                seeds = [first + row // self.copies for row in range(self.size)]
                observations, _ = self.envs.reset(seed=seeds)
            self._played += self.envs.scenario.n_ttis
        return super()._begun(observations)


def _cut(batch: dict[str, np.ndarray], rows: slice) -> dict[str, np.ndarray]:
    return {key: part[rows] for key, part in batch.items()}


def _reported(info: dict[str, Any], size: int) -> dict[str, np.ndarray]:
    """What rewards read of a step's `info`. A restart in the same step moves it to `final_info`."""
    final, zeros = info.get("final_info", {}), np.zeros(size)
    return {key: info.get(key, zeros) + final.get(key, 0) for key in _REPORTED}


def _zeros(space: Any) -> Seen:
    if space.shape is None:
        return {key: _zeros(part) for key, part in space.items()}
    return np.zeros(space.shape, np.float32)


def _vector_like(envs: Any, size: int, setup: Setup, render_mode: str | None) -> EHOFDMAVectorEnv:
    alike = {"full_info": envs._full_info, "receive": envs._cells.receive, "reward": envs._reward}
    with checks.unreviewed():  # The user did not choose this scenario, and cannot mend it.
        return EHOFDMAVectorEnv(
            size, setup.scenario, setup.mode, None, render_mode, envs.autoreset_mode, **alike
        )


def groups_of(envs: Any, setup: Setup, copies: int, vary: float) -> list[Group]:
    """With `vary`, new environments stand in for `envs`. The first group keeps its scenario."""
    total = envs.num_envs
    if total % copies:
        raise ValueError(f"the {total} environments must be a multiple of copies ({copies})")
    if not vary:
        return [Group(envs, setup)]
    varying = max(round(total // copies * vary), 1)
    count = min(max(varying * copies // _GROUP, 1), _MOST_GROUPS, varying)
    parts = np.array_split(np.arange(varying), count)
    groups: list[Group] = []
    for k, size in enumerate([total - copies * varying, *(copies * len(part) for part in parts)]):
        mode = None if groups and envs.render_mode == "human" else envs.render_mode  # one window
        if size:
            own = _vector_like(envs, size, setup, mode)
            groups.append(VariedGroup(own, setup) if k else Group(own, setup))
    return groups


def in_parts(threads: int, work: Callable[[int, slice], Any], rows: list[slice]) -> Any:
    """The results of `work` for each run of `rows`, as one."""
    return _joined(side_by_side(threads, lambda k: work(k, rows[k]), range(len(rows))), rows)


def _joined(parts: Sequence[Any], rows: list[slice]) -> Any:
    """Arrays of some `rows` each, or tuples or dicts of them, as one. What a part lacks is zero."""
    if len(parts) == 1:
        return parts[0]
    given = [part for part in parts if part is not None]
    if isinstance(first := given[0], tuple):
        return tuple(_joined(column, rows) for column in zip(*parts, strict=True))
    if isinstance(first, dict):
        keys = dict.fromkeys(key for part in given for key in part)
        return {key: _joined([(part or {}).get(key) for part in parts], rows) for key in keys}
    shapes = {part.shape[1:] for part in given}
    if len(given) == len(parts) and len(shapes) == 1:
        return np.concatenate(parts)
    shape = map(max, zip(*shapes, strict=True))
    whole = np.full((rows[-1].stop, *shape), None if first.dtype == object else 0, first.dtype)
    for part, place in zip(parts, rows, strict=True):
        if part is not None:
            whole[(place, *map(slice, part.shape[1:]))] = part
    return whole
