"""What every policy is to the code that compares them, and the kinds that are our own."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from eh_gym.envs.receiving import Receive
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import Batch
from eh_gym.scenario.scenario import Scenario

from ...common.playing import Causal, Playback, play, play_back, replay
from ...common.schedule import Infeasible, Plan, Schedule
from ...optimal.bound import lp_bound
from ...registry import BASELINES

Options = dict[str, Any]  # a rule's or a solver's, by name

LP_BOUND, CAUSAL = "LP bound", "causal ceiling"


@dataclass(eq=False)
class Player:
    """`seed` and `first` number the episodes. Only an `independent` player is ever pickled."""

    scenario: Scenario
    name: str  # of its baseline, its file or its function
    _: KW_ONLY
    baseline: str | None = None
    options: Options = field(default_factory=dict)  # as given
    receive: Receive | None = None
    label: str = "the policy"  # in an error of the user's code
    offline: bool = False  # It sees the future.
    observes: bool = False  # It is a user's, and reads `channel`.
    independent: bool | None = True  # None is False where the user has not said.
    # All that decides its results, for a checkpoint. None where that includes code without a key.
    identity: str | None = None
    # What a reader of its numbers should know: sentences that lack their subject, the label.
    remarks: list[str] = field(default_factory=list)

    @property
    def is_slow(self) -> bool:
        return self.baseline is not None and BASELINES[self.baseline].slow

    def play(self, batch: Batch, seed: int, first: int) -> Playback:
        raise NotImplementedError

    def schedule(self, episode: Episode, seed: int, index: int) -> Schedule:
        return self.play(Batch.of(self.scenario, [episode]), seed, index).schedule(0)


@dataclass(eq=False)
class Solver(Player):
    """An offline baseline. Only these may leave an episode without a schedule."""

    solve: Callable[..., Plan]

    def schedule(self, episode: Episode, seed: int, index: int) -> Schedule:
        return replay(self.scenario, episode, self.solve(self.scenario, episode, **self.options))

    def play(self, batch: Batch, seed: int, first: int) -> Playback:
        count, _, n_ttis, n_subcarriers, _ = batch.gains.shape
        allocations = np.zeros((count, n_ttis, 2, n_subcarriers), np.int64)
        bounds, proven, solved = np.full(count, np.nan), np.zeros(count, bool), np.ones(count, bool)
        for row in range(count):
            try:
                plan = self.solve(self.scenario, batch.episode(row), **self.options)
            except Infeasible:
                solved[row], bounds[row] = False, -np.inf
            except TimeoutError:
                solved[row] = False
            else:
                allocations[row, :, 0], allocations[row, :, 1] = plan.users, plan.mcs
                bounds[row], proven[row] = np.nan if plan.bound is None else plan.bound, plan.proven
        played = play_back(self.scenario, batch, {"allocation": allocations[:, :, None]})
        played.extras = {"bound": bounds, "proven": proven, "solved": solved}
        return played


@dataclass(eq=False)
class Online(Player):
    """A causal policy that is made anew for each batch, and so carries nothing between them."""

    make: Callable[..., Causal]

    def causal(self) -> Causal:
        return self.make(self.scenario, **self.options)

    def play(self, batch: Batch, seed: int, first: int) -> Playback:
        policy = self.causal()
        policy.seed(seed, first + np.arange(len(batch.harvest)))
        return play(policy, batch, self.receive)


class Bound(Player):
    """The LP bound or the causal ceiling, by its name. It has values, but no schedule to play."""

    def values(self, batch: Batch, seed: int, first: int) -> np.ndarray:
        """One for each episode, which is minus infinity where that is infeasible."""
        episodes = enumerate(map(batch.episode, range(len(batch.harvest))), first)
        return np.array([self._value(episode, seed, index) for index, episode in episodes], float)

    def _value(self, episode: Episode, seed: int, index: int) -> float:
        if self.name == CAUSAL:
            from ...ceiling import ceiling

            return ceiling(self.scenario, episode, seed, index)
        try:
            return lp_bound(self.scenario, episode)
        except Infeasible:
            return -np.inf
