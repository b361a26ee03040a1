"""Plays a Stable-Baselines3 model as its own VecEnv would."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from eh_gym.envs.observations import Seen, each_part
from eh_gym.scenario.features import LINKS

from .environments import is_a

Sb3 = Any  # A model, a policy or a VecEnv. The core cannot import their classes.

LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


def is_model(policy: object) -> bool:
    return all(hasattr(policy, name) for name in ("predict", "action_space", "observation_space"))


def vec_layers(model: Sb3) -> list[Sb3]:
    """The VecEnv that a model is attached to, and then its wrappers from the inside out."""
    found, venv = list[Sb3](), getattr(model, "env", None)
    while is_a(venv, "VecEnv"):
        found.insert(0, venv)
        venv = vars(venv).get("venv")
    if not found and (normaliser := getattr(model, "_vec_normalize_env", None)) is not None:
        return [normaliser]
    return found


def statistics_of(normaliser: Sb3) -> list[Sb3]:
    """A VecNormalize's running means of observations, if it has any."""
    found = normaliser.obs_rms if normaliser.norm_obs else {}
    return list(found.values()) if isinstance(found, dict) else [found]


class Model:
    """The part of a model that acts. It pickles where the whole model, with its logs, does not.

    Its `predict` is called as Stable-Baselines3's `evaluate_policy` calls it.
    """

    def __init__(self, model: Sb3) -> None:
        def in_library(owner: Sb3) -> bool:
            return str(getattr(owner.predict, "__module__", "")).startswith(LIBRARIES)

        inner: Sb3 = getattr(model, "policy", None)
        self.policy: Sb3 = inner if is_model(inner) and in_library(model) else model
        self.is_sb3 = in_library(self.policy)  # So it keeps nothing but the state that it returns.
        self.observation_space = self.policy.observation_space
        named = inspect.signature(self.policy.predict).parameters
        self._is_masked = "action_masks" in named or is_a(model, "MaskablePPO")
        self._stages: list[Sb3] = []
        self._keys: list[str] | None = None  # those that it sees of a dict, unless that is all
        self._flattens = False
        for layer in reversed(vec_layers(model)):
            if is_a(layer, "VecNormalize"):
                self._stages.insert(0, layer)
            elif is_a(layer, "VecFrameStack"):
                self._stages.insert(0, _Frames(layer))
                self.observation_space = layer.venv.observation_space
        self._state, self._first = None, True

    @property
    def remembers(self) -> bool:
        stacks = any(isinstance(stage, _Frames) for stage in self._stages)
        return stacks or hasattr(self.policy, "lstm_actor")

    @property
    def has_own_code(self) -> bool:
        """Whether more than the libraries and eh-gym decides what it does."""
        parts = self.policy.modules() if self.is_sb3 else [None]
        return not all(
            type(x).__module__.startswith(("torch.", "eh_gym.", *LIBRARIES)) for x in parts
        )

    def digest(self) -> str:
        """Of its layers, its weights and its statistics."""
        digest = hashlib.sha256()
        if hasattr(self.policy, "state_dict"):
            digest.update(repr((self.policy, self.policy.action_space)).encode())
            for weights in self.policy.state_dict().values():
                digest.update(weights.detach().cpu().double().numpy().tobytes())
        for stage in self._stages:
            digest.update(repr(_settings_of(stage)).encode())
        return digest.hexdigest()

    def adapt_to(self, space: spaces.Space) -> spaces.Space:
        """Get ready for observations in `space`, and return what the model will see of them."""
        if not isinstance(space, spaces.Dict):
            return space
        # A model from perfect links plays as it was trained, on the believed gains.
        plain = spaces.Dict([(k, x) for k, x in space.items() if k not in LINKS.observation])
        if plain != space and spaces.flatdim(plain) == spaces.flatdim(self.observation_space):
            space, self._keys = plain, list(plain)
        if all(isinstance(x, spaces.Box) for x in (self.observation_space, *space.values())):
            self._keys, self._flattens = list(space), True
        return spaces.flatten_space(space) if self._flattens else space

    def reset(self) -> None:
        self._state, self._first = None, True
        if callable(reset := getattr(self.policy, "reset", None)):
            reset()

    def __call__(self, seen: Seen, masks: Callable[[], np.ndarray], batched: bool) -> np.ndarray:
        """The likeliest action."""
        if self._keys or self._stages:
            seen = self._prepared(
                seen if batched else each_part(seen, lambda x: np.asarray(x)[None])
            )
            seen = seen if batched else each_part(seen, lambda x: x[0])
        starts = np.full(_count(seen) if batched else 1, self._first)
        keywords = {"action_masks": masks()} if self._is_masked else {}
        action, self._state = self.policy.predict(
            seen, state=self._state, episode_start=starts, deterministic=True, **keywords
        )
        self._first = False
        return action

    def _prepared(self, seen: Seen) -> Seen:
        if self._keys:
            seen = {key: seen[key] for key in self._keys}
        if self._flattens:
            seen = np.hstack([part.reshape(len(part), -1) for part in seen.values()])
        for stage in self._stages:
            stacks = isinstance(stage, _Frames)
            seen = stage.add(seen, self._first) if stacks else stage.normalize_obs(seen)
        return seen


def _settings_of(stage: Sb3) -> object:
    if isinstance(stage, _Frames):
        return stage.settings
    moments = [(each.mean.tobytes(), each.var.tobytes()) for each in statistics_of(stage)]
    return moments, stage.norm_obs_keys, stage.clip_obs, stage.epsilon


def _count(seen: Seen) -> int:
    return len(next(iter(seen.values())) if isinstance(seen, dict) else seen)


class _Frames:
    """What a VecFrameStack does, for any number of episodes."""

    def __init__(self, layer: Sb3) -> None:
        def order(stack: Sb3) -> object:
            if isinstance(stack.observation_space, spaces.Dict):
                return {key: order(part) for key, part in stack.sub_stacked_observations.items()}
            return "first" if stack.channels_first else "last"

        stack = layer.stacked_obs
        self._kind = type(stack)
        self.settings = stack.n_stack, stack.observation_space, order(stack)

    def add(self, seen: Seen, first: bool) -> Seen:
        count = _count(seen)
        if first:
            self._stack = self._kind(count, *self.settings)
            return self._stack.reset(seen)
        return self._stack.update(seen, np.zeros(count, bool), [{}] * count)[0]
