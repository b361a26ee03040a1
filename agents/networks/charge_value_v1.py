"""How the `value` agents of run format 1 spend, on intervals of the battery's capacity.

A network maps a cell's outlook to the logarithm of the marginal value on each interval of charge.
"""

from dataclasses import replace

import numpy as np

from eh_gym.baselines.common.causal import budget_action

from ..features.portable.rate_curves import curves_of
from ..features.wrapped.memory import PRICE, Memory
from .charge_value import best_states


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
    now = replace(memory.now, gains=memory.now.gains[:, :, None], awake=memory.left > 0)
    curves, result = curves_of(s, now), np.empty((2, *batteries.shape))
    for m, column in enumerate(batteries.T):  # One at a time, so that each is searched whole.
        states, worths = best_states(s, curves, column[:, None].copy(), charges, slopes)
        result[:, :, m] = curves.limit(states[:, 0]), worths[:, 0]
    return result


def spend(memory: Memory, outputs: np.ndarray) -> np.ndarray:
    """The "budget" actions (B, 1) that stop where marginal rate meets marginal value."""
    battery = memory.now.battery
    limits = weigh(memory, outputs, battery[:, None])[0, :, 0]
    return budget_action(limits, battery + memory.scenario.grid_power)
