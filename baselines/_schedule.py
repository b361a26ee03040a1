"""What a policy did in one episode, as the environment counts it."""

from dataclasses import dataclass

import numpy as np

from eh_gym._cells import Cells
from eh_gym._episode import Episode
from eh_gym._scenario import Scenario
from eh_gym._source import Batch


class Infeasible(ValueError):
    """An exact solver proved that the episode has no schedule."""


class TooLarge(ValueError):
    """The episode is past what an exact solver can do."""


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """The decisions of one episode, and what they give when the environment plays them.

    `bound` is a total rate that no schedule of the solver's problem exceeds, where the solver
    has one, and `proven` says that this schedule is that problem's optimum.
    """

    users: np.ndarray  # (T, N)
    mcs: np.ndarray  # (T, N)
    rates: np.ndarray  # (T,), bit/s
    battery: np.ndarray  # (T,), after each TTI's harvest
    spent: np.ndarray  # (T,), grid and battery together
    grid: np.ndarray  # (T,)
    spilled: np.ndarray  # (T,)
    user_rates: np.ndarray  # (J,)
    shortfall: np.ndarray  # (J,), what each user lacks of its minimum rate
    bound: float | None = None
    proven: bool = False

    @property
    def total_rate(self) -> int:
        """Equation (2), in bit/s."""
        return int(self.rates.sum())

    @property
    def gap(self) -> float | None:
        """The share of `bound` that the schedule falls short of."""
        if self.bound is None:
            return None
        return max(1 - self.total_rate / self.bound, 0.0) if self.bound > 0 else 0.0

    @property
    def actions(self) -> np.ndarray:
        """(T, 2N): a row for each step of an environment with `action="allocation"`."""
        return np.hstack([self.users, self.mcs])

    def __repr__(self) -> str:
        proof = "" if self.bound is None else f", bound={self.bound:.10g}, proven={self.proven}"
        return f"Schedule(total_rate={self.total_rate}{proof})"


@dataclass(frozen=True)
class Plan:
    """An offline solver's decisions, before the environment has played them."""

    users: np.ndarray  # (T, N)
    mcs: np.ndarray  # (T, N)
    bound: float | None = None
    proven: bool = False


def schedule_of(cells: Cells, row: int, plan: Plan | None = None) -> Schedule:
    """The schedule that a recording cell has played."""
    played, scenario = cells.history(row), cells.scenario
    bits = np.array(scenario.mcs_rates)[played.mcs]
    user_rates = np.bincount(played.users.ravel(), bits.ravel(), scenario.n_users)
    return Schedule(
        users=played.users,
        mcs=played.mcs,
        rates=played.rates,
        battery=played.battery,
        spent=played.spent,
        grid=played.grid,
        spilled=played.spilled,
        user_rates=user_rates,
        shortfall=np.maximum(scenario._min_rates - user_rates, 0.0),
        bound=None if plan is None else plan.bound,
        proven=plan is not None and plan.proven,
    )


def replay(scenario: Scenario, episode: Episode, plan: Plan) -> Schedule:
    """Play a plan through the environment's step. One that overdraws the battery is a bug."""
    cells = Cells(scenario, Batch.of(scenario, [episode]), record=True)
    for tti, action in enumerate(np.hstack([plan.users, plan.mcs]).astype(np.float64)):
        cells.step("allocation", action[None])
        if cells.outcome["repaired"][0]:
            raise RuntimeError(f"the solver's schedule overdraws the battery in TTI {tti}")
    return schedule_of(cells, 0, plan)
