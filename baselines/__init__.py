"""Reference policies, exact optima, and paired comparisons with them."""

from eh_gym.baselines._bound import lp_bound
from eh_gym.baselines._schedule import Infeasible, Schedule, TooLarge
from eh_gym.baselines._solve import controller, solve

__all__ = ["Infeasible", "Schedule", "TooLarge", "controller", "lp_bound", "solve"]
