"""Checks that a Stable-Baselines3 model is about to be played as it was trained."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from eh_gym.envs.actions import action_space, mode_of, modes_of

from .environments import Maker, layers
from .policy import Wrapper
from .random_streams import GlobalStreams
from .sb3_models import LIBRARIES, Model, as_table, is_a, vec_layers
from .stack import wrapped

_AS_TRAINED = "give the scenario, and the wrapper, that it was trained with, such as Learnable"
_FOLLOWED = ("VecNormalize", "VecFrameStack", "VecMonitor", "VecCheckNan", "VecVideoRecorder")
# Wrappers that change neither what a policy sees nor what it does.
_BYSTANDERS = (
    *("Monitor", "DataCollector", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
    *("RewardWrapper", "NormalizeReward", "ShapedReward"),
)
_NOT_NORMALISING = ("FlattenObservation", "TimeLimit", "FrameStackObservation")
_REMEDY = (
    "load them too, with {}.load(path, env=VecNormalize.load(statistics_path, venv)), where venv "
    "is made as for training"
)


def fit(
    original: Any, maker: Maker, action: str | None, wrapper: Wrapper | None
) -> tuple[Model, Any, list[str]]:
    """The model ready to play, an environment for it, and remarks on what is not sure."""
    model = Model(original)
    env, remarks = _env_for(model.policy.action_space, maker, action, wrapper)
    ours, theirs = model.flatten_if_needed(env.observation_space), model.observation_space
    plain = wrapper is None and maker.spec is None
    if _shapes(ours) != _shapes(theirs) or (plain and ours != theirs):
        raise ValueError(_mismatch(ours, theirs))
    if ours != theirs:
        remarks.append("was trained on observations with other bounds: is a wrapper missing?")
    remarks += _check_statistics(original, layers(env)) + _missing_wrappers(original, layers(env))
    if model.is_sb3:
        with GlobalStreams().in_use():
            model.is_sb3 = _is_steady(model.policy)
    return model, env, remarks


def at_a_station(original: Any, space: spaces.Space, batched: bool) -> Callable[[Any], Any]:
    """A model as a function of one station's observations, which lie in `space`."""
    model = Model(original)
    ours, theirs = model.flatten_if_needed(space), model.observation_space
    if _shapes(ours) != _shapes(theirs):
        raise ValueError(_mismatch(ours, theirs))
    if not batched and (model.remembers):
        raise ValueError("this model's stations would share one memory: give batched=True")
    act: Any = partial(model, masks=None, batched=batched)
    act.reset = model.reset
    return act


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


def _env_for(
    space: spaces.Space, maker: Maker, action: str | None, wrapper: Wrapper | None
) -> tuple[Any, list[str]]:
    """The wrapped environment whose action space the model has."""
    scenario = maker.scenario
    usual = mode_of(scenario, action or maker.action)
    others = [] if action else [mode for mode in modes_of(scenario) if mode != usual]
    # A wrapper may fail in a mode that it was not written for, so the likeliest go first.
    alike = [mode for mode in [usual, *others] if action_space(scenario, mode) == space]
    if len(alike) > 1 and (usual not in alike or (wrapper is None and maker.spec is None)):
        raise ValueError(f"the model's actions could be {' or '.join(alike)}: give action=")
    fitting, failure = [], None
    for mode in dict.fromkeys([*alike, usual, *others]):
        try:
            env = wrapped(maker, mode, wrapper)
        except Exception as error:
            failure = failure or error
            continue
        if env.action_space == space:
            fitting.append(env)
            if mode in alike or mode == usual:
                break
    if not fitting:
        which = f"action={action!r}" if action else "any action mode"
        raise failure or ValueError(
            f"the model's action space, {space}, is not that of {which} in this scenario: "
            + _AS_TRAINED
        )
    mode = fitting[0].unwrapped.action_mode
    if action or maker.spec is not None or alike == [mode]:
        return fitting[0], []
    return fitting[0], [
        f"was played with action={mode!r}. Its action space does not tell the mode under its "
        "wrappers, so give action= if it was trained with another."
    ]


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


def _missing_wrappers(model: Any, stack: list[Any]) -> list[str]:
    base, *above = vec_layers(model) or [None]
    names = [type(layer).__name__ for layer in above]
    missing = [name for name in names if name not in _FOLLOWED]
    present = [type(layer).__name__ for layer in stack] + ["FlattenObservation", "EHOFDMAEnv"]
    if is_a(base, "DummyVecEnv"):
        trained = [layer for layer in layers(base.envs[0]) if not _is_bystander(layer)]
        missing += [name for layer in trained if (name := type(layer).__name__) not in present]
    with suppress(AttributeError):
        if base._front._recipe._guided and "GuidedAction" not in present:
            missing.append("GuidedAction")
    held = getattr(base, "__dict__", {})
    guided = _guided([held.get("_front"), *layers(held.get("envs", [None])[0])])
    if guided and _guided(stack) not in ([], guided):
        missing.append(f"Learnable(guided={guided[0]})")
    if not missing:
        return []
    return [
        f"was trained with {' and '.join(missing)}, but is played without. If that changes "
        "observations or actions, its numbers are wrong: give the same in wrapper=."
    ]


def _guided(stack: list[Any]) -> list[bool]:
    ours = [layer for layer in stack if is_a(layer, "Learnable") or is_a(layer, "LearnableVector")]
    return [layer._setup.guided for layer in ours]


def _is_bystander(layer: Any) -> bool:
    return any(is_a(layer, name) for name in _BYSTANDERS)


def _check_statistics(model: Any, stack: list[Any]) -> list[str]:
    """Refuse a model that has lost the statistics of its VecNormalize, or return remarks.

    A saved model keeps the `_last_obs` that it saw, and `_last_original_obs`. Under VecNormalize
    the second is a raw observation. Without, it is None for an on-policy model, and the observation
    before the last for an off-policy one. `stack` holds the layers that it will play through.
    """
    raw = getattr(model, "_last_original_obs", None)
    attached = [layer for layer in vec_layers(model) if is_a(layer, "VecNormalize")]
    if raw is None or not (model.num_timesteps and all(map(_is_blank, attached))):
        return []
    last, space = model._last_obs, model.observation_space  # `load(env=...)` forgets the last.
    if last is not None and np.array_equal(as_table(last), as_table(raw)):
        return []  # Only rewards were normalised.
    looks_raw = last is not None and _looks_raw(last, raw, space, stack[-1].scenario.n_ttis)
    remedy = _REMEDY.format(type(model).__name__)
    if is_a(model, "OffPolicyAlgorithm") and not attached:
        if looks_raw or (last is not None and vec_layers(model)):
            return []
        if last is None or _inside(last, space) or not _inside(raw, space):
            return [
                "does not show whether it was trained under VecNormalize. If it was, its numbers "
                f"are wrong without the statistics: {remedy}."
            ]
    if looks_raw or any(map(_might_normalise, stack)):
        return [
            "was trained under VecNormalize, and has no statistics now. Unless only rewards were "
            f"normalised, or a wrapper applies the statistics, its numbers are wrong: {remedy}."
        ]
    raise ValueError(
        f"the model was trained under VecNormalize, and is useless without its statistics: {remedy}"
    )


def _is_blank(normaliser: Any) -> bool:
    if not normaliser.norm_obs:
        return False
    statistics = normaliser.obs_rms
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return all(part.count < 1 for part in parts)


def _might_normalise(layer: Any) -> bool:
    kind = type(layer)
    known = _is_bystander(layer) or kind.__name__ in _NOT_NORMALISING
    return not known and not kind.__module__.startswith(("eh_gym.", *LIBRARIES))


def _inside(seen: Any, space: Any) -> bool:
    if isinstance(space, spaces.Dict):
        return all(_inside(seen[key], part) for key, part in space.items())
    box = isinstance(space, spaces.Box)
    return not box or bool(((seen >= space.low) & (seen <= space.high)).all())


def _looks_raw(last: Any, raw: Any, space: Any, n_ttis: int) -> bool:
    """Normalised values stray outside tight bounds, and hit neither a raw value nor `time_left`."""
    if isinstance(space, spaces.Dict):
        return all(_looks_raw(last[key], raw[key], part, n_ttis) for key, part in space.items())
    if not isinstance(space, spaces.Box):
        return True
    clock = (np.arange(1, n_ttis + 1) / n_ttis).astype(np.float32)
    exact = (np.isin(last, clock) & np.isin(raw, clock)) | ((last == raw) & (raw != 0))
    return _inside(last, space) and bool(exact.any() or (space.high - space.low <= 2).any())
