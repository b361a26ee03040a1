"""Reward shaping that changes every policy's return in an episode by the same amount."""

import numpy as np

from eh_gym._utils.compilation import kernel
from eh_gym.radio.bit_loader import load
from eh_gym.radio.physics import PER_BIT, Physics, physics_of, unit_power

from .memory import PRICE, Memory


def luck(memory: Memory) -> np.ndarray:
    """The reward (B,) for spending just this TTI's harvest and grid power. No action changes it."""
    s, now = memory.scenario, memory.now
    rates = _loaded(physics_of(s), now.gains, now.harvest + s.grid_power)
    return rates / (s.n_subcarriers * s.mcs_rates[-1])


def savings(memory: Memory) -> np.ndarray:
    """About the reward (B,) that the energy carried into this TTI will earn: a potential.

    Without it, a critic that has yet to learn the battery's worth teaches the policy to empty it.
    """
    now = memory.now
    stored = (now.battery - now.harvest) * (now.tti < memory.scenario.n_ttis)
    return PRICE * stored / memory.nominal


@kernel
def _loaded(physics: Physics, gains: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The loader's rate for the best gains (B, N) and the powers (B,)."""
    rates = np.zeros(len(gains))
    unit, mcs = np.empty(gains.shape[1]), np.empty(gains.shape[1], np.int64)
    for row in range(len(gains)):
        for n in range(len(unit)):
            unit[n] = unit_power(physics, gains[row, n])
        load(physics, PER_BIT, unit, unit, limits[row], mcs)
        for n in range(len(unit)):
            rates[row] += physics.rates[mcs[n]]
    return rates
