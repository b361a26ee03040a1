"""Plays a Stable-Baselines3 model as its own VecEnv would."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from eh_gym.scenario.features import LINKS
from eh_gym.scenario.scenario import Scenario

from ...common.causal import Causal, View

LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


def is_model(policy: Any) -> bool:
    return all(hasattr(policy, name) for name in ("predict", "action_space", "observation_space"))


def is_a(value: Any, name: str) -> bool:
    """`isinstance` by the name of a class, which spares importing it."""
    return any(kind.__name__ == name for kind in type(value).__mro__)


def vec_layers(model: Any) -> list[Any]:
    """The VecEnv that a model is attached to, and then its wrappers from the inside out."""
    found, venv = list[Any](), getattr(model, "env", None)
    while is_a(venv, "VecEnv"):
        found.insert(0, venv)
        venv = vars(venv).get("venv")
    if not found and (normaliser := getattr(model, "_vec_normalize_env", None)) is not None:
        return [normaliser]
    return found


def as_table(seen: Any) -> np.ndarray:
    """A batch of observations with a flat row for each."""
    if isinstance(seen, dict):
        return np.hstack([as_table(seen[key]) for key in sorted(seen)])
    return np.reshape(seen, (len(seen), -1)).astype(np.float32)


def _parameters_of(policy: Any) -> set[str]:
    """The names that `predict` takes, with those that it may hand on to a base class."""
    inherited = [vars(kind)["predict"] for kind in type(policy).__mro__ if "predict" in vars(kind)]
    names = set[str]()
    for method in filter(callable, [policy.predict, *inherited]):
        parameters = inspect.signature(method).parameters
        names |= set(parameters)
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            return names
    return names | {"state", "deterministic"}


def _second_is_state(predict: Callable[..., Any]) -> bool:
    """A recurrent state may have any name, and a model that needs none may leave it out."""
    second = list(inspect.signature(predict).parameters.values())[1:2]
    others = "episode_start", "deterministic", "action_masks"
    return any(each.kind < each.KEYWORD_ONLY and each.name not in others for each in second)


class Model:
    """The part of a model that acts. It pickles where the whole model, with its logs, does not."""

    def __init__(self, model: Any) -> None:
        def in_library(owner: Any) -> bool:
            return str(getattr(owner.predict, "__module__", "")).startswith(LIBRARIES)

        inner: Any = getattr(model, "policy", None)
        self.policy: Any = inner if is_model(inner) and in_library(model) else model
        self.is_sb3 = in_library(self.policy)  # So it keeps nothing but the state that it returns.
        self.observation_space = self.policy.observation_space
        self._parameters = _parameters_of(self.policy)
        self._state_goes_second = _second_is_state(self.policy.predict)
        self._stages: list[Any] = []
        self._flat: list[str] | None = None
        self._hidden: tuple[str, ...] = ()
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
        if not self.is_sb3:
            return True
        modules = [type(part).__module__ for part in self.policy.modules()]
        return not all(each.startswith(("torch.", "eh_gym.", *LIBRARIES)) for each in modules)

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

    def flatten_if_needed(self, space: spaces.Space) -> spaces.Space:
        """What the model will be shown of observations in `space`."""
        if isinstance(space, spaces.Dict) and space.keys() >= set(LINKS.observation):
            # A model from perfect links plays as it was trained, on the believed gains.
            plain = spaces.Dict([(k, x) for k, x in space.items() if k not in LINKS.observation])
            if spaces.flatdim(plain) == spaces.flatdim(self.observation_space):
                space, self._hidden = plain, LINKS.observation
        if not isinstance(space, spaces.Dict) or not all(
            isinstance(part, spaces.Box) for part in (self.observation_space, *space.values())
        ):
            return space
        self._flat = list(space.keys())
        return spaces.flatten_space(space)

    def reset(self) -> None:
        self._state, self._first = None, True
        if callable(reset := getattr(self.policy, "reset", None)):
            reset()

    def __call__(self, seen: Any, masks: Any, batched: bool) -> Any:
        """The likeliest action."""
        if self._hidden:
            seen = {key: x for key, x in seen.items() if key not in self._hidden}
        if self._flat or self._stages:
            seen = self._prepared(seen if batched else _each(seen, lambda x: np.asarray(x)[None]))
            seen = seen if batched else _each(seen, lambda x: x[0])
        starts = np.full(_count(seen) if batched else 1, self._first)
        offered = {"state": self._state, "episode_start": starts, "deterministic": True}
        state = [offered.pop("state")] if self._state_goes_second else []
        keywords = {name: x for name, x in offered.items() if name in self._parameters}
        if "action_masks" in self._parameters:
            keywords["action_masks"] = masks()
        action, self._state = self.policy.predict(seen, *state, **keywords)
        self._first = False
        return action

    def _prepared(self, seen: Any) -> Any:
        if self._flat:
            seen = np.hstack([seen[key].reshape(len(seen[key]), -1) for key in self._flat])
        for stage in self._stages:
            stacks = isinstance(stage, _Frames)
            seen = stage.add(seen, self._first) if stacks else stage.normalize_obs(seen)
        return seen


def statistics_of(normaliser: Any) -> list[Any]:
    """A VecNormalize's running means of observations, if it has any."""
    found = normaliser.obs_rms if normaliser.norm_obs else {}
    return list(found.values()) if isinstance(found, dict) else [found]


def _settings_of(stage: Any) -> Any:
    if isinstance(stage, _Frames):
        return stage.settings
    moments = [(each.mean.tobytes(), each.var.tobytes()) for each in statistics_of(stage)]
    return moments, stage.norm_obs_keys, stage.clip_obs, stage.epsilon


def _count(seen: Any) -> int:
    return len(next(iter(seen.values())) if isinstance(seen, dict) else seen)


def _each(seen: Any, change: Callable[[Any], Any]) -> Any:
    return {key: change(x) for key, x in seen.items()} if isinstance(seen, dict) else change(seen)


class _Frames:
    """What a VecFrameStack does, for any number of episodes."""

    def __init__(self, layer: Any) -> None:
        def order(stack: Any) -> Any:
            if isinstance(stack.observation_space, spaces.Dict):
                return {key: order(part) for key, part in stack.sub_stacked_observations.items()}
            return "first" if stack.channels_first else "last"

        stack = layer.stacked_obs
        self._kind = type(stack)
        self.settings = stack.n_stack, stack.observation_space, order(stack)

    def add(self, seen: Any, first: bool) -> Any:
        count = _count(seen)
        if first:
            self._stack = self._kind(count, *self.settings)
            return self._stack.reset(seen)
        return self._stack.update(seen, np.zeros(count, bool), [{}] * count)[0]


class BatchedModel(Causal):
    """A model that needs no Gymnasium wrapper, and so can play many episodes at once."""

    def __init__(self, scenario: Scenario, model: Model, mode: str) -> None:
        super().__init__(scenario)
        self.mode, self._model = mode, model
        model.reset()

    def act(self, view: View) -> np.ndarray:
        seen = view.observe()
        if (seen["time_left"] == 1).all():
            self._model.reset()
        return np.reshape(self._model(seen, view.masks, True), (len(seen["time_left"]), -1))
