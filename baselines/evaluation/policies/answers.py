"""Reads what a user's policy returns, and asks a policy per station for each station in turn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from eh_gym.envs.actions import numbers_of
from eh_gym.envs.cells import Cells
from eh_gym.envs.observations import Seen, each_part
from eh_gym.episodes.source import Batch
from eh_gym.radio.state import State, cell_of
from eh_gym.scenario.scenario import Scenario, station_axis

from ...common.playing import Overdrawn, budget_action, play_back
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
    if _is_pair(answer, len(lead) + 1, (tuple, list)):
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


def checked_plan(answer: object, scenario: Scenario, episode: Batch) -> np.ndarray:
    """An offline solver's users and levels as `play_back` takes them, if they can be paid for."""
    if isinstance(answer, Schedule):
        answer = answer.users, answer.mcs
    if not isinstance(answer, tuple | list | np.ndarray) or len(answer) != 2:
        raise ValueError(
            f"a policy that sees the episode must return (users, mcs), not {_described(answer)}"
        )
    chosen = _allocation(answer, scenario, scenario.shape[:-1])
    chosen = chosen.reshape(1, scenario.n_ttis, scenario.n_stations, 2, -1)
    try:
        play_back(scenario, episode, {"allocation": chosen})
    except Overdrawn as error:
        raise ValueError(f"{error}, counting from 0") from None
    return chosen


def each_action(actions: object, space: spaces.Space, count: int) -> Iterable[object]:
    """One action for each of `count` environments."""
    if space.shape is None:
        return iterate(batch_space(space, count), actions)
    rows, shape = numbers_of(actions), (count, *space.shape)
    if rows is None or rows.shape != shape:
        raise ValueError(f"the actions must have the shape {shape}, not {_described(actions)}")
    return rows


def _allocation(pair: Iterable[object], scenario: Scenario, shape: tuple[int, ...]) -> np.ndarray:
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


def _described(value: object) -> str:
    array = numbers_of(value)
    return f"a {type(value).__name__}" if array is None else f"the shape {array.shape}"


@dataclass
class PerStation:
    """Splits what a network shows along its axis of K stations, and joins the answers.

    A `batched` policy gets the stations of B networks as B·K rows. `width` is the length of a
    station's action, or None where it answers in watts or with `(users, mcs)`.
    """

    policy: Callable[[Seen], Any]
    count: int
    batched: bool
    width: int | None

    def __call__(self, seen: Seen) -> object:
        rows = self._rows(seen)
        if self.batched:
            answer = self.policy(rows)
        else:
            answers = [self.policy(_row(rows, station)) for station in range(self.count)]
            answer = tuple(zip(*answers, strict=True)) if _is_pair(answers[0], 1) else answers
        if _is_pair(answer, 2):
            return tuple(self._joined(part, self.count) for part in answer)
        return self._joined(answer)

    def _rows(self, seen: Seen) -> Seen:
        if isinstance(seen, State):
            parts = {name: x if x is None else self._rows(x) for name, x in vars(seen).items()}
            clock = {name: np.repeat(getattr(seen, name), self.count) for name in ("tti", "hour")}
            return State(*(parts | clock).values())  # type: ignore[arg-type]
        return each_part(seen, lambda x: x.reshape(-1, *x.shape[2:])) if self.batched else seen

    def _joined(self, answer: object, *axes: int) -> np.ndarray:
        rows = numbers_of(answer)
        if rows is None or rows.ndim == 0 or len(rows) % self.count:
            raise ValueError("a policy per station must give each station an array of one shape")
        if self.width not in (None, rows[0].size):
            raise ValueError(
                f"a station's action must have the shape {(self.width,)}, not {rows.shape[1:]}"
            )
        return rows.reshape(*([len(rows) // self.count] if self.batched else []), *axes, -1)


def _row(rows: Seen, station: int) -> Seen:
    if isinstance(rows, State):
        return cell_of(rows, station)
    return each_part(rows, lambda part: part[station])


def _is_pair(answer: object, axes: int, kinds: tuple[type[Sequence], ...] = (tuple,)) -> bool:
    """Whether it is `(users, mcs)`."""
    first = numbers_of(answer[0]) if isinstance(answer, kinds) and len(answer) == 2 else None
    return first is not None and first.ndim == axes
