"""Spending against a learnt worth of the charge that is left, for a battery of any size.

A network maps a cell's outlook to the logarithm of the marginal worth on each interval of charge,
in units of the outlook's price.
"""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.baselines.common.playing import budget_action
from eh_gym.radio.physics import carry, constants_of
from eh_gym.scenario.scenario import Scenario

from ..features.portable.outlook import Outlook, nominal_power, reach
from ..features.portable.rate_curves import RateCurves
from ..features.wrapped.memory import PRICE, Memory

_FINE = 2.0  # nominal powers of charge, beyond which the intervals grow
_DEAREST = 2.0  # unit prices: a station wakes when it likes, and so not when energy is dearest


def charges_of(scenario: Scenario, intervals: int) -> np.ndarray:
    """The ends of the intervals, in watts. They follow the supply, however large the battery."""
    fine = _FINE * nominal_power(scenario)
    span = np.log1p(max(reach(scenario) / fine, 1e-9))
    return fine * np.expm1(np.linspace(0, span, intervals + 1))


def _slopes(outlook: Outlook, outputs: np.ndarray) -> np.ndarray:
    """What the last TTI leaves is worth nothing."""
    unit = outlook.cells["unit"] * (outlook.now["left"] > 1)
    return np.exp(outputs.astype(np.float64)) * unit[:, None]


def best_states(
    s: Scenario,
    curves: RateCurves,
    batteries: np.ndarray,
    charges: np.ndarray,
    slopes: np.ndarray,
    outlook: Outlook | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """For M `batteries` (B, M): the loader's best state, and its rate plus the worth of the rest.

    The first of them is searched whole. The others must rise, and are searched near the one before.
    Given an `outlook`, a silent station is worth as much as one that is awake with the wake energy
    less. That loss has a ceiling, or a long silence would charge it again and again without bound.
    """
    wake = 0.0 if outlook is None else outlook.wake_energy
    most = np.zeros(len(batteries)) if outlook is None else _DEAREST * outlook.cells["unit"] * wake
    states, worths = np.empty(batteries.shape, np.int64), np.empty(batteries.shape)
    given = *curves, batteries, charges, slopes, wake, most, np.zeros(len(charges))
    _weigh(constants_of(s), *given, states, worths)
    return states, worths


def spend(outlook: Outlook, outputs: np.ndarray) -> np.ndarray:
    """The "budget" actions (B, 1) that stop where marginal rate meets marginal worth."""
    o, charges = outlook, charges_of(outlook.scenario, outputs.shape[1])
    battery, slopes = o.now["battery"][:, None].copy(), _slopes(o, outputs)
    states, _ = best_states(o.scenario, o.curves, battery, charges, slopes, o)
    return budget_action(o.curves.limit(states[:, 0]), o.cells["available"])


def marginal_worths(outlook: Outlook, outputs: np.ndarray) -> np.ndarray:
    """What a watt in each interval of charge (B, K) was worth, if left awake before this TTI."""
    o, charges = outlook, charges_of(outlook.scenario, outputs.shape[1])
    harvest = o.cells["harvest"][:, None] * o.nominal
    arrived = np.minimum(charges + harvest, o.scenario.battery_capacity)
    slopes, awake = _slopes(o, outputs), o.curves.less(o.cells["owed"])
    _, worths = best_states(o.scenario, awake, arrived, charges, slopes, o)
    return np.diff(worths) / np.diff(charges)


@lean
def _worth(charges: np.ndarray, values: np.ndarray, slopes: np.ndarray, charge: float) -> float:
    k = len(charges) - 2
    while k > 0 and charge < charges[k]:
        k -= 1
    return values[k] + slopes[k] * (charge - charges[k])


@lean
def _weigh(
    constants: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
    batteries: np.ndarray,
    charges: np.ndarray,
    slopes: np.ndarray,
    wake_energy: float,
    most_lost: np.ndarray,
    values: np.ndarray,
    states: np.ndarray,
    worths: np.ndarray,
) -> None:
    physics = constants[0]
    # The MCS table is not concave, so the search goes on past the first fall.
    patience, look_back = 0.3 * physics.rates[physics.top], 12
    for row in range(len(costs)):
        for k in range(1, len(charges)):
            values[k] = values[k - 1] + slopes[row, k - 1] * (charges[k] - charges[k - 1])
        first = 1
        for m in range(batteries.shape[1]):
            battery, k = batteries[row, m], len(charges) - 2
            left = carry(physics, battery, 0.0)
            asleep = _worth(charges, values, slopes[row], left) - most_lost[row]
            if wake_energy > 0:
                asleep = max(asleep, _worth(charges, values, slopes[row], left - wake_energy))
            best, choice, state = -np.inf, 0, first
            while state < costs.shape[1] - 1 and costs[row, state] < battery + physics.grid:
                left = carry(physics, battery, costs[row, state])
                while k > 0 and left < charges[k]:
                    k -= 1
                worth = rates[row, state] + values[k] + slopes[row, k] * (left - charges[k])
                if worth > best:
                    best, choice = worth, state
                elif m > 0 and worth < best - patience:
                    break
                state += 1
            first = max(choice - look_back, 1) if m > 0 else 1
            states[row, m], worths[row, m] = choice if best > asleep else 0, max(best, asleep)


def spend_v1(memory: Memory, outputs: np.ndarray) -> np.ndarray:
    """As `spend`, for a run of format 1. Its intervals divide the battery's capacity."""
    s, battery = memory.scenario, memory.now["battery"]
    charges = np.linspace(0, 1, outputs.shape[1] + 1) ** 1.5 * s.battery_capacity
    unit = PRICE * s.n_subcarriers * s.mcs_rates[-1] / memory.nominal
    slopes = np.exp(outputs.astype(np.float64)) * unit * (memory.left > 1)[:, None]
    curves = RateCurves.empty(s, len(battery))
    curves.trace(constants_of(s), memory.left > 0, memory.reading.gains)
    states, _ = best_states(s, curves, battery[:, None].copy(), charges, slopes)
    return budget_action(curves.limit(states[:, 0]), battery + s.grid_power)
