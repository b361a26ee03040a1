"""Searches on price that spare the loader and the repair most of their steps.

Both pass through the state of every price, so these searches set their speed and not their result.
"""

import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.radio.physics import BY_POWER, PER_BIT, Physics, affordable, consumption, level_at


@lean
def _fill(
    physics: Physics, order: int, unit: np.ndarray, scale: np.ndarray, price: float, mcs: np.ndarray
) -> tuple[float, int]:
    """Take every step ranked under `price`; return their power and their number."""
    power, steps = 0.0, 0
    for n in range(len(mcs)):
        level = level_at(physics, order, scale[n], price)
        mcs[n] = level
        power += physics.snr[np.uintp(level)] * unit[n]
        steps += level
    return power, steps


@lean
def skip_ahead(
    physics: Physics, order: int, unit: np.ndarray, scale: np.ndarray, limit: float, mcs: np.ndarray
) -> float:
    """Jump to a state that the loader passes shortly before `limit`, and return its power."""
    per_step = 1.0 if order == BY_POWER else physics.rates[physics.top] / physics.top
    low, low_power, low_steps = 0.0, 0.0, 0
    high, high_power, high_steps = np.inf, np.inf, len(mcs) * physics.top
    price = limit / (3.5 * per_step * len(mcs))
    for _ in range(24):
        power, steps = _fill(physics, order, unit, scale, price, mcs)
        step = per_step * price
        if power < limit:
            if limit - power < 3 * step or high_steps - steps <= 3:
                return power
            low, low_power, low_steps = price, power, steps
        else:
            high, high_power, high_steps = price, power, steps
            if steps - low_steps <= 3:
                break
        if high == np.inf:
            price *= min((limit / power) ** 2, 8.0) if low_steps else 8.0
        else:
            share = (limit - step - low_power) / (high_power - low_power)
            price = low + (high - low) * min(max(share, 0.1), 0.9)
    return _fill(physics, order, unit, scale, low, mcs)[0]


@lean
def _cut(physics: Physics, unit: float, level: int, price: float) -> int:
    """What is left of `level` once every last step that costs over `price` is dropped."""
    while level > 0 and physics.rank[PER_BIT, level - 1] * unit > price:
        level -= 1
    return level


@lean
def skip_back(physics: Physics, unit: np.ndarray, battery: float, mcs: np.ndarray) -> None:
    """Jump to a state that the repair passes shortly before it ends."""
    low, high = 0.0, np.inf
    spare = battery + physics.grid + physics.slack - physics.circuit
    price = 4 * spare / (len(mcs) * physics.rates[physics.top])
    for _ in range(40):
        power, dropped = 0.0, 0
        for n in range(len(mcs)):
            level = _cut(physics, unit[n], mcs[n], price)
            power += physics.snr[level] * unit[n]
            dropped += mcs[n] - level
        if not affordable(physics, battery, consumption(physics, power)):
            high = price
            for n in range(len(mcs)):
                mcs[n] = _cut(physics, unit[n], mcs[n], price)
        elif dropped <= 8:
            return
        else:
            low = price
        price = min(math.sqrt(low * high), 4 * low) if low > 0 else high / 4
