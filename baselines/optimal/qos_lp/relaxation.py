"""The LP bound: a total rate that no schedule which meets every minimum rate exceeds."""

import math
from typing import NamedTuple

import numpy as np

from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import physics_of
from eh_gym.scenario.scenario import Scenario, per_user

from ...common.schedule import Infeasible, TooLarge
from .interior_point import optimise
from .menus import Programme, programme

# Far above the rounding error of the bound's sum, and far below a bit.
_MARGIN = 1e-9
_MAX_OPTIONS = 30_000_000  # about 2 GB


class TimeSharing(NamedTuple):
    bound: float  # bit/s
    lp: Programme
    prices: np.ndarray  # one for each row of `lp`
    shares: np.ndarray  # one for each option of `lp`


def check_size(scenario: Scenario, most: int = _MAX_OPTIONS, what: str = "the LP") -> None:
    count = math.prod(scenario.shape) * len(scenario.mcs_rates)
    if count > most:
        raise TooLarge(
            f"{what} would have {count:,} variables, and can take {most:,}: "
            "use fewer TTIs, subcarriers or users"
        )


def relax(scenario: Scenario, episode: Episode) -> TimeSharing:
    """Solve the relaxation of (23)-(24) in which overflow spills."""
    check_size(scenario)
    minimum, top = per_user(scenario).min_rates, scenario.mcs_rates[-1]
    lp = programme(physics_of(scenario), episode.gains, episode.harvest, minimum)
    # A schedule that met every minimum would total their sum, so a lower bound rules it out.
    floor = minimum.sum() / top * (1 - _MARGIN) - _MARGIN
    value, prices, shares = optimise(lp, floor)
    if value < floor:
        raise Infeasible("no schedule gives every user its minimum rate in this episode")
    ceiling = scenario.n_ttis * scenario.n_subcarriers * top
    value = min(value * top * (1 + _MARGIN), ceiling)
    return TimeSharing(float(value) if value >= scenario.mcs_rates[1] else 0.0, lp, prices, shares)


def bound(scenario: Scenario, episode: Episode) -> float:
    """The LP bound in bit/s. Raises `Infeasible` where it proves that no schedule meets QoS."""
    return relax(scenario, episode).bound
