"""Calling a MILP solver through cvxpy, with a time limit and a gap, and reading its answer."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from eh_gym._utils import checks
from eh_gym._utils.extras import require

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


def checked(solver: Any, time_limit: Any, gap: Any) -> tuple[str, float, float]:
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
