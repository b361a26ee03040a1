"""A Stable-Baselines3 VecEnv over the native vector environment."""

import os
import time
import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from stable_baselines3.common.monitor import Monitor, ResultsWriter
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from eh_gym._utils import checks
from eh_gym.envs.actions import as_rows
from eh_gym.envs.arguments import EpisodeOver, NoEpisode, need_masks, reset_options
from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.envs.vector_env import EHOFDMAVectorEnv
from eh_gym.episodes.episode import Episode
from eh_gym.radio.state import OneState, States, cell_of
from eh_gym.scenario.scenario import Scenario

from .features.wrapped.recipe import RecipeVector
from .learnable.vector import LearnableVector

END = np.dtype([("row", "i4"), ("r", "f8"), ("l", "i4"), ("t", "f8")])  # as a Monitor names them
_RECORDS = {"episode_returns": "r", "episode_lengths": "l", "episode_times": "t"}
_MONITOR: dict[str, Any] = {
    "allow_early_resets": True,
    "reset_keywords": (),
    "info_keywords": (),
    "override_existing": True,
}


class Shared:
    """What the members have in common: the vector, and the records that a Monitor keeps."""

    def __init__(self, wrapped: RecipeVector | LearnableVector) -> None:
        self.wrapped = wrapped
        self.vector = cast(EHOFDMAVectorEnv, wrapped.unwrapped)
        self.t_start, self.total_steps = time.time(), 0
        self.ends = [np.empty(0, END)]  # of the episodes so far

    @cached_property
    def masks(self) -> np.ndarray:
        return self.wrapped.action_masks()

    @cached_property
    def state(self) -> States:
        return self.vector.state

    def forget_tti(self) -> None:
        for name in ("masks", "state"):
            vars(self).pop(name, None)


class Member:
    """Answers as a single environment in a Monitor would, but cannot step or reset alone."""

    def __init__(self, shared: Shared, row: int) -> None:
        self._shared, self._row, self._vector = shared, row, shared.vector
        self._own: dict[str, Any] = {}
        self.observation_space = shared.wrapped.single_observation_space
        self.action_space = shared.wrapped.single_action_space
        self.metadata = {k: v for k, v in shared.vector.metadata.items() if k != "autoreset_mode"}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._own:
            return self._own[name]
        if name in ("t_start", "total_steps"):
            return getattr(self._shared, name)
        if name in _RECORDS:
            ends = np.concatenate(self._shared.ends)
            return ends[_RECORDS[name]][ends["row"] == self._row].tolist()
        if name in ("reset", "step", "close"):
            raise AttributeError(f"the environments {name} together: call {name}() on the VecEnv")
        if name in ("state", "episode"):  # Python comes here when their properties fail.
            raise NoEpisode(f"there is no {name} yet: call reset() first")
        for owner in (self._vector, self._shared.wrapped):
            if hasattr(owner, name):
                return getattr(owner, name)
        raise AttributeError(f"an eh-gym environment has no attribute {name!r}")

    @property
    def unwrapped(self) -> "Member":
        return self

    @property
    def state(self) -> OneState:
        self._vector._readable_cells("state")
        return deepcopy(cell_of(self._shared.state, self._row))

    @property
    def episode(self) -> Episode:
        return deepcopy(self._vector._readable_cells("episode").batch.episode(self._row))

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def set_wrapper_attr(self, name: str, value: object) -> None:
        """Keep a user's own attribute. A change to one of ours would be ignored, so refuse it."""
        ours = name in Scenario.__dataclass_fields__ or name in dir(self) or hasattr(self, name)
        if ours and name not in self._own:
            raise AttributeError(
                f"cannot set {name}: the environments share one frozen scenario, so make others"
            )
        self._own[name] = value

    def action_masks(self) -> np.ndarray:
        need_masks(self._vector.action_mode)
        self._vector._readable_cells("episode")
        return self._shared.masks[self._row].copy()

    def render(self) -> Any:
        if self._vector._viewer is None:
            gym.logger.warn("render() draws nothing without a render_mode in make_vec_env")
            return None
        if self._vector.render_mode == "human" and self._row:  # One window, for the first.
            return None
        vector, row = self._shared.wrapped._playing(self._row)
        return vector._viewer.render(vector._cells.history(row))

    # A Monitor's own methods, which read the attributes of `_RECORDS`.
    get_total_steps, get_episode_rewards = Monitor.get_total_steps, Monitor.get_episode_rewards
    get_episode_lengths, get_episode_times = Monitor.get_episode_lengths, Monitor.get_episode_times


def _rows(batch: Any) -> list[Any]:
    """An array, or a dict of arrays, as one item for each environment."""
    if isinstance(batch, dict):
        return [dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True)]
    return list(batch)


def native_vector(env_id: object, n_envs: int, keywords: dict[str, Any]) -> EHOFDMAVectorEnv:
    """The vector, without autoreset, of what `gym.make(env_id, **keywords)` would play."""
    if "autoreset_mode" in keywords:
        raise ValueError("a VecEnv always resets in the same step: leave autoreset_mode out")
    spec = gym.registry.get(env_id.removeprefix("eh_gym:")) if isinstance(env_id, str) else None
    if spec is None:
        return EHOFDMAVectorEnv(
            n_envs, **{"scenario": env_id, **keywords}, autoreset_mode="disabled"
        )
    made_by: Any = spec.entry_point
    made_by = load_env_creator(made_by) if isinstance(made_by, str) else made_by
    if made_by is not EHOFDMAEnv or spec.additional_wrappers:
        raise ValueError(
            f"{env_id} is not a plain EHOFDMAEnv, so the native vector would play something else: "
            "use stable_baselines3.common.env_util.make_vec_env"
        )
    keywords = spec.kwargs | keywords
    limit = keywords.pop("max_episode_steps", None) or spec.max_episode_steps
    vector = EHOFDMAVectorEnv(
        n_envs, **keywords, autoreset_mode="disabled", max_episode_steps=limit
    )
    vector.spec = replace(spec, kwargs=keywords, max_episode_steps=limit)
    return vector


class NativeVecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of environments that each have a `Monitor`.

    `wrapped` must not reset itself.
    """

    _copies_for_ppo = 1  # what `ppo_arguments` will make of environments that still play apart

    def __init__(self, wrapped: RecipeVector | LearnableVector, reward_scale: float = 1.0) -> None:
        self._wrapped, self._scale, size = wrapped, reward_scale, wrapped.num_envs
        self._returns, self._lengths = np.zeros(size), np.zeros(size, np.int64)
        self._writer: ResultsWriter | None = None
        self._logged: tuple[str, ...] = ()  # keys of the last `info` that join `episode`
        self._early_resets = True
        self._started, self._shared = False, Shared(wrapped)
        self._vector = self._shared.vector
        self.envs = [Member(self._shared, row) for row in range(size)]
        super().__init__(size, wrapped.single_observation_space, wrapped.single_action_space)
        self.metadata = self.envs[0].metadata

    def monitor(self, folder: str | os.PathLike[str] | None, index: int, given: Any) -> None:
        """Take `Monitor`'s keywords. With a `folder`, write the file that `load_results` reads."""
        for name in given:
            checks.choice("monitor keyword", name, _MONITOR)
        options = {**_MONITOR, **given}
        if options["reset_keywords"]:
            raise ValueError("reset_keywords has no use: a VecEnv's reset takes no keywords")
        self._logged = tuple(options["info_keywords"])
        self._early_resets = options["allow_early_resets"]
        known = [*self._vector._keys, *self._vector._details()]
        for key in self._logged:
            checks.choice("key of info", key, known)
        if folder is not None:
            name = getattr(self._vector.spec, "id", None)
            header: dict[str, Any] = {"t_start": self._shared.t_start, "env_id": str(name)}
            path = os.path.join(folder, str(index))
            self._writer = ResultsWriter(path, header, self._logged, options["override_existing"])

    def reset(self) -> Any:
        if self._started and not self._early_resets:
            raise RuntimeError("the episodes are not over, and allow_early_resets is False")
        episodes = [reset_options(each, "episode").get("episode") for each in self._options]
        given = np.array([episode is not None for episode in episodes])
        if given.any():  # The rows outside the mask need an episode too, but ignore it.
            filled = [episodes[given.argmax()] if each is None else each for each in episodes]
            observations = self._restart(given, self._seeds, episode=filled)
        if not given.all():
            observations = self._restart(~given, self._seeds)
        self._started = True
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        shape = self._wrapped.action_space.shape or ()
        if not isinstance(actions, np.ndarray) or actions.shape != shape:
            actions = as_rows(actions, shape, self.num_envs).reshape(shape)
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        if not self._started:
            raise EpisodeOver("the episodes have not begun: call reset() before step()")
        observations, rewards, terminated, truncated, info = self._wrapped.step(self._actions)
        done = terminated | truncated
        self._shared.forget_tti()
        self._shared.total_steps += 1
        self._returns += self._wrapped._plain
        self._lengths += 1
        infos = self._infos(info | {"TimeLimit.truncated": truncated & ~terminated})
        if done.any():
            self._record_ends(np.flatnonzero(done), infos, observations)
            observations = self._restart(done, None)
        return observations, (self._scale * rewards).astype(np.float32), done, infos

    def close(self) -> None:
        self._wrapped.close()
        if self._writer is not None:
            self._writer.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            warnings.warn("images need make_vec_env(..., render_mode='rgb_array')", stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs[row], attr_name) for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        for row in self._get_indices(indices):
            self.envs[row].set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]

    def _restart(self, mask: np.ndarray, seeds: Any, **options: Any) -> Any:
        observations, info = self._wrapped.reset(
            seed=seeds, options={"reset_mask": mask, **options}
        )
        self._shared.forget_tti()
        infos = self._infos(info)
        for row in np.flatnonzero(mask).tolist():
            self.reset_infos[row] = infos[row]
        self._returns[mask] = self._lengths[mask] = 0
        return observations

    def _infos(self, info: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        public = {key: c.tolist() if c.ndim == 1 else c for key, c in info.items() if key[0] != "_"}
        return _rows(public) or [{} for _ in range(self.num_envs)]

    def _record_ends(self, rows: np.ndarray, infos: list[dict[str, Any]], seen: Any) -> None:
        ends = np.empty(len(rows), END)
        ends["row"], ends["r"], ends["l"] = rows, self._returns[rows], self._lengths[rows]
        ends["t"] = time.time() - self._shared.t_start
        self._shared.ends.append(ends)
        last = {key: x[rows] for key, x in seen.items()} if isinstance(seen, dict) else seen[rows]
        for (row, total, length, seconds), own in zip(ends.tolist(), _rows(last), strict=True):
            episode = {"r": round(total, 6), "l": length, "t": round(seconds, 6)}
            episode |= {key: infos[row][key] for key in self._logged}
            infos[row].update(terminal_observation=own, episode=episode)
            if self._writer is not None:
                self._writer.write_row(episode)
