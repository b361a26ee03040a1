"""The part of a TTI's reward that is luck."""

import numpy as np

from eh_gym._jit import kernel
from eh_gym._loader import load
from eh_gym._observation import Present
from eh_gym._physics import PER_BIT, Physics, physics_of, unit_power
from eh_gym._scenario import Scenario


def luck(scenario: Scenario, now: Present) -> np.ndarray:
    """The reward (B,) for spending just this TTI's harvest and grid power. No action changes it."""
    rates = _loaded(physics_of(scenario), now.gains, now.harvest + scenario.grid_power)
    return rates / (scenario.n_subcarriers * scenario.mcs_rates[-1])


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
