"""What a comparison measures its policies against: references, and the optimum or a bound."""

import numpy as np

from eh_gym._utils import checks
from eh_gym.scenario.features import look_up, unsupported
from eh_gym.scenario.scenario import Scenario

from ..common.schedule import TooLarge
from ..optimal.bound import bound_for
from ..optimal.exact import is_quick
from ..registry import BASELINES, USUAL, able
from .reports.measures import CAUSAL, NO_YARDSTICK
from .running.job import BOUND, CEILING, Chunk, Job

YARDSTICKS = ("optimum", "bound", "causal", NO_YARDSTICK)


def references(scenario: Scenario) -> list[str]:
    """The baseline that differences are taken from, and then online-dp where it applies."""
    return able(look_up(USUAL, scenario).references, scenario)[:1] + able(["online-dp"], scenario)


def sources_of(scenario: Scenario, yardstick: str | None, own_episodes: bool) -> list[str]:
    """What gives the yardstick: baselines, `BOUND` or `CEILING`. Of two, the lower counts."""
    if yardstick is None:
        return _usual(scenario)
    if checks.choice("yardstick", yardstick, YARDSTICKS) == "optimum":
        return [_exact_solver(scenario)]
    if yardstick == "bound":
        bound_for(scenario)  # It refuses now what it cannot bound.
        return [BOUND]
    if yardstick == "causal":
        from ..ceiling import check_covered

        check_covered(scenario, own_episodes)
        return [CEILING, *_usual(scenario)]
    return []


def _usual(scenario: Scenario) -> list[str]:
    if is_quick(scenario):
        return [_exact_solver(scenario)]
    try:
        bound_for(scenario)
    except TooLarge:
        return []
    return [BOUND]


def _exact_solver(scenario: Scenario) -> str:
    if solvers := able(("offline-optimal", "hybrid-optimal"), scenario):
        return solvers[0]
    lacking = unsupported(scenario, BASELINES["hybrid-optimal"].supports)[0].name
    raise ValueError(f"no exact solver models {lacking}: use the yardstick 'bound'")


def values(results: Chunk, job: Job, count: int) -> tuple[np.ndarray, str]:
    """The yardstick of each episode, NaN where it is infeasible, and its name."""
    found = [_values_of(part, results, job) for part in job.yardsticks]
    # The ceiling bounds only a mean, so the lower of the two in each episode would bound nothing.
    return min(
        found, key=lambda each: each[0].mean(), default=(np.full(count, np.nan), NO_YARDSTICK)
    )


def _values_of(part: str, results: Chunk, job: Job) -> tuple[np.ndarray, str]:
    if part not in job.players:
        return results[part], "LP bound" if part == BOUND else CAUSAL
    proven, bound = results[f"{part}.proven"], results[f"{part}.bound"]
    if np.isnan(bound).any():
        raise ValueError(f"{job.players[part].baseline} ran out of time: use the yardstick 'bound'")
    found = np.where(proven, results[f"{part}.rates"], np.where(bound < 0, np.nan, bound))
    return found, "optimum" if (proven | (bound < 0)).all() else "MILP bound"
