"""Checks that a Stable-Baselines3 model is about to be played as it was trained."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from eh_gym.envs.actions import action_space, label_of, mode_of, modes_of
from eh_gym.envs.station_spaces import station_space
from eh_gym.scenario.scenario import station_axis

from .environments import Maker, layers
from .policy import Wrapper
from .random_streams import GlobalStreams
from .sb3_models import LIBRARIES, Model, is_a, vec_layers
from .stack import wrapped
from .statistics_check import check_statistics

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


def fit(
    original: Any, maker: Maker, action: str | None, wrapper: Wrapper | None
) -> tuple[Model, Any]:
    """The model ready to play, and an environment for it."""
    model = Model(original)
    env = _env_for(model.policy.action_space, maker, action, wrapper)
    _check_observations(model, env.observation_space)
    _check_training(original, env)
    if model.is_sb3:
        with GlobalStreams().in_use():
            model.is_sb3 = _is_steady(model.policy)
    return model, env


def at_a_station(original: Any, env: Any, batched: bool) -> Callable[[Any], Any]:
    """A model as a function of one station's observations in the network `env`."""
    model = Model(original)
    _check_observations(model, station_space(env, env.unwrapped.scenario.n_stations))
    _check_training(original, env)
    if not batched and (model.remembers):
        raise ValueError("this model's stations would share one memory: give batched=True")
    act: Any = partial(model, masks=None, batched=batched)
    act.reset = model.reset
    return act


def trained_mode(model: Any) -> str | None:
    """The action mode that a model's saved space names, if it names one."""
    return label_of(model.action_space).get("action")


def _check_observations(model: Model, space: spaces.Space) -> None:
    if (ours := model.flatten_if_needed(space)) != model.observation_space:
        raise ValueError(_mismatch(ours, model.observation_space))


def _is_steady(policy: Any) -> bool:
    """A network of the user's own may draw noise, keep a memory, or mix the rows of a batch."""
    parts = [type(part).__module__ for part in policy.modules()]
    if all(module.startswith(("torch.", *LIBRARIES)) for module in parts):
        return True
    space = batch_space(deepcopy(policy.observation_space), 64)
    space.seed(0)
    seen = space.sample()
    half = {key: x[32:] for key, x in seen.items()} if isinstance(seen, dict) else seen[32:]
    with suppress(Exception):  # A memory may not fit the second batch.
        once, again = (policy.predict(each, deterministic=True)[0] for each in (seen, half))
        return bool(np.allclose(once[32:], again, rtol=1e-4, atol=1e-6))
    return False


def _env_for(space: spaces.Space, maker: Maker, action: str | None, wrapper: Wrapper | None) -> Any:
    """The wrapped environment whose action space the model has."""
    scenario = maker.scenario
    usual = mode_of(scenario, action or maker.action)
    modes = [usual] if action else list(dict.fromkeys([usual, *modes_of(scenario)]))
    alike = [mode for mode in modes if action_space(scenario, mode) == space]
    if len(alike) > 1 and (usual not in alike or (wrapper is None and maker.spec is None)):
        raise ValueError(f"the model's actions could be {' or '.join(alike)}: give action=")
    fitting, failure = [], None
    # A wrapper may fail in a mode that it was not written for, so the likeliest go first.
    for mode in dict.fromkeys([*alike, *modes]):
        try:
            env = wrapped(maker, mode, wrapper)
        except Exception as error:
            failure = failure or error
            continue
        if env.action_space == space:
            if mode in alike or mode == usual:
                return env
            fitting.append(env)
    if len(fitting) > 1:
        found = " or ".join(env.unwrapped.action_mode for env in fitting)
        raise ValueError(f"under its wrappers the model's actions could be {found}: give action=")
    if fitting:
        return fitting[0]
    which = f"action={action!r}" if action else "any action mode"
    cure = _AS_TRAINED
    if station_axis(scenario):
        cure += ". For a model of one station, give Policy(model, per_station=True)"
    raise failure or ValueError(
        f"the model's action space, {space}, is not that of {which} in this scenario: {cure}"
    )


def _shapes(space: spaces.Space) -> Any:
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


def _check_training(model: Any, env: Any) -> None:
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
    check_statistics(model, env)
    if missing := _missing_layers(model, stack):
        raise ValueError(
            f"the model was trained with {' and '.join(missing)}, which would be missing here: "
            "give a Gymnasium wrapper as wrapper=, and a subclass as env=. To play it without on "
            "purpose, save the model and load it again"
        )


def _missing_layers(model: Any, stack: list[Any]) -> list[str]:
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
