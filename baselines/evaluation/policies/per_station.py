"""A decentralised policy, which is asked for each station of a network in turn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym.radio.state import State, cell_of

from .answers import numbers_of


@dataclass
class PerStation:
    """Splits what a network shows along its axis of K stations, and joins the answers.

    A `batched` policy gets the stations of B networks as B·K rows. `width` is the length of a
    station's action, or None where it answers in watts or with `(users, mcs)`.
    """

    policy: Callable[[Any], Any]
    count: int
    batched: bool
    width: int | None

    def __call__(self, seen: Any) -> Any:
        rows = self._rows(seen)
        if self.batched:
            answer = self.policy(rows)
        else:
            answers = [self.policy(_row(rows, station)) for station in range(self.count)]
            answer = tuple(zip(*answers, strict=True)) if _is_pair(answers[0], 1) else answers
        if _is_pair(answer, 2):
            return tuple(self._joined(part, self.count) for part in answer)
        return self._joined(answer)

    def _rows(self, seen: Any) -> Any:
        if isinstance(seen, dict):
            return {key: self._rows(part) for key, part in seen.items()}
        if isinstance(seen, State):
            parts = {name: getattr(seen, name) for name in State.__slots__}
            clock = {name: np.repeat(parts.pop(name), self.count) for name in ("tti", "hour")}
            rows: Any = {name: x if x is None else self._rows(x) for name, x in parts.items()}
            return State(**clock, **rows)
        return seen.reshape(-1, *seen.shape[2:]) if self.batched else seen

    def _joined(self, answer: Any, *axes: int) -> np.ndarray:
        rows = numbers_of(answer)
        if rows is None or rows.ndim == 0 or len(rows) % self.count:
            raise ValueError("a policy per station must give each station an array of one shape")
        if self.width not in (None, rows[0].size):
            raise ValueError(
                f"a station's action must have the shape {(self.width,)}, not {rows.shape[1:]}"
            )
        return rows.reshape(*([len(rows) // self.count] if self.batched else []), *axes, -1)


def _row(rows: Any, station: int) -> Any:
    if isinstance(rows, dict):
        return {key: _row(part, station) for key, part in rows.items()}
    return cell_of(rows, station) if isinstance(rows, State) else rows[station]


def _is_pair(answer: Any, axes: int) -> bool:
    """Whether it is `(users, mcs)`."""
    return isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == axes
