"""Refuses a Stable-Baselines3 model that has lost the statistics of its VecNormalize.

A saved model keeps the `_last_obs` that it saw, and `_last_original_obs`. Under VecNormalize the
second is a raw observation. Without, it is None for an on-policy model, and the observation before
the last for an off-policy one.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from .sb3_models import as_table, is_a, statistics_of, vec_layers


def check_statistics(model: Any, n_ttis: int) -> None:
    raw = getattr(model, "_last_original_obs", None)
    attached = [layer for layer in vec_layers(model) if is_a(layer, "VecNormalize")]
    if raw is None or not (model.num_timesteps and all(map(_is_blank, attached))):
        return
    last, space = model._last_obs, model.observation_space  # `load(env=...)` forgets the last.
    if last is not None:
        only_rewards = np.array_equal(as_table(last), as_table(raw))
        if only_rewards or _looks_raw(last, raw, space, n_ttis):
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
