"""What every causal policy is to the code that plays it."""

from abc import ABC, abstractmethod
from typing import Protocol, runtime_checkable

import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.scenario.scenario import Scenario


class View:
    """The current TTI of B cells, and nothing that follows it."""

    def __init__(self, cells: Cells) -> None:
        self.present, self.observe, self.masks = cells.present, cells.observe, cells.masks
        self.sent = cells.user_rates.copy  # (B, J): the bits of the TTI before, if there was one


class Causal(ABC):
    """Decides one TTI of B cells at a time.

    The cells need not be at the same TTI. A policy with a memory forgets a cell at its TTI 0, and
    makes the memory anew when B changes.
    """

    mode = "budget"  # the action mode that `act` speaks
    per_station = False  # In a network, each station is one of its cells.

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def seed(self, seed: int, episodes: np.ndarray) -> None:  # noqa: B027
        """Hear which episodes the cells are about to play: only a random policy cares."""

    @abstractmethod
    def act(self, view: View) -> np.ndarray:
        """Float64 actions (B, A)."""

    def play(self, cells: Cells) -> np.ndarray:
        """Its actions for the present TTI, with a row for each of the cells or networks."""
        actions = self.act(View(cells.stations if self.per_station else cells))
        return np.ascontiguousarray(actions, np.float64).reshape(cells.size, -1)


@runtime_checkable
class Playable(Protocol):
    """A saved agent: it gives a causal policy for a scenario, or names the mismatch."""

    def causal(self, scenario: Scenario) -> Causal: ...
    def _digest(self) -> str: ...
    def _remarks(self, scenario: Scenario) -> list[str]: ...


def budget_action(limit: np.ndarray, available: np.ndarray) -> np.ndarray:
    """The "budget" actions (B, 1) that offer the loader `limit` of `available` watts."""
    share = np.divide(limit, available, out=np.zeros(len(limit)), where=available > 0)
    return np.clip(2 * share - 1, -1, 1)[:, None]
