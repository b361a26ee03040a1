"""The paper's integer programmes, solved exactly: offline-optimal-strict and hybrid-optimal."""

import math
import time

import numpy as np

from eh_gym._utils.extras import require
from eh_gym.episodes.episode import Episode
from eh_gym.scenario.features import QOS, has
from eh_gym.scenario.scenario import Scenario

from ...common.playback import replay
from ...common.schedule import Infeasible, Plan
from ..bound import lp_bound
from ..qos_lp import relaxation
from . import model, solvers

# A solver may pass a limit by its tolerance. If it does, it tries again with power to spare.
_MARGINS = (0.0, 1e-5, 1e-3)
_MAX_VARIABLES = 2_000_000


def strict(
    scenario: Scenario,
    episode: Episode,
    *,
    solver: str = "HIGHS",
    time_limit: float | None = 300.0,
    gap: float = 0.0,
) -> Plan:
    """The ILP (7)-(8), in which the battery may never overflow. See `hybrid` for the options."""
    return hybrid(scenario, episode, solver=solver, time_limit=time_limit, gap=gap, strict=True)


def hybrid(
    scenario: Scenario,
    episode: Episode,
    *,
    solver: str = "HIGHS",
    time_limit: float | None = 300.0,
    gap: float = 0.0,
    strict: bool = False,
) -> Plan:
    """The MILP (23)-(24). Overflow spills, unless `strict` enforces (19b).

    The cvxpy `solver` stops within the share `gap` of its bound, or after `time_limit` seconds,
    which include the building of the model.
    """
    if not isinstance(strict, bool | np.bool_):
        raise ValueError(f"strict must be True or False, not {strict!r}")
    solver, seconds, gap = solvers.checked(solver, time_limit, gap)
    relaxation.check_size(scenario, _MAX_VARIABLES, "the integer programme")
    failure = require("cvxpy", "solver").SolverError
    deadline, bound = time.monotonic() + seconds, math.inf
    for margin in _MARGINS:
        problem, x = model.build(scenario, episode, not strict, margin)
        try:
            proved = solvers.run(problem, solver, deadline, gap)
        except failure:
            if time.monotonic() < deadline:
                raise
            break  # Some solvers fail in this way when time is up.
        if margin == 0:  # Only the true problem proves anything.
            if proved == -math.inf:
                raise Infeasible(_cause(scenario, strict))
            bound = proved
        if x.value is None or not (x.value.max(axis=1) > 0.99).all():
            break
        choices = x.value.argmax(axis=1).reshape(scenario.shape[:2])
        users, mcs = np.divmod(choices, len(scenario.mcs_rates))
        try:
            played = replay(scenario, episode, Plan(users, mcs))
        except RuntimeError:
            continue
        if not played.shortfall.any():
            bound = _tightest(scenario, episode, bound, played.total_rate)
            return Plan(users, mcs, bound, bound == played.total_rate)
    lp_bound(scenario, episode)  # It may prove that there is no schedule.
    if time.monotonic() >= deadline:
        raise TimeoutError(
            f"{solver} found no schedule in {seconds:g} s, and did not prove that there is none: "
            "raise time_limit"
        )
    raise RuntimeError(f"{solver} found only schedules that break a limit by its own tolerance")


def _tightest(scenario: Scenario, episode: Episode, proved: float, total: int) -> float:
    """The lower of the solver's bound and the LP's, for a schedule that has the rate `total`."""
    bound = float(np.floor(proved * (1 + 1e-9) + 1e-4))  # Rates are whole numbers.
    if bound > total:
        relaxed = lp_bound(scenario, episode)
        bound = min(bound, relaxed, math.floor(relaxed * (1 + 1e-9) + 1e-4))
    return float(max(bound, total))


def _cause(scenario: Scenario, strict: bool) -> str:
    demands = ["gives every user its minimum rate"] if has(scenario, QOS) else []
    if strict:
        demands.append("keeps the battery from overflowing")
    return f"no schedule {' and '.join(demands)} in this episode"
