"""What training and playing ask of a portable recipe."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario

from ...networks.wiring import Wiring

BOUND = 5.0  # Every feature lies within ± this.
VERSION = 3  # of the features, and so of the run folders whose networks read them

Named = dict[str, np.ndarray | float]  # numbers, columns (B,) and blocks (B, K)


class PortableRecipe(ABC):
    """Follows B cells, each at its own TTI, and forgets a cell at its TTI 0.

    `wiring` and the features' names are known after the first `see`.
    """

    bound, version = BOUND, 2  # A pickle of version 2 has none of its own.
    wiring = Wiring()
    cell_names: tuple[str, ...] = ()
    user_names: tuple[str, ...] = ()

    def __init__(
        self, scenario: Scenario, mode: str, guided: bool = False, version: int = VERSION
    ) -> None:
        self.scenario, self.mode, self.guided, self.version = scenario, mode, guided, version

    @abstractmethod
    def see(self, now: States) -> np.ndarray:
        """Take in the next TTI, to which the other methods then refer. Return float32 (B, F)."""

    @abstractmethod
    def action(self, chosen: np.ndarray) -> np.ndarray:
        """The environment's actions (B, A) for the network's."""

    @abstractmethod
    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        """The shaped rewards (B,), from the environment's rewards and `info` for those actions."""

    def _cell_columns(self, size: int, named: Named) -> np.ndarray:
        self.cell_names = self.cell_names or names_of(named)
        return columns(size, named)


def names_of(named: Named) -> tuple[str, ...]:
    """A name for each column."""
    names = []
    for name, part in named.items():
        is_block = np.ndim(part) == 2
        names += [f"{name}[{k}]" for k in range(np.shape(part)[1])] if is_block else [name]
    return tuple(names)


class Count:
    """How many TTIs of its episode each cell has shown. A TTI that is shown twice counts once."""

    def __init__(self) -> None:
        self._tti = self.seen = np.zeros(0)

    def update(self, tti: np.ndarray) -> np.ndarray:
        """The weight (B,) of this TTI in a mean over the episode so far."""
        if len(tti) != len(self._tti):
            self._tti, self.seen = np.full(len(tti), -1), np.zeros(len(tti))
        fresh = (tti != self._tti) | (tti == 0)
        self._tti, self.seen = tti, self.seen * (tti > 0) + fresh
        return fresh / self.seen


def running(mean: np.ndarray | None, new: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """`mean` (B, K) moved towards `new`. A weight of 1 leaves no trace of an earlier episode."""
    if mean is None or len(mean) != len(new):
        mean = new
    weight = weight.reshape(len(new), -1)
    return (1 - weight) * mean + weight * new


def columns(size: int, named: Named) -> np.ndarray:
    """The features side by side, as float32 within ±BOUND."""
    parts = named.values()
    widths = [np.shape(part)[1] if np.ndim(part) == 2 else 1 for part in parts]
    table, first = np.empty((sum(widths), size), np.float32), 0
    for part, width in zip(parts, widths, strict=True):
        table[first : first + width] = getattr(part, "T", part)
        first += width
    return np.clip(table, -BOUND, BOUND, out=table).T


def reported(info: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """What rewards read of a step's `info`. A restart in the same step moves it to `final_info`."""
    final = info.get("final_info", {})
    return {key: info.get(key, 0) + final.get(key, 0) for key in ("spent", "delivered", "dropped")}
