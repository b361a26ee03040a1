"""Required power (1) and the battery step (9)-(11), for environments and baselines alike."""

from functools import lru_cache
from typing import Any

import numpy as np

from eh_gym._utils.checks import MAX_MCS_LEVELS
from eh_gym._utils.compilation import lean, record_type
from eh_gym._utils.lanes import LANES, column, count, lane, read, repeat, where
from eh_gym.scenario.scenario import Scenario, largest_packet

Physics = Any  # One record of _FIELDS, which a kernel receives as a single pointer.

# The orders in which steps can be ranked: the rows of `rank` and `envelope`.
PER_BIT, BY_POWER, ON_HULL = range(3)

DEAREST = 1e200  # watts for a unit of SNR, which no price pays
_MARGINS = -3.0, 15.0  # dB: the outer loop's range, unless `link_margin` lies outside it
_SCALARS = (
    *("noise", "capacity", "initial", "grid", "efficiency", "keep", "circuit", "slack"),
    *("max_harvest", "penalty", "probe", "largest_packet", "largest_margin"),
    *("first_margin", "least_margin", "most_margin", "olla_up", "olla_down"),
)
_FIELDS = record_type(
    [(name, "f8") for name in _SCALARS]
    + [("top", "i8"), ("shared_carrier", "?")]
    + [("snr", "f8", MAX_MCS_LEVELS), ("rates", "i8", MAX_MCS_LEVELS)]
    + [("rank", "f8", (3, MAX_MCS_LEVELS)), ("envelope", "f8", (3, MAX_MCS_LEVELS))]
    + [("n_hull", "i8"), ("hull", "f8", (MAX_MCS_LEVELS, 3))],
)


def hull_levels(snr: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The MCS levels on the upper concave hull of rate against SNR, level 0 included."""
    levels = [0]
    while (last := levels[-1]) < len(snr) - 1:
        slopes = (rates[last + 1 :] - rates[last]) / (snr[last + 1 :] - snr[last])
        levels.append(last + 1 + int(np.argmax(slopes)))
    return np.array(levels)


@lru_cache(maxsize=64)
def physics_of(scenario: Scenario, asleep: bool = False) -> Physics:
    """A scenario's constants as kernels read them. `rank[order, m]` prices the step m → m + 1.

    For a cell that is `asleep`, `circuit` includes the energy to wake.
    """
    s, physics = scenario, np.zeros(1, _FIELDS)[0]
    snr, rates, top = np.array(s.mcs_snr), np.array(s.mcs_rates), len(s.mcs_snr) - 1
    hull = hull_levels(snr, rates)
    rank = np.full((3, MAX_MCS_LEVELS), np.inf)
    rank[PER_BIT, :top] = np.diff(snr) / np.diff(rates)
    rank[BY_POWER, :top] = np.diff(snr)
    rank[ON_HULL, :top] = np.repeat(np.diff(snr[hull]) / np.diff(rates[hull]), np.diff(hull))
    usual_power = min(s.max_harvest, s.battery_capacity) + s.initial_battery + s.grid_power
    values = {
        "noise": s.noise_power,
        "capacity": s.battery_capacity,
        "initial": s.initial_battery,
        "grid": s.grid_power,
        "efficiency": s.charge_efficiency,
        "keep": 1 - s.leakage,
        "circuit": s.circuit_power + s.wake_energy * asleep,
        # Rounding must not turn an allocation that spends exactly everything into an overdraft.
        "slack": 1e-13 * usual_power,
        "max_harvest": s.max_harvest,
        "penalty": s.qos_penalty,
        "probe": s.probe_power / s.noise_power,
        "largest_packet": largest_packet(s),
        "largest_margin": max(_MARGINS[1], abs(s.link_margin)),  # what 1 stands for in `margin`
        "first_margin": s.link_margin,
        "least_margin": min(_MARGINS[0], s.link_margin),
        "most_margin": max(_MARGINS[1], s.link_margin),
        "olla_up": s.olla_step,
        "olla_down": s.olla_step * s.target_bler / (1 - s.target_bler),
        "shared_carrier": s.shared_carrier,
        "top": top,
        "snr": np.pad(snr, (0, MAX_MCS_LEVELS - 1 - top), constant_values=np.inf),
        "rates": np.pad(rates, (0, MAX_MCS_LEVELS - 1 - top), mode="edge"),
        "rank": rank,
        "envelope": np.maximum.accumulate(rank, axis=1),
    }
    for name, value in values.items():
        physics[name] = value
    # For each level that a rising price reaches: the rank of the step to it, its SNR and its rate.
    envelope = physics["envelope"][ON_HULL]
    levels = 1 + np.flatnonzero(envelope[1:] > envelope[:-1])
    physics["n_hull"] = len(levels)
    physics["hull"][: len(levels)] = np.stack([envelope[levels - 1], snr[levels], rates[levels]], 1)
    return physics


@lru_cache(maxsize=64)
def constants_of(scenario: Scenario) -> np.ndarray:
    """The physics of a cell that is awake and then, where that differs, of one that is asleep."""
    kinds = (False, True) if scenario.wake_energy > 0 else (False,)
    return np.array([physics_of(scenario, asleep) for asleep in kinds], _FIELDS)


@lean
def physics_now(constants: np.ndarray, awake: bool) -> Physics:
    """The record of `constants_of` that applies to this TTI."""
    return constants[0 if awake else len(constants) - 1]


@lean
def best_users(physics: Physics, gains: np.ndarray, users: np.ndarray, unit: np.ndarray) -> None:
    """For gains (N, J): each subcarrier's best user, and the watts that a unit of SNR costs."""
    for first in range(0, len(gains), LANES):
        best, user = column(gains, first, 0), repeat(0)
        for j in range(1, gains.shape[1]):
            gain = column(gains, first, j)
            user, best = where(gain > best, j, user), where(gain > best, gain, best)
        for n in range(first, min(first + LANES, len(gains))):
            users[n] = lane(user, n - first)
            unit[n] = unit_power(physics, lane(best, n - first))


@lean
def unit_power(physics: Physics, gain: float) -> float:
    """Watts per unit of SNR. Finite even at zero gain, so that silence costs 0 and not NaN."""
    return min(physics.noise / abs(gain), DEAREST)


@lean
def level_at(physics: Physics, order: int, scale: float, price: float) -> int:
    """The level that a subcarrier has once the loader has taken every step ranked under `price`."""
    ranks, first = physics.envelope[order], LANES  # They ascend, and end in infinity.
    level = count(read(ranks, 0) * scale < price)
    while level == first:
        level += count(read(ranks, first) * scale < price)
        first += LANES
    return level


@lean
def transmit_power(physics: Physics, unit: np.ndarray, mcs: np.ndarray) -> float:
    """The sum of (1) over a TTI's subcarriers."""
    total = 0.0
    for n in range(len(mcs)):
        # An unsigned index spares the test for a negative one.
        total += physics.snr[np.uintp(mcs[n])] * unit[n]
    return total


@lean
def consumption(physics: Physics, transmit: float) -> float:
    """All that a TTI spends: the circuit is paid for only while transmitting."""
    return transmit + physics.circuit if transmit > 0 else 0.0


@lean
def affordable(physics: Physics, battery: float, spent: float) -> bool:
    """Constraint (10), with the grid's power beside the battery's."""
    return spent <= battery + physics.grid + physics.slack


@lean
def discharge(physics: Physics, battery: float, spent: float) -> float:
    """Equation (9c). The grid is drawn first, since what it does not give is lost."""
    return max(battery - max(spent - physics.grid, 0.0), 0.0)


@lean
def charge(physics: Physics, left: float, harvest: float) -> tuple[float, float]:
    """Equations (9a) and (9b): the battery after a harvest, and what spills."""
    offered = left + physics.efficiency * harvest
    battery = min(offered, physics.capacity)
    return battery, offered - battery


@lean
def carry(physics: Physics, battery: float, spent: float) -> float:
    """What reaches the next TTI, after spending and leakage."""
    return physics.keep * discharge(physics, battery, spent)


def best_of(physics: Physics, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For gains (K, N, J): the best users (K, N), and the watts that a unit of their SNR costs."""
    users, unit = np.empty(gains.shape[:2], np.int64), np.empty(gains.shape[:2])
    gains = gains.view()
    gains.setflags(write=False)  # As an episode's are, so that one compiled form serves all.
    _fill(physics, gains, users, unit)
    return users, unit


@lean
def _fill(physics: Physics, gains: np.ndarray, users: np.ndarray, unit: np.ndarray) -> None:
    for row in range(len(gains)):
        best_users(physics, gains[row], users[row], unit[row])
