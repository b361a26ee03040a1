"""The LP bound: a total rate that no schedule which meets every minimum rate exceeds."""

from typing import NamedTuple

import numpy as np

from eh_gym._episode import Episode
from eh_gym._physics import physics_of
from eh_gym._scenario import Scenario
from eh_gym.baselines._hybrid_interior import optimise
from eh_gym.baselines._hybrid_menu import Programme, programme
from eh_gym.baselines._schedule import Infeasible

# Far above the rounding error of the bound's sum, and far below a bit.
_MARGIN = 1e-9


class Relaxation(NamedTuple):
    bound: float  # bit/s
    lp: Programme
    prices: np.ndarray  # one for each row of `lp`
    shares: np.ndarray  # one for each option of `lp`


def relax(scenario: Scenario, episode: Episode) -> Relaxation:
    """Solve the relaxation of (23)-(24) in which overflow spills."""
    minimum, top = scenario._min_rates, scenario.mcs_rates[-1]
    lp = programme(physics_of(scenario), episode.gains, episode.harvest, minimum)
    # A schedule that met every minimum would total their sum, so a lower bound rules it out.
    floor = minimum.sum() / top * (1 - _MARGIN) - _MARGIN
    value, prices, shares = optimise(lp, floor)
    if value < floor:
        raise Infeasible("no schedule gives every user its minimum rate in this episode")
    ceiling = scenario.n_ttis * scenario.n_subcarriers * top
    value = min(value * top * (1 + _MARGIN), ceiling)
    return Relaxation(float(value) if value >= scenario.mcs_rates[1] else 0.0, lp, prices, shares)


def bound(scenario: Scenario, episode: Episode) -> float:
    """The LP bound in bit/s. Raises `Infeasible` where it proves that no schedule meets QoS."""
    return relax(scenario, episode).bound
