"""Plays a Stable-Baselines3 model as its own VecEnv would, and refuses one that has lost a part."""

import hashlib
import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from eh_gym.envs.actions import action_space, label_of, mode_of, modes_of
from eh_gym.envs.observations import Seen, each_part
from eh_gym.envs.station_spaces import station_space
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.scenario.features import LINKS
from eh_gym.scenario.scenario import station_axis

from .environments import Maker, core_of, is_a, layers, staging_of
from .policy import Policy

Sb3 = Any  # A model, a policy or a VecEnv. The core cannot import their classes.

LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_AS_TRAINED = "give the scenario, and the wrapper, that it was trained with, such as Learnable"
_FOLLOWED = (
    *("VecNormalize", "VecFrameStack", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    "VecTransposeImage",
)
# Wrappers that change neither what a policy sees nor what it does, or whose work `Model` does.
_BYSTANDERS = (
    *("Monitor", "DataCollector", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("RewardWrapper", "NormalizeReward", "ShapedReward", "TimeLimit", "FlattenObservation"),
)
_NARROW = 2  # A normalised value lies outside bounds this far apart at least a third of the time.
_ENOUGH = 16  # such values, for all of them to lie inside only if they are raw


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


def mode_for(given: Policy, maker: Maker, action: str | None) -> str | None:
    """The mode that a model's action space names, or else fits. `action` is that of `compare`."""
    s, space = maker.scenario, given.policy.action_space
    if trained := label_of(space).get("action"):
        if given.action and mode_of(s, given.action) != trained:
            raise ValueError(
                f"the model was trained with action={trained!r}, not {given.action!r}: leave "
                "action out"
            )
        return trained
    usual = mode_of(s, given.action or action or maker.action)
    fitting = [mode for mode in modes_of(s) if action_space(s, mode) == space]
    if given.action or action or not fitting or (given.wrapper and usual in fitting):
        return usual
    if len(fitting) > 1:
        raise ValueError(f"the model's actions could be {' or '.join(fitting)}: give action=")
    return fitting[0]


def checked_model(original: Sb3, env: gym.Env) -> Model:
    """The model, ready to play environments like `env`."""
    if env.action_space != original.action_space:
        cure = f"{_AS_TRAINED}, or its action mode"
        if station_axis(core_of(env).scenario):
            cure += ". For a model of one station, give Policy(model, per_station=True)"
        raise ValueError(
            f"the model's action space, {original.action_space}, is not that of "
            f"action={core_of(env).action_mode!r} in this scenario: {cure}"
        )
    return _checked(original, env, env.observation_space)


def at_a_station(original: Sb3, env: gym.Env, batched: bool) -> Callable[[Seen], np.ndarray]:
    """A model as a function of one station's observations in the network `env`."""
    model = _checked(original, env, station_space(env, core_of(env).scenario.n_stations))
    if not batched and model.remembers:
        raise ValueError("this model's stations would share one memory: give batched=True")
    return partial(model, masks=None, batched=batched)  # type: ignore[arg-type]


def _checked(original: Sb3, env: gym.Env, space: spaces.Space) -> Model:
    model = Model(original)
    if (ours := model.adapt_to(space)) != model.observation_space:
        raise ValueError(_mismatch(ours, model.observation_space))
    _check_training(original, env)
    return model


def _shapes(space: spaces.Space) -> object:
    if isinstance(space, spaces.Dict):
        return {key: part.shape for key, part in space.items()}
    return f"the shape {space.shape}"


def _mismatch(ours: spaces.Space, theirs: spaces.Space) -> str:
    if _shapes(ours) == _shapes(theirs):
        return f"the model observes {theirs}, but this scenario gives {ours}: {_AS_TRAINED}"
    text = f"the model observes {_shapes(theirs)}, but this scenario gives {_shapes(ours)}: "
    frames, rest = divmod(spaces.flatdim(theirs), spaces.flatdim(ours))
    if frames < 2 or rest:
        return text + _AS_TRAINED
    return (
        f"{text}{_AS_TRAINED}. If that was VecFrameStack, load the model with it: "
        f"PPO.load(path, env=VecFrameStack(venv, {frames})), where venv is made as for training"
    )


def _check_training(model: Sb3, env: gym.Env) -> None:
    """Refuse a model that shows, by what it has kept, that it was trained otherwise."""
    stack = layers(env)
    trained = label_of(model.action_space)
    played = next(filter(None, (label_of(layer.action_space) for layer in stack)), {})
    if trained and played and trained["guided"] != played["guided"]:
        cure = f"wrapper=functools.partial(Learnable, guided={trained['guided']})"
        if not any(is_a(layer, "Learnable") for layer in stack):
            cure = f"a wrapper {'with' if trained['guided'] else 'without'} GuidedAction"
        raise ValueError(
            f"the model was trained with guided={trained['guided']}, so its actions mean something "
            f"else here: give {cure}"
        )
    _check_statistics(model, env)
    if missing := _missing_layers(model, stack):
        raise ValueError(
            f"the model was trained with {' and '.join(missing)}, which would be missing here: "
            "give a Gymnasium wrapper as wrapper=, and a subclass as env=. To play it without on "
            "purpose, save the model and load it again"
        )


def _missing_layers(model: Sb3, stack: list[gym.Env]) -> list[str]:
    """Of a model that is still attached to the environments that it was trained on."""
    base, *above = vec_layers(model) or [None]
    missing = [layer for layer in above if not any(is_a(layer, name) for name in _FOLLOWED)]
    if is_a(base, "DummyVecEnv"):
        for layer in layers(base.envs[0]):
            name = type(layer).__name__
            only_holds_spaces = type(layer) is gym.Env
            harmless = only_holds_spaces or any(is_a(layer, each) for each in _BYSTANDERS)
            if not (harmless or any(is_a(each, name) for each in stack)):
                missing.append(layer)
    return [type(layer).__name__ for layer in missing]


def _check_statistics(model: Sb3, env: gym.Env) -> None:
    """Refuse a model that has lost its VecNormalize. `env` is a spare one, with its wrappers.

    A saved model keeps the `_last_obs` that it saw, and `_last_original_obs`. Under VecNormalize
    the second is a raw observation. Without, it is None for an on-policy model, and the
    observation before the last for an off-policy one.
    """
    raw = getattr(model, "_last_original_obs", None)
    attached = [layer for layer in vec_layers(model) if is_a(layer, "VecNormalize")]
    if raw is None or not (model.num_timesteps and all(map(_is_blank, attached))):
        return
    last, space = model._last_obs, model.observation_space  # `load(env=...)` forgets the last.
    raw = _as_table(raw)
    if last is not None:
        last = _as_table(last)
        if np.array_equal(last, raw) or _looks_raw(last, raw, space, env):
            return
    name = type(model).__name__
    remedy = (
        f"load them too, with {name}.load(path, env=VecNormalize.load(statistics_path, venv)), "
        "where venv is made as for training"
    )
    if is_a(model, "OffPolicyAlgorithm") and not attached:
        if last is not None and model.replay_buffer.size():  # It has not been saved and loaded.
            return
        if last is None or _inside(last, space) or not _inside(raw, space):
            keep = "load it with force_reset=False" if last is None else "give model.policy"
            raise ValueError(
                "the model does not show whether it was trained under VecNormalize, whose "
                f"statistics it would need. If it was not, {keep}. If it was, {remedy}"
            )
    raise ValueError(
        f"the model was trained under VecNormalize, and is useless without its statistics: {remedy}"
    )


def _is_blank(normaliser: Sb3) -> bool:
    return bool(normaliser.norm_obs) and all(part.count < 1 for part in statistics_of(normaliser))


def _as_table(seen: Seen) -> np.ndarray:
    """A batch of observations with a flat row for each."""
    if isinstance(seen, dict):
        return np.hstack([_as_table(seen[key]) for key in sorted(seen)])
    return np.reshape(seen, (len(seen), -1)).astype(np.float32)


def _bounds(space: spaces.Space) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of each column of `_as_table`."""
    if isinstance(space, spaces.Dict):
        low, high = zip(*(_bounds(space[key]) for key in sorted(space)), strict=True)
        return np.concatenate(low), np.concatenate(high)
    if isinstance(space, spaces.Box):
        return space.low.ravel().astype(np.float32), space.high.ravel().astype(np.float32)
    unbounded = np.full(math.prod(space.shape or ()), np.inf)
    return -unbounded, unbounded


def _inside(seen: np.ndarray, space: spaces.Space) -> bool:
    low, high = _bounds(space)
    return bool(((seen >= low) & (seen <= high)).all())


def _looks_raw(last: np.ndarray, raw: np.ndarray, space: spaces.Space, env: gym.Env) -> bool:
    """Normalised values stray outside narrow bounds, and hit neither a raw value nor the clock."""
    if not _inside(last, space):
        return False
    low, high = _bounds(space)
    narrow = len(last) * np.count_nonzero(high - low <= _NARROW)
    if narrow >= _ENOUGH or ((last == raw) & (raw != 0)).any():
        return True
    clock = _clock_values(env)
    return bool((np.isin(last, clock) & np.isin(raw, clock)).any())


def _clock_values(env: gym.Env) -> np.ndarray:
    """Values that recur in every episode: `time_left`, and what our wrappers make of it."""
    s = core_of(env).scenario
    values: list[Seen] = [(np.arange(1, s.n_ttis + 1) / s.n_ttis).astype(np.float32)]
    if staging_of(env) is not None:  # To step a user's wrapper might disturb it.
        episode = Source(s).draw(RESERVED_SEEDS, 0, 1).episode(0)
        shown = [env.reset(options={"episode": episode})[0]]
        shown += [env.step(env.action_space.sample())[0] for _ in range(s.n_ttis - 1)]
        values += [spaces.flatten(env.observation_space, each) for each in shown]
    return np.setdiff1d(np.concatenate(values), [0])
