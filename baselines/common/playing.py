"""What a causal policy is, and how any policy's decisions are played and counted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.envs.networks import cells_of
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import Batch
from eh_gym.scenario.scenario import Scenario

from .schedule import Plan, Schedule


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


class Overdrawn(RuntimeError):
    """A schedule spends more than the battery and the grid can give."""


@dataclass(eq=False)
class Playback:
    """B finished episodes. Every array has them along its first axis."""

    cells: Cells  # They have recorded their episodes.
    # What only the player knows. An offline baseline has each episode's "bound", and whether it
    # was "solved" and "proven". Others have `altered_actions`, and users' code its flags.
    extras: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        assert self.cells.log is not None
        self.scenario, self.log = self.cells.scenario, self.cells.log
        # (B, J): each user's bits that count, which with traffic are those of whole packets.
        queues = self.cells.queues
        self.user_rates = (
            self.log.user_rates.sum(axis=1) if queues is None else 1.0 * queues.delivered
        )

    def total(self, name: str) -> np.ndarray:
        """Each episode's sum of one field of the TTIs' outcomes, added up as a loop would."""
        return (
            self.log.outcome[name].reshape(self.cells.size, -1).cumsum(axis=1, dtype=float)[:, -1]
        )

    def of_queues(self, name: str) -> np.ndarray:
        """One of the queues' totals, such as "dropped"."""
        return getattr(self.cells.queues, name)

    def schedule(self, row: int, bound: float | None = None, proven: bool = False) -> Schedule:
        history, queues = self.cells.history(row), self.cells.queues
        parts = history._asdict() | {"failed": history.lost}
        del parts["harvest"], parts["mean_gains"]
        if history.margins is None:
            parts["margins"] = np.zeros((self.scenario.n_ttis, self.scenario.n_users))
        parts["user_rates"] = self.user_rates[row].copy()
        if queues is not None:
            parts["user_dropped"] = 1.0 * queues.dropped[row]
            parts["delays"] = queues.delays[row].copy()
        return Schedule(**parts, shortfall=self.cells.need[row].copy(), bound=bound, proven=proven)


def altered_actions(states: np.ndarray) -> dict[str, np.ndarray]:
    """How many of each cell's actions were clipped to their box, and how many were cut back."""
    return {"clipped": states["n_clipped"].copy(), "cut_back": states["n_repaired"].copy()}


def play(policy: Causal, batch: Batch) -> Playback:
    """A causal policy on episodes side by side."""
    cells = cells_of(policy.scenario, batch, record=True)
    for _ in range(policy.scenario.n_ttis):
        cells.step(policy.mode, policy.play(cells))
    return Playback(cells, altered_actions(cells.state))


def play_back(
    scenario: Scenario, batch: Batch, allocations: np.ndarray, choices: np.ndarray | None
) -> Playback:
    """Users and levels that are already chosen, (B, T, 2, N). Raises `Overdrawn`.

    `choices` (B, T, J) are the margins or the serving stations that were played. An offline solver
    has None, and the true gains. A network's allocations are (B, K, T, 2, N).
    """
    cells = cells_of(scenario, batch, record=True, exact=choices is None)
    cells.replay(allocations, choices)
    played = Playback(cells)
    if np.count_nonzero(repaired := played.log.outcome["repaired"]):
        tti = np.argwhere(repaired)[0, -1]
        raise Overdrawn(f"the solver's schedule overdraws the battery in TTI {tti}")
    return played


def replay(scenario: Scenario, episode: Episode, plan: Plan) -> Schedule:
    """The same for an offline solver's plan of one episode."""
    allocations = np.empty((1, scenario.n_ttis, 2, scenario.n_subcarriers))
    allocations[0, :, 0], allocations[0, :, 1] = plan.users, plan.mcs
    batch = Batch.empty(scenario, 1)
    batch.put(scenario, 0, episode)
    return play_back(scenario, batch, allocations, None).schedule(0, plan.bound, plan.proven)
