"""offline-optimal-strict and hybrid-optimal: the paper's ILP (7)-(8) and MILP (23)-(24)."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.extras import require
from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import physics_of
from eh_gym.scenario.features import QOS, has
from eh_gym.scenario.scenario import Scenario, per_user

from ..common.playing import replay
from ..common.schedule import Infeasible, Plan
from . import interior_point
from .bound import lp_bound
from .menus import fullest

# A solver may pass a limit by its tolerance. If it does, it tries again with power to spare.
_MARGINS = (0.0, 1e-5, 1e-3)
_MAX_VARIABLES = 2_000_000
# The most that any TTI can spend, in the model's units. Solvers' tolerances are absolute.
FULL_SCALE = 1e3
# cvxpy has no common names for these two settings.
_SETTINGS: dict[str, Callable[[float, float], dict[str, Any]]] = {
    "HIGHS": lambda limit, gap: {"time_limit": limit, "mip_rel_gap": gap},
    "SCIPY": lambda limit, gap: {"scipy_options": {"time_limit": limit, "mip_rel_gap": gap}},
    "GUROBI": lambda limit, gap: {"TimeLimit": limit, "MIPGap": gap},
    "COPT": lambda limit, gap: {"TimeLimit": limit, "RelGap": gap},
    "SCIP": lambda limit, gap: {"scip_params": {"limits/time": limit, "limits/gap": gap}},
    "CPLEX": lambda limit, gap: {
        "cplex_params": {"timelimit": limit, "mip.tolerances.mipgap": gap}
    },
    "MOSEK": lambda limit, gap: {
        "mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": limit, "MSK_DPAR_MIO_TOL_REL_GAP": gap}
    },
}
# How to read a solver's bound from what cvxpy passes on. cvxpy minimises minus the rate.
_BOUNDS: dict[str, Callable[[Any], float]] = {
    "HIGHS": lambda stats: stats.mip_dual_bound,
    "SCIPY": lambda stats: stats["mip_dual_bound"],
    "GUROBI": lambda stats: stats.ObjBound,
    "COPT": lambda stats: stats.BestBnd,
    "SCIP": lambda stats: stats["model"].getDualbound(),
    "CPLEX": lambda stats: stats.solution.MIP.get_best_objective(),
}
NO_LIMIT = 1e7  # seconds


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
    solver, seconds, gap = checked(solver, time_limit, gap)
    interior_point.check_size(scenario, _MAX_VARIABLES, "the integer programme")
    failure = require("cvxpy", "solver").SolverError
    deadline, bound = time.monotonic() + seconds, math.inf
    for margin in _MARGINS:
        problem, x = build(scenario, episode, not strict, margin)
        try:
            proved = run(problem, solver, deadline, gap)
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


def build(scenario: Scenario, episode: Episode, spill: bool, margin: float) -> tuple[Any, Any]:
    """The problem and its x: a row for each (TTI, subcarrier), a column for each (user, MCS).

    One battery draw per TTI stands for the y of (17)-(20). Every TTI leaves `margin` of its
    transmit power unspent.
    """
    cp, s = require("cvxpy", "solver"), scenario
    n_ttis, n_subcarriers, n_users = s.shape
    most = fullest(physics_of(s), episode.harvest)
    scale = FULL_SCALE / (most.max() + s.grid_power or 1.0)

    gains = np.maximum(episode.gains, s.noise_power * 1e-200)
    power = np.multiply.outer(s.noise_power / gains, s.mcs_snr)  # (1)
    # An option that no battery can pay for is barred: its cost would swamp the tolerances.
    barred = power > (most + s.grid_power)[:, None, None, None] * (1 + 1e-9)
    costs = np.where(barred, 0.0, power * scale).reshape(n_ttis * n_subcarriers, -1)
    x = cp.Variable(costs.shape, boolean=True)
    rules = [cp.sum(x, axis=1) == 1]  # (3)
    if barred.any():
        rules.append(cp.sum(cp.multiply(barred.reshape(costs.shape), x)) == 0)

    def by_tti(columns: np.ndarray) -> Any:
        each = cp.sum(cp.multiply(columns, x), axis=1)
        return cp.reshape(each, (n_ttis, n_subcarriers), order="C")

    spent = (1 + margin) * cp.sum(by_tti(costs), axis=1)  # (4)
    if s.circuit_power > 0:
        on = cp.Variable(n_ttis, boolean=True)
        active = by_tti(np.tile(np.array(s.mcs_rates) > 0, (len(costs), n_users)))
        rules += [active[:, n] <= on for n in range(n_subcarriers)]
        spent = spent + s.circuit_power * scale * on

    draw, battery = cp.Variable(n_ttis, nonneg=True), cp.Variable(n_ttis, nonneg=True)
    rules += [draw <= spent, spent - draw <= s.grid_power * scale]  # (17), (21)
    rules += [draw <= battery, battery[0] == most[0] * scale]  # (5), (19a)
    if n_ttis > 1:
        arrivals = s.charge_efficiency * episode.harvest[1:] * scale
        offered = (1 - s.leakage) * (battery[:-1] - draw[:-1]) + arrivals
        rules.append(battery[1:] <= offered if spill else battery[1:] == offered)
        rules.append(battery <= most * scale)  # (6), (19b): `most` is at most the capacity

    user_rates = np.kron(np.eye(n_users), s.mcs_rates) @ cp.sum(x, axis=0)
    if has(s, QOS):
        rules.append(user_rates >= np.ceil(per_user(s).min_rates))  # (22)
    return cp.Problem(cp.Maximize(cp.sum(user_rates)), rules), x


def checked(solver: object, time_limit: object, gap: object) -> tuple[str, float, float]:
    """The options of an exact solver, or the reason why they cannot be used."""
    cp = require("cvxpy", "solver")
    name = solver.upper() if isinstance(solver, str) else solver
    if name == "HIGHS":
        require("highspy", "solver")
    able = cp.reductions.solvers.defines.INSTALLED_MI_SOLVERS
    if not isinstance(name, str) or name not in able:
        raise ValueError(
            f"{solver!r} is not an installed solver of integer programmes: use {', '.join(able)}"
        )
    gap = checks.number("gap", gap, most=1)
    if name not in _SETTINGS and (time_limit is not None or gap > 0):
        raise ValueError(f"{name} cannot be given a time limit or a gap: pass time_limit=None")
    if time_limit is None:
        return name, NO_LIMIT, gap
    return name, min(checks.number("time_limit", time_limit, positive=True), NO_LIMIT), gap


def run(problem: Any, solver: str, deadline: float, gap: float) -> float:
    """Solve a maximisation by the `deadline` of `time.monotonic`, and return the proven bound.

    That is -inf if the problem is infeasible, and inf if nothing was proved.
    """
    cp = require("cvxpy", "solver")
    data, chain, inverse = problem.get_problem_data(solver)  # Its time counts too.
    seconds = max(deadline - time.monotonic(), 1e-3)
    settings = _SETTINGS[solver](seconds, gap) if solver in _SETTINGS else {}
    # `problem.solve` would warn of inaccuracy at a time limit, which the bound says better.
    solution = chain.invert(chain.solve_via_data(problem, data, solver_opts=settings), inverse)
    if solution.status in cp.settings.ERROR:
        raise cp.SolverError(f"{solver} failed: try another solver")
    problem.unpack(solution)
    if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        return -math.inf
    with suppress(LookupError, AttributeError, TypeError):  # Not every cvxpy passes it on.
        return -float(_BOUNDS[solver](solution.attr[cp.settings.EXTRA_STATS]))
    if problem.status == cp.OPTIMAL and solver in _SETTINGS and gap < 1:
        return float(problem.value) / (1 - gap)
    return math.inf
