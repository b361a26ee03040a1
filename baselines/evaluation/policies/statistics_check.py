"""Refuses a Stable-Baselines3 model that has lost the statistics of its VecNormalize.

A saved model keeps the `_last_obs` that it saw, and `_last_original_obs`. Under VecNormalize the
second is a raw observation. Without, it is None for an on-policy model, and the observation before
the last for an off-policy one.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from eh_gym.episodes.source import RESERVED_SEEDS, Source

from .sb3_models import as_table, is_a, statistics_of, vec_layers
from .stages import staging_of

_NARROW = 2  # A normalised value lies outside bounds this far apart at least a third of the time.
_ENOUGH = 16  # such values, for all of them to lie inside only if they are raw


def check_statistics(model: Any, env: Any) -> None:
    """`env` is a spare environment, with the wrappers that the model will play through."""
    raw = getattr(model, "_last_original_obs", None)
    attached = [layer for layer in vec_layers(model) if is_a(layer, "VecNormalize")]
    if raw is None or not (model.num_timesteps and all(map(_is_blank, attached))):
        return
    last, space = model._last_obs, model.observation_space  # `load(env=...)` forgets the last.
    raw = as_table(raw)
    if last is not None:
        last = as_table(last)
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


def _is_blank(normaliser: Any) -> bool:
    return bool(normaliser.norm_obs) and all(part.count < 1 for part in statistics_of(normaliser))


def _bounds(space: Any) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of each column of `as_table`."""
    if isinstance(space, spaces.Dict):
        low, high = zip(*(_bounds(space[key]) for key in sorted(space)), strict=True)
        return np.concatenate(low), np.concatenate(high)
    if isinstance(space, spaces.Box):
        return space.low.ravel().astype(np.float32), space.high.ravel().astype(np.float32)
    unbounded = np.full(math.prod(space.shape), np.inf)
    return -unbounded, unbounded


def _inside(seen: np.ndarray, space: Any) -> bool:
    low, high = _bounds(space)
    return bool(((seen >= low) & (seen <= high)).all())


def _looks_raw(last: np.ndarray, raw: np.ndarray, space: Any, env: Any) -> bool:
    """Normalised values stray outside narrow bounds, and hit neither a raw value nor the clock."""
    if not _inside(last, space):
        return False
    low, high = _bounds(space)
    narrow = len(last) * np.count_nonzero(high - low <= _NARROW)
    if narrow >= _ENOUGH or ((last == raw) & (raw != 0)).any():
        return True
    clock = _clock_values(env)
    return bool((np.isin(last, clock) & np.isin(raw, clock)).any())


def _clock_values(env: Any) -> np.ndarray:
    """Values that recur in every episode: `time_left`, and what our wrappers make of it."""
    s = env.unwrapped.scenario
    values = [(np.arange(1, s.n_ttis + 1) / s.n_ttis).astype(np.float32)]
    if staging_of(env) is not None:  # To step a user's wrapper might disturb it.
        episode = Source(s).draw(RESERVED_SEEDS, 0, 1).episode(0)
        shown = [env.reset(options={"episode": episode})[0]]
        shown += [env.step(env.action_space.sample())[0] for _ in range(s.n_ttis - 1)]
        values += [spaces.flatten(env.observation_space, each) for each in shown]
    return np.setdiff1d(np.concatenate(values), [0])
