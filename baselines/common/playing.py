"""What a causal policy is, and how any policy's decisions are played and counted."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.envs.receiving import Receive
from eh_gym.envs.rewarding import Reward, rewards_of
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import Batch
from eh_gym.scenario.scenario import Scenario

from .schedule import Plan, Schedule


class View:
    """The current TTI of B cells, and nothing that follows it."""

    def __init__(self, cells: Cells, per_station: bool) -> None:
        self.present = partial(cells.present, per_station)
        self.observe, self.masks, self.gains = cells.observe, cells.masks, cells.gains
        self._ledger, self._ttis = cells.ledger, cells.ttis

    def sent(self) -> np.ndarray:
        """(B·K, J): the bits that each station's users received in the TTI before, if any."""
        rates = self._ledger.station_rates
        lines = (self._ttis - 1) % rates.shape[1]
        return rates[np.arange(len(rates)), lines].reshape(-1, rates.shape[3])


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
        actions = self.act(View(cells, self.per_station))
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
        self.scenario, self.log = self.cells.scenario, self.cells.ledger
        # (B, J): each user's bits that count, which with traffic are those of whole packets.
        queues = self.cells.queues
        self.user_rates = (
            self.log.user_rates.sum(axis=1) if queues is None else 1.0 * queues.delivered
        )

    def total(self, name: str) -> np.ndarray:
        """Each episode's sum of one field of the TTIs' outcomes, added up as a loop would."""
        return self.log.outcome[name].cumsum(axis=1, dtype=float)[:, -1]

    def returns(self, reward: Reward) -> np.ndarray:
        """Each episode's sum of a user's reward, added up as a loop would."""
        lines = (self.cells.lines(slice(None), tti) for tti in range(self.scenario.n_ttis))
        each = [rewards_of(reward, line, bool(self.cells.handovers)) for line in lines]
        return np.cumsum(each, axis=0)[-1]

    def of_queues(self, name: str) -> np.ndarray:
        """One of the queues' totals, such as "dropped"."""
        return getattr(self.cells.queues, name)

    def schedule(self, row: int, bound: float | None = None, proven: bool = False) -> Schedule:
        history, queues = self.cells.history(row), self.cells.queues
        parts = history._asdict() | {"failed": history.lost}
        del parts["harvest"], parts["mean_gains"], parts["positions"]
        if history.margins is None:
            parts["margins"] = np.zeros((self.scenario.n_ttis, self.scenario.n_users))
        parts["user_rates"] = self.user_rates[row].copy()
        log = self.cells.lines(row, slice(None))
        for name in ("user_delivered", "power"):
            parts[name] = log.part(name, bool(self.cells.handovers)).copy()
        if queues is not None:
            parts["user_dropped"] = 1.0 * queues.dropped[row]
            parts["delays"] = queues.delays[row].copy()
        return Schedule(**parts, shortfall=self.cells.need[row].copy(), bound=bound, proven=proven)


def altered_actions(states: np.ndarray) -> dict[str, np.ndarray]:
    """How many of each cell's actions were clipped to their box, and how many were cut back."""
    return {"clipped": states["n_clipped"].copy(), "cut_back": states["n_repaired"].copy()}


def play(policy: Causal, batch: Batch, receive: Receive | None = None) -> Playback:
    """A causal policy on episodes side by side."""
    cells = Cells(policy.scenario, batch, record=True, receive=receive)
    for _ in range(policy.scenario.n_ttis):
        cells.step(policy.mode, policy.play(cells))
    return Playback(cells, altered_actions(cells.stations))


def play_back(scenario: Scenario, batch: Batch, decisions: Mapping[str, np.ndarray]) -> Playback:
    """Episodes from what was `Cells.decided` in them. Raises `Overdrawn`.

    An offline solver gives only the "allocation" (B, T, K, 2, N), and plays the true gains.
    """
    cells = Cells(scenario, batch, record=True, exact="margins" not in decisions)
    if cells.handovers and "serving" not in decisions:
        decisions = {**decisions, "serving": _implied(scenario, decisions["allocation"])}
    cells.replay(decisions)
    if np.count_nonzero(repaired := cells.ledger.outcome["repaired"]):
        tti = np.argwhere(repaired)[0, -1]
        raise Overdrawn(f"the solver's schedule overdraws the battery in TTI {tti}")
    cells.ledger.repaired[:] = decisions.get("repaired", False)
    repaired[:] = cells.ledger.repaired.any(axis=2)
    return Playback(cells)


def _implied(scenario: Scenario, allocation: np.ndarray) -> np.ndarray:
    """(B, T, J): each user is with the last station that sent to it."""
    size, n_ttis, k = allocation.shape[:3]
    sends = np.zeros((size, n_ttis, scenario.n_users, k), bool)
    row, tti, station, n = np.nonzero(allocation[:, :, :, 1])
    sends[row, tti, allocation[row, tti, station, 0, n], station] = True
    if len(both := np.argwhere(sends.sum(axis=3) > 1)):
        _, tti, user = both[0]
        raise ValueError(
            f"two stations send to user {user} in TTI {tti}, but only one may serve it"
        )
    sent = sends.any(axis=3)
    last = np.where(sent, np.arange(n_ttis)[:, None], sent.argmax(axis=1)[:, None])
    return np.take_along_axis(sends.argmax(axis=3), np.maximum.accumulate(last, axis=1), axis=1)


def replay(scenario: Scenario, episode: Episode, plan: Plan) -> Schedule:
    """The same for an offline solver's plan of one episode."""
    batch = Batch.of(scenario, [episode])
    decisions = {"allocation": np.stack([plan.users, plan.mcs], axis=1)[None, :, None]}
    return play_back(scenario, batch, decisions).schedule(0, plan.bound, plan.proven)
