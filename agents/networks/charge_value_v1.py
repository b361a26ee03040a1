"""How the `value` agents of run format 1 spend, on intervals of the battery's capacity.

A network maps a cell's outlook to the logarithm of the marginal value on each interval of charge.
"""

import numpy as np

from eh_gym._utils.compilation import kernel, lean
from eh_gym.baselines.common.causal import budget_action
from eh_gym.radio.bit_loader import cheapest
from eh_gym.radio.physics import PER_BIT, Physics, carry, consumption, physics_of, unit_power

from ..features.wrapped.memory import PRICE, Memory


def knots(intervals: int) -> np.ndarray:
    """Shares of the battery's capacity, closer near empty, where the value bends most."""
    return np.linspace(0, 1, intervals + 1) ** 1.5


def unit_value(memory: Memory) -> float:
    """The marginal value, in bit/s per watt, that an output of 0 stands for."""
    s = memory.scenario
    return PRICE * s.n_subcarriers * s.mcs_rates[-1] / memory.nominal


def weigh(memory: Memory, outputs: np.ndarray, batteries: np.ndarray) -> np.ndarray:
    """For each of M charges (B, M): the best limit for the loader, and its worth. (2, B, M)"""
    s = memory.scenario
    charges = knots(outputs.shape[1]) * s.battery_capacity
    # What the last TTI leaves is worth nothing.
    slopes = np.exp(outputs.astype(np.float64)) * unit_value(memory) * (memory.left > 1)[:, None]
    batteries = np.ascontiguousarray(batteries)
    return _weigh(physics_of(s), memory.now.gains, batteries, charges, slopes)


def spend(memory: Memory, outputs: np.ndarray) -> np.ndarray:
    """The "budget" actions (B, 1) that stop where marginal rate meets marginal value."""
    battery = memory.now.battery
    limits = weigh(memory, outputs, battery[:, None])[0, :, 0]
    return budget_action(limits, battery + memory.scenario.grid_power)


@lean
def _path(
    physics: Physics,
    gains: np.ndarray,
    most: float,
    unit: np.ndarray,
    mcs: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
) -> int:
    """List and count the loader's states that cost at most `most`; the next one's cost too."""
    for n in range(len(mcs)):
        unit[n], mcs[n] = unit_power(physics, gains[n]), 0
    costs[0], rates[0], power, count = 0.0, 0.0, 0.0, 1
    while True:
        n = cheapest(physics, PER_BIT, unit, mcs)
        if n < 0:
            costs[count] = 1.01 * costs[count - 1]
            return count
        power += (physics.snr[mcs[n] + 1] - physics.snr[mcs[n]]) * unit[n]
        costs[count] = consumption(physics, power)
        if costs[count] > most:
            return count
        rates[count] = rates[count - 1] + physics.rates[mcs[n] + 1] - physics.rates[mcs[n]]
        mcs[n] += 1
        count += 1


@kernel
def _weigh(
    physics: Physics,
    gains: np.ndarray,
    batteries: np.ndarray,
    charges: np.ndarray,
    slopes: np.ndarray,
) -> np.ndarray:
    """The MCS table is not concave, so every state of the loader is tried."""
    (size, n_subcarriers), n_charges = gains.shape, batteries.shape[1]
    result, values = np.empty((2, size, n_charges)), np.zeros(len(charges))
    unit, mcs = np.empty(n_subcarriers), np.empty(n_subcarriers, np.int64)
    length = n_subcarriers * physics.top + 2
    costs, rates = np.empty(length), np.empty(length)
    for row in range(size):
        most = physics.capacity + physics.grid
        count = _path(physics, gains[row], most, unit, mcs, costs, rates)
        for k in range(1, len(charges)):
            values[k] = values[k - 1] + slopes[row, k - 1] * (charges[k] - charges[k - 1])
        for m in range(n_charges):
            battery, best, choice, k = batteries[row, m], -1.0, 0, len(charges) - 2
            for state in range(count):
                if costs[state] > battery + physics.grid:
                    break
                left = carry(physics, battery, costs[state])
                while k > 0 and left < charges[k]:
                    k -= 1
                worth = rates[state] + values[k] + slopes[row, k] * (left - charges[k])
                if worth > best:
                    best, choice = worth, state
            # Halfway to the next state, so that rounding cannot move the loader's stop.
            result[0, row, m] = (costs[choice] + costs[choice + 1]) / 2
            result[1, row, m] = best
    return result
