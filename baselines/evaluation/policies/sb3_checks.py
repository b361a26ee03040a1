"""Refuses a Stable-Baselines3 model that is about to be played otherwise than it was trained."""

import math
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from eh_gym.envs.actions import action_space, label_of, mode_of, modes_of
from eh_gym.envs.observations import Seen
from eh_gym.envs.station_spaces import station_space
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.scenario.scenario import station_axis

from .environments import Maker, core_of, is_a, layers, staging_of
from .policy import Policy
from .sb3_models import Model, Sb3, statistics_of, vec_layers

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


def mode_for(given: Policy, maker: Maker, action: str | None) -> str | None:
    """The mode that a model's action space names, or else fits. `action` is that of `compare`."""
    s, space = maker.scenario, given.policy.action_space
    if trained := label_of(space).get("action"):
        if given.action not in (None, trained):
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
