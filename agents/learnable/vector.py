"""`LearnableVector`, for the native vector environment."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from eh_gym._utils import checks
from eh_gym.envs.actions import as_rows
from eh_gym.envs.arguments import EpisodeOver, reset_mask, reset_options, seeds_of
from eh_gym.envs.observations import are_over
from eh_gym.envs.vector_env import EHOFDMAVectorEnv
from eh_gym.episodes.source import RESERVED_SEEDS
from eh_gym.radio.state import States

from ..features.portable.base import reported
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
        rewards = np.where(played, translator.recipe.reward(self.plain, reported(info)), 0.0)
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

    def __init__(self, envs: object, setup: Setup, copies: int) -> None:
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
    alike = {"autoreset_mode": envs.autoreset_mode, "full_info": envs._full_info}
    with checks.unreviewed():  # The user did not choose this scenario, and cannot mend it.
        return EHOFDMAVectorEnv(
            size, setup.scenario, setup.mode, receive=envs._cells.receive, **alike
        )


def share_of(vary: object) -> float:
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


class LearnableVector(VectorWrapper):
    """`Learnable` for many environments at once, for any library.

    Each environment gives what it would give alone behind `Learnable`, in every autoreset mode.

    Args:
        envs: The native vector environment that `gym.make_vec` gives, with any wrappers that keep
            its spaces.
        copies: Each run of this many neighbours plays the same episodes, those of its first one's
            seed. Luck is then the same for all of them, so subtract their mean advantage.
        vary: The share of the environments, or True for 5/8, that play random scenarios around
            that of `envs`, so that the agent holds off it. Episodes then differ in length. New
            environments stand in for `envs`, so it may have no wrapper, generator or recording.
        guided: As in `Learnable`.
        max_users: As in `Learnable`. Where the action names users, no variation has more.

    Attributes:
        feature_names: As in `Learnable`.
        copies: As given.

    Raises:
        ValueError: `envs` is not such an environment, or an argument does not fit it.

    Example:
        >>> import gymnasium as gym
        >>> envs = LearnableVector(gym.make_vec("EHOFDMAHybrid-v0", 8), copies=4)
        >>> users = envs.reset(seed=1000)[0]["users"]
        >>> users.shape, bool((users[0] == users[3]).all())
        ((8, 6, 9), True)
    """

    def __init__(
        self,
        envs: VectorEnv,
        copies: int = 1,
        *,
        vary: bool | float = False,
        guided: bool | None = None,
        max_users: int | None = None,
    ) -> None:
        core = getattr(envs, "unwrapped", None)
        if not isinstance(core, EHOFDMAVectorEnv):
            raise ValueError(
                "LearnableVector wraps the native vector that gym.make_vec gives by default. "
                "Put Learnable on a single environment, or on each with wrappers=[Learnable]"
            )
        spaces = (envs.observation_space, envs.action_space)
        if spaces != (core.observation_space, core.action_space):
            raise ValueError("LearnableVector needs plain spaces: put it inside what changes them")
        cut_short = (core._limit or math.inf) < core.scenario.n_ttis
        if cut_short and core.autoreset_mode is AutoresetMode.SAME_STEP:
            raise ValueError(
                "with same-step autoreset, LearnableVector has no last features of a truncated "
                "episode: lower n_ttis in place of max_episode_steps"
            )
        super().__init__(envs)
        self.copies, self._setup = checks.integer("copies", copies), self._set_up(guided, max_users)
        if vary := share_of(vary):
            _check_can_vary(envs)
        self._vary, self._groups = vary, groups_of(envs, self._setup, self.copies, vary)
        self._sizes = [group.size for group in self._groups]
        self._ends, translator = np.cumsum(self._sizes).tolist(), self._groups[0].translator
        self.single_observation_space = translator.observation_space
        self.single_action_space = translator.action_space
        self.observation_space = batch_space(translator.observation_space, self.num_envs)
        self.action_space = batch_space(translator.action_space, self.num_envs)
        self.autoreset_mode = core.autoreset_mode  # TorchRL looks for it here.
        self.feature_names, self._started = translator.feature_names, False

    def _set_up(self, guided: bool | None, max_users: int | None) -> Setup:
        core: Any = self.unwrapped
        return Setup.of(core.scenario, core.action_mode, guided, max_users)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start each environment's next episode.

        Args:
            seed: The first environment's seed, or a list of one for each.
            options: As in the environment's `reset`. With `vary`, only `reset_mask`.

        Returns:
            The features, and `info`.

        Raises:
            ValueError: A list has the wrong length, or an episode does not fit the scenario.
        """
        seeds = seeds_of(seed, self.num_envs)
        if not self._started and self.copies > 1:  # Copies must start from one seed.
            drawn = self.np_random.integers(2**62, size=self.num_envs).tolist()
            seeds = [new if each is None else each for each, new in zip(seeds, drawn, strict=True)]
        if self._vary:
            mask = reset_mask(reset_options(options, "reset_mask"), self.num_envs)
            results = [
                group.reset(seeds[rows], {"reset_mask": mask[rows]})
                if mask[rows].any() or not self._started
                else (group.seen, {})
                for group, rows in zip(self._groups, self._rows(), strict=True)
            ]
        else:
            results = [self._groups[0].reset(seeds, options)]
        self._started = True
        return self._joined(results)

    def step(
        self, actions: object
    ) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one TTI in every environment.

        Args:
            actions: An array or torch tensor with a row for each environment.

        Returns:
            The features, the shaped rewards, the terminations, the truncations and `info`.

        Raises:
            ValueError: An action has the wrong shape, or holds NaN. Nothing changes.
            gymnasium.error.ResetNeeded: An episode has not begun, or is over with autoreset off.
        """
        if not self._started:
            raise EpisodeOver("the episodes have not begun: call reset() before step()")
        actions = as_rows(actions, self.action_space.shape or (), self.num_envs)
        self._groups[0].translator.check(actions)  # before any group has moved
        pairs = zip(self._groups, self._rows(), strict=True)
        return self._joined([group.step(actions[rows]) for group, rows in pairs])

    def action_masks(self) -> np.ndarray:
        """The environments' masks of `action="allocation"`, which hold here too."""
        core: Any = self.unwrapped
        return core.action_masks()

    @property
    def _plain(self) -> np.ndarray:
        """The latest rewards before shaping."""
        return np.concatenate([group.plain for group in self._groups])

    def _rows(self) -> list[slice]:
        return [slice(end - size, end) for end, size in zip(self._ends, self._sizes, strict=True)]

    def _joined(self, results: Sequence[tuple[Any, ...]]) -> Any:
        if len(results) == 1:
            return results[0]
        return tuple(_stacked(parts, self._rows()) for parts in zip(*results, strict=True))


def _check_can_vary(envs: object) -> None:
    if type(envs) is not EHOFDMAVectorEnv:
        name = type(envs).__name__
        raise ValueError(
            f"vary makes its own environments, which would lack {name}: put it outside"
        )
    if envs._source.generator is not None or envs.scenario.recording is not None:
        raise ValueError("vary changes the sizes, which a generator or a recording has fixed")
    if envs._limit is not None:
        raise ValueError("vary changes the episodes' length: leave out max_episode_steps")
    if envs.action_mode == "allocation":
        raise ValueError("vary changes the sizes, which action='allocation' has fixed")


def _stacked(parts: Sequence[Any], rows: list[slice]) -> Any:
    """The groups' arrays, or dicts of them, as one. What a group lacks is zero, and so masked."""
    given = [(part, place) for part, place in zip(parts, rows, strict=True) if part is not None]
    first = given[0][0]
    if isinstance(first, dict):
        keys = dict.fromkeys(key for part, _ in given for key in part)
        return {key: _stacked([(part or {}).get(key) for part in parts], rows) for key in keys}
    shape = map(max, zip(*(part.shape[1:] for part, _ in given), strict=True))
    whole = np.full((rows[-1].stop, *shape), None if first.dtype == object else 0, first.dtype)
    for part, place in given:
        whole[(place, *map(slice, part.shape[1:]))] = part
    return whole
