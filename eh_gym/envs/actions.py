"""The action modes: their spaces, their checks, and the allocation that each action stands for."""

from copy import copy
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from eh_gym._utils import checks
from eh_gym._utils.compilation import inner
from eh_gym.radio.bids import Auction, backlog, load_bids, trim
from eh_gym.radio.bit_loader import load
from eh_gym.radio.physics import PER_BIT, Physics, best_users, unit_power
from eh_gym.radio.weighted_loader import Weighing, load_weighted
from eh_gym.scenario.features import FEATURES, default_mode, full_mode, modes_of, usual_mode
from eh_gym.scenario.scenario import Scenario, station_axis

PLAIN = ("budget", "discrete", "power", "allocation", "weighted", "bid")
WIDER = ("link", "handover", "full")  # These add parts to the scenario's usual action.
MODES = (*PLAIN, *WIDER)
BUDGET, DISCRETE, POWER, ALLOCATION, WEIGHTED, BID, RECORDED = range(len(PLAIN) + 1)
BUDGET_STEPS = 20
_LABEL = "eh_gym_label"
_ROUNDING = 1e-6  # An action this far outside its box does not count as clipped.
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


class Parts(NamedTuple):
    """One station's action: a plain one, then any margins, then any offsets.

    A part that the action lacks begins where the next one does.
    """

    mode: int  # of the plain action
    margins: int  # the place of its first entry
    offsets: int
    width: int


@lru_cache(maxsize=64)
def parts_of(scenario: Scenario, mode: str) -> Parts:
    n, j = scenario.n_subcarriers, scenario.n_users
    plain = usual_mode(scenario) if mode in WIDER else mode
    sizes = {"power": n, "allocation": 2 * n, "weighted": 1 + j, "bid": 1 + 2 * j}
    margins = sizes.get(plain, 1)
    offsets = margins + j * (mode in ("link", "full"))
    return Parts(PLAIN.index(plain), margins, offsets, offsets + j * (mode in ("handover", "full")))


def mode_of(scenario: Scenario, action: str | None) -> str:
    """Where the scenario has fewer than two parts, "full" is another name for a simpler mode."""
    if action is None:
        return default_mode(scenario)
    if checks.choice("action mode", action, MODES) == "full":
        return full_mode(scenario)
    if action != "link" and action not in modes_of(scenario):
        needed = next(feature.name for feature in FEATURES if action in feature.modes)
        env_id = "EHOFDMANetwork-v0" if action == "handover" else "EHOFDMATraffic-v0"
        raise ValueError(f"action={action!r} needs {needed}: use {env_id}, or another action")
    return action


def action_space(scenario: Scenario, mode: str) -> spaces.Space:
    """In a network, the stations' actions end to end."""
    return labelled(_plain_space(scenario, mode), mode)


def labelled(space: spaces.Space, action: str, guided: bool = False) -> spaces.Space:
    """A copy that says what its actions mean. A model saves its space, and with it this label."""
    space = copy(space)
    vars(space)[_LABEL] = {"action": action, "guided": guided}
    return space


def label_of(space: spaces.Space) -> dict[str, Any]:
    """It is empty for a space that a wrapper of the user's has made, or eh-gym before 0.3.0."""
    return getattr(space, _LABEL, {})


def _plain_space(scenario: Scenario, mode: str) -> spaces.Space:
    k, n, j = scenario.n_stations, scenario.n_subcarriers, scenario.n_users
    if mode == "discrete":
        steps = BUDGET_STEPS + 1
        return (
            spaces.MultiDiscrete([steps] * k) if station_axis(scenario) else spaces.Discrete(steps)
        )
    if mode == "allocation":
        return spaces.MultiDiscrete(([j] * n + [len(scenario.mcs_rates)] * n) * k)
    return spaces.Box(-1.0, 1.0, (k * parts_of(scenario, mode).width,), np.float32)


def speaks(scenario: Scenario, mode: str, played: str) -> bool:
    """Whether `widened` makes actions of `mode` fit an environment whose mode is `played`."""
    same_start = parts_of(scenario, mode).mode == parts_of(scenario, played).mode
    return same_start and (mode in (played, *PLAIN) or played == "full")


def widened(scenario: Scenario, actions: np.ndarray, mode: str, played: str) -> np.ndarray:
    """Rows of actions with 0 for each part that they lack, which moves no margin and no user."""
    given, whole = parts_of(scenario, mode), parts_of(scenario, played)
    own = actions.reshape(-1, given.width)
    wide = np.zeros((len(own), whole.width), actions.dtype)
    wide[:, : given.offsets] = own[:, : given.offsets]
    wide[:, whole.offsets :][:, : given.width - given.offsets] = own[:, given.offsets :]
    return wide.reshape(len(actions), -1)


def as_rows(action: object, shape: tuple[int, ...], rows: int) -> np.ndarray:
    """The action as a float64 array of `rows` rows, if it has `shape`."""
    if type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == shape:
        exact = action.astype(_FLOAT64, "C")  # This is what most policies give.
        return exact[None] if rows == len(shape) == 1 else exact.reshape(rows, -1)
    if (given := numbers_of(action)) is None:
        raise ValueError(f"the action must hold numbers, in the shape {shape}, not {action!r}")
    if given.shape != shape:
        raise ValueError(f"the action must have the shape {shape}, not {given.shape}")
    return given.astype(np.float64, order="C").reshape(rows, -1)


def numbers_of(value: object) -> np.ndarray | None:
    """Numbers, lists, arrays or torch tensors as an array, and anything else as None."""
    try:
        array = np.asarray(value)
    except ValueError:  # Its rows differ in length.
        return None
    except (RuntimeError, TypeError):  # A torch tensor that has a gradient, or lies on a GPU.
        if isinstance(value, list | tuple):
            return numbers_of([numbers_of(each) for each in value])
        return numbers_of(value.tolist()) if hasattr(value, "tolist") else None
    return array if array.dtype.kind in "fiub" else None


def refusal(scenario: Scenario, mode: str, actions: np.ndarray, position: int) -> ValueError:
    """The error for the entry that `first_invalid` found."""
    row, column = divmod(position, actions.shape[1])
    value = actions[row, column]
    where = f"entry {column} of the action"
    if len(actions) > 1:
        where += f" of environment {row}"
    if np.isnan(value):
        return ValueError(f"{where} is NaN")
    space: Any = action_space(scenario, mode)
    most = BUDGET_STEPS if mode == "discrete" else space.nvec[column] - 1
    return ValueError(f"{where} must be a whole number from 0 to {most}, not {value:g}")


@inner
def first_invalid(physics: Physics, parts: Parts, n_users: int, actions: np.ndarray) -> int:
    """The flat position of the first entry that no clipping can mend, or -1."""
    values = actions.flat
    for first in range(0, actions.size, max(parts.width, 1)):
        for column in range(parts.width):
            value = values[first + column]
            valid = not np.isnan(value)
            if parts.mode == DISCRETE:
                valid = 0 <= value <= BUDGET_STEPS and value == np.floor(value)
            elif parts.mode == ALLOCATION:
                most = n_users - 1 if 2 * column < parts.width else physics.top
                valid = 0 <= value <= most and value == np.floor(value)
            if not valid:
                return first + column
    return -1


@inner
def is_clipped(mode: int, action: np.ndarray) -> bool:
    largest = 0.0
    if mode != DISCRETE and mode != ALLOCATION:
        for k in range(len(action)):
            largest = max(largest, abs(action[k]))
    return largest > 1 + _ROUNDING


@inner
def _clip(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inner
def decode(
    physics: Physics,
    mode: int,
    action: np.ndarray,
    gains: np.ndarray,
    battery: float,
    users: np.ndarray,
    mcs: np.ndarray,
    unit: np.ndarray,
    weighing: Weighing | None,
) -> None:
    """Fill `users`, `mcs` and `unit` (N,) with what an action asks for.

    Only "weighted" needs `weighing`. Without it, that mode's loader is not compiled.
    """
    count, available = len(users), battery + physics.grid
    if mode in (ALLOCATION, RECORDED):
        for n in range(count):
            if mode == ALLOCATION:
                users[n], mcs[n] = int(action[n]), int(action[count + n])
            unit[n] = unit_power(physics, gains[n, users[n]])
        return
    share = action[0] / BUDGET_STEPS if mode == DISCRETE else (_clip(action[0]) + 1) / 2
    if weighing is not None and mode == WEIGHTED:
        weights, room = weighing.weights, weighing.room
        for j in range(len(weights)):
            weights[j] = 10.0 ** _clip(action[1 + j])
        load_weighted(physics, gains, weights, share * available, users, mcs, unit, room)
    elif mode == POWER:
        best_users(physics, gains, users, unit)
        for n in range(count):
            offered, level = (_clip(action[n]) + 1) / 2 * available, 0
            while level < physics.top and physics.snr[level + 1] * unit[n] <= offered:
                level += 1
            mcs[n] = level
    else:
        best_users(physics, gains, users, unit)
        load(physics, PER_BIT, unit, unit, share * available, mcs)


@inner
def decode_queued(
    physics: Physics,
    mode: int,
    action: np.ndarray,
    gains: np.ndarray,
    battery: float,
    users: np.ndarray,
    mcs: np.ndarray,
    unit: np.ndarray,
    weighing: Weighing | None,
    unsent: np.ndarray,
    served: np.ndarray,
    auction: Auction,
) -> None:
    """As `decode`, for the queues that a station has `served`. "allocation" may send past them."""
    trial = auction.trial
    if mode in (ALLOCATION, RECORDED):
        decode(physics, mode, action, gains, battery, users, mcs, unit, weighing)
        return
    if mode == BID:
        load_bids(physics, auction, action, gains, unsent, served, battery)
    else:
        seen = auction.waiting_gains
        for j in range(len(unsent)):
            waiting = served[j] and backlog(unsent, j) > 0
            for n in range(len(mcs)):
                seen[n, j] = gains[n, j] * waiting
        decode(physics, mode, action, seen, battery, trial[0], trial[1], unit, weighing)
        for j in range(len(unsent)):
            bits = 0.0
            for n in range(len(mcs)):
                bits += physics.rates[trial[1, n]] * (trial[0, n] == j)
            trim(physics, j, bits, float(backlog(unsent, j) * served[j]), unit, trial[0], trial[1])
    for n in range(len(mcs)):
        users[n], mcs[n] = trial[0, n], trial[1, n]
        unit[n] = unit_power(physics, gains[n, users[n]])
