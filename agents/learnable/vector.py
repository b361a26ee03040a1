"""`LearnableVector`, for the native vector environment."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from eh_gym._utils import checks
from eh_gym.envs.actions import as_rows
from eh_gym.envs.arguments import EpisodeOver, reset_mask, reset_options, seeds_of
from eh_gym.envs.vector_env import EHOFDMAVectorEnv

from ..features.portable.recipe import Setup
from .groups import groups_of, in_parts
from .translator import setup_of

_VARYING = 5 / 8  # of the environments, with `vary=True`


def share_of(vary: object) -> float:
    """The share of the environments that play other scenarios."""
    if isinstance(vary, bool | np.bool_):
        return _VARYING * bool(vary)
    return checks.number("vary", vary, most=1)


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
        copies, self._setup = checks.integer("copies", copies), self._set_up(guided, max_users)
        if vary := share_of(vary):
            _check_can_vary(envs)
        self._vary, self._groups = vary, groups_of(envs, self._setup, copies, vary)
        self._sizes, self._threads = [group.size for group in self._groups], core.threads
        self._rows = [slice(*ends) for ends in pairwise(accumulate([0, *self._sizes]))]
        self._pair(copies)
        translator = self._groups[0].translators[0]
        self.single_observation_space = translator.observation_space
        self.single_action_space = translator.action_space
        self.observation_space = batch_space(translator.observation_space, self.num_envs)
        self.action_space = batch_space(translator.action_space, self.num_envs)
        self.autoreset_mode = core.autoreset_mode  # TorchRL looks for it here.
        self.feature_names, self._started = translator.feature_names, False

    def _pair(self, copies: int) -> None:
        """From their next reset, which must then give them one seed, neighbours are copies."""
        self.copies, self._unpaired = copies, np.full(self.num_envs, copies > 1)
        for group in self._groups:
            group.copies = copies

    def _set_up(self, guided: bool | None, max_users: int | None) -> Setup:
        core: Any = self.unwrapped
        return setup_of(core.scenario, core.action_mode, guided, max_users)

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
            ValueError: A list has the wrong length, an episode does not fit the scenario, or
                `reset_mask` names only some of an episode's copies.
        """
        seeds = seeds_of(seed, self.num_envs)
        known = ("reset_mask",) if self._vary else ("episode", "reset_mask")
        mask = reset_mask(reset_options(options, *known), self.num_envs)
        if (mask != mask[:: self.copies].repeat(self.copies)).any():
            raise ValueError(f"reset_mask must name all {self.copies} copies of an episode or none")
        for each in (self, self.unwrapped):  # Some versions of Gymnasium keep a generator in each.
            VectorEnv.reset(each, seed=seeds[0])
        if self._unpaired.any():
            drawn = self.np_random.integers(2**62, size=self.num_envs).tolist()
            pairs = zip(seeds, drawn, self._unpaired, strict=True)
            seeds = [new if own is None and lacks else own for own, new, lacks in pairs]

        def restart(k: int, rows: slice) -> tuple[Any, dict[str, Any]]:
            if self._started and not mask[rows].any():
                return self._groups[k].seen, {}
            own = {"reset_mask": mask[rows]} if self._vary else options
            return self._groups[k].reset(seeds[rows], own)

        results = in_parts(self._threads, restart, self._rows)
        self._started, self._unpaired = True, self._unpaired & ~mask
        return results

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
        groups = self._groups
        groups[0].translators[0].check(actions)  # before any group has moved
        return in_parts(self._threads, lambda k, rows: groups[k].step(actions[rows]), self._rows)

    def render(self) -> Any:
        """A frame or a text of what each environment plays, or None for "human"."""
        drawn = [group.envs.render() for group in self._groups]
        return drawn[0] and sum(drawn, ())

    def close(self, **keywords: Any) -> None:
        """Close the environments.

        Args:
            **keywords: As in Gymnasium.
        """
        for envs in {self.env, *(group.envs for group in self._groups)}:
            envs.close(**keywords)

    def action_masks(self) -> np.ndarray:
        """The environments' masks of `action="allocation"`, which hold here too."""
        core: Any = self.unwrapped
        return core.action_masks()

    @property
    def _plain(self) -> np.ndarray:
        """The latest rewards before shaping."""
        return np.concatenate([group.plain for group in self._groups])

    def _playing(self, row: int) -> tuple[EHOFDMAVectorEnv, int]:
        """The native vector that plays one of the environments, and its row there."""
        k = next(k for k, rows in enumerate(self._rows) if row < rows.stop)
        return self._groups[k].envs.unwrapped, row - self._rows[k].start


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
