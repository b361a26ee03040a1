"""What every policy is to the code that compares them, and the two kinds that are our own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import Batch
from eh_gym.scenario.scenario import Scenario

from ...common.causal import Causal
from ...common.playback import Playback, play, play_back, replay
from ...common.schedule import Infeasible, Plan, Schedule


@dataclass
class Player(ABC):
    """`seed` and `first` number the episodes. Only an `independent` player is ever pickled."""

    scenario: Scenario
    baseline: str | None = field(default=None, kw_only=True)
    options: dict[str, Any] = field(default_factory=dict, kw_only=True)  # a rule's, as given
    offline: bool = field(default=False, kw_only=True)  # It sees the future.
    observes: bool = field(default=False, kw_only=True)  # It is a user's, and reads `channel`.
    # Whether its episodes may be played apart. None is False where the user has not said.
    independent: bool | None = field(default=True, kw_only=True)
    # All that decides its results, for a checkpoint. None where that includes code without a key.
    identity: str | None = field(default=None, kw_only=True)
    # What a reader of its numbers should know: sentences that lack their subject, the label.
    remarks: list[str] = field(default_factory=list, kw_only=True)

    @abstractmethod
    def play(self, batch: Batch, seed: int, first: int) -> Playback: ...

    def schedule(self, episode: Episode, seed: int, index: int) -> Schedule:
        return self.play(Batch.of(self.scenario, [episode]), seed, index).schedule(0)


@dataclass
class Solver(Player):
    """An offline baseline. Only these may leave an episode without a schedule."""

    solve: Callable[..., Plan]

    def schedule(self, episode: Episode, seed: int, index: int) -> Schedule:
        return replay(self.scenario, episode, self.solve(self.scenario, episode))

    def play(self, batch: Batch, seed: int, first: int) -> Playback:
        count, n_ttis, n_subcarriers, _ = batch.gains.shape
        allocations = np.zeros((count, n_ttis, 2, n_subcarriers))
        bounds, proven, solved = np.full(count, np.nan), np.zeros(count, bool), np.ones(count, bool)
        for row in range(count):
            try:
                plan = self.solve(self.scenario, batch.episode(row))
            except Infeasible:
                solved[row], bounds[row] = False, -np.inf
            except TimeoutError:
                solved[row] = False
            else:
                allocations[row, :, 0], allocations[row, :, 1] = plan.users, plan.mcs
                bounds[row], proven[row] = np.nan if plan.bound is None else plan.bound, plan.proven
        played = play_back(self.scenario, batch, allocations, None)
        played.extras = {"bound": bounds, "proven": proven, "solved": solved}
        return played


@dataclass
class Online(Player):
    """A causal policy that is made anew for each batch, and so carries nothing between them."""

    make: Callable[[Scenario], Causal]

    def play(self, batch: Batch, seed: int, first: int) -> Playback:
        policy = self.make(self.scenario)
        policy.seed(seed, first + np.arange(len(batch.harvest)))
        return play(policy, batch)
