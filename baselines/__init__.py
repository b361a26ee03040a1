"""Reference policies, exact optima, and paired comparisons with them."""

from eh_gym.baselines._bound import lp_bound
from eh_gym.baselines._compare import compare
from eh_gym.baselines._report import Report
from eh_gym.baselines._schedule import Infeasible, Schedule, TooLarge
from eh_gym.baselines._solve import controller, solve

__all__ = [
    "Infeasible",
    "Report",
    "Schedule",
    "TooLarge",
    "compare",
    "controller",
    "lp_bound",
    "solve",
]
