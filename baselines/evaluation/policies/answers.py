"""Reads what a user's policy returns: watts, allocations, schedules, or a batch of actions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from eh_gym.envs.cells import Cells
from eh_gym.episodes.source import Batch
from eh_gym.radio.state import State, cell_of
from eh_gym.scenario.scenario import Scenario, station_axis

from ...common.causal import budget_action
from ...common.playback import Overdrawn, play_back
from ...common.schedule import Schedule

_PAST_THE_BOX = 2.0  # It spends all that there is, as 1 does, and counts as clipped.


def state_action(
    policy: Callable[[State], Any], cells: Cells, batched: bool
) -> tuple[str, np.ndarray]:
    """Ask a policy that sees the state. Return an action mode, and its actions (B, A)."""
    scenario, now = cells.scenario, cells.present()
    available = now.battery.ravel() + scenario.grid_power
    lead = (*([cells.size] if batched else []), *station_axis(scenario))
    answer = policy(now if batched else cell_of(now, 0))
    pair = isinstance(answer, tuple | list) and len(answer) == 2
    if pair and len(np.shape(_plain(answer[0]))) == len(lead) + 1:
        allocation = _allocation(answer, scenario, (*lead, scenario.n_subcarriers))
        return "allocation", allocation.reshape(cells.size, -1).astype(np.float64)
    watts = numbers_of(answer)
    if watts is None or watts.shape not in (lead, (*lead, 1)):
        raise ValueError(
            f"a policy that sees the state must return watts, of the shape {lead}, or "
            f"(users, mcs), each of the shape {(*lead, scenario.n_subcarriers)}, "
            f"not {_described(answer)}. For an action of the environment, name its mode with "
            "Policy(f, sees='state', action=...)"
        )
    # Rounding may leave a difference of powers just under 0.
    if not (valid := watts.ravel() >= -1e-9 * (available + scenario.max_harvest)).all():
        bad = watts.ravel()[~valid][0]
        raise ValueError(
            f"the watts to spend must be at least 0, not {'NaN' if np.isnan(bad) else f'{bad:g}'}"
        )
    watts = watts.ravel().astype(np.float64)
    actions = budget_action(watts, available)
    actions[watts > available * (1 + 1e-6)] = _PAST_THE_BOX
    return "budget", actions.reshape(cells.size, -1)


def checked_plan(answer: Any, scenario: Scenario, episode: Batch) -> np.ndarray:
    """An offline solver's users and levels as `play_back` takes them, if they can be paid for."""
    if isinstance(answer, Schedule):
        answer = answer.users, answer.mcs
    if not isinstance(answer, tuple | list | np.ndarray) or len(answer) != 2:
        raise ValueError(
            f"a policy that sees the episode must return (users, mcs), not {_described(answer)}"
        )
    chosen = _allocation(answer, scenario, scenario.shape[:-1])
    chosen = chosen.swapaxes(0, chosen.ndim - 3)[None]  # A network's stations come first.
    try:
        play_back(scenario, episode, chosen, None)
    except Overdrawn as error:
        raise ValueError(f"{error}, counting from 0") from None
    return chosen


def each_action(actions: Any, space: spaces.Space, count: int) -> list[Any]:
    """One action for each of `count` environments."""
    if isinstance(space, spaces.Dict) and isinstance(actions, Mapping):
        parts = [each_action(actions[key], part, count) for key, part in space.items()]
        return [dict(zip(space, row, strict=True)) for row in zip(*parts, strict=True)]
    if isinstance(space, spaces.Tuple) and len(actions) == len(space):
        parts = [each_action(x, part, count) for x, part in zip(actions, space, strict=True)]
        return list(zip(*parts, strict=True))
    rows = numbers_of(actions)
    if rows is None or rows.shape != (count, *(space.shape or ())):
        raise ValueError(
            f"the actions must have the shape {(count, *(space.shape or ()))}, "
            f"not {_described(actions)}"
        )
    return list(rows)


def _allocation(pair: Any, scenario: Scenario, shape: tuple[int, ...]) -> np.ndarray:
    parts, counts = [], {"users": scenario.n_users, "mcs": len(scenario.mcs_rates)}
    for (name, count), given in zip(counts.items(), pair, strict=True):
        part = numbers_of(given)
        if part is None or part.shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, not {_described(given)}")
        if not (valid := (part >= 0) & (part < count) & (part == np.floor(part))).all():
            raise ValueError(
                f"{name} must hold whole numbers from 0 to {count - 1}, not {part[~valid][0]:g}"
            )
        parts.append(part.astype(np.int64))
    return np.stack(parts, axis=-2)


def _plain(value: Any) -> Any:
    """Torch tensors as arrays, wherever they lie and whether or not they have a gradient."""
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if not hasattr(value, "detach"):
        return value
    tensor = value.detach().cpu()
    return (tensor.float() if "bfloat" in str(tensor.dtype) else tensor).numpy()


def numbers_of(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(_plain(value))
    except ValueError:
        return None
    return array if array.dtype.kind in "fiub" else None


def _described(value: Any) -> str:
    array = numbers_of(value)
    return f"a {type(value).__name__}" if array is None else f"the shape {array.shape}"
