"""The paper's bit loader (Algorithm 1, lines 33-41), and its reverse for repairs.

In this module `unit[n]` is the power of a unit of SNR on subcarrier n, and `scale[n]` multiplies
the rank of its steps: `unit` itself, or `unit` over the weight of its user.

`skip_ahead` and `skip_back` search on price, which spares most steps and changes no result.
"""

import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.radio.physics import (
    BY_POWER,
    PER_BIT,
    Physics,
    affordable,
    consumption,
    level_at,
    transmit_power,
)


@lean
def cheapest(physics: Physics, order: int, scale: np.ndarray, mcs: np.ndarray) -> int:
    """The subcarrier whose next step ranks first, or -1 when all are at the top."""
    best, choice = np.inf, -1
    for n in range(len(mcs)):
        rank = physics.rank[order, np.uintp(mcs[n])] * scale[n]
        choice = n if rank < best else choice
        best = min(best, rank)
    return choice


@lean
def load(
    physics: Physics, order: int, unit: np.ndarray, scale: np.ndarray, limit: float, mcs: np.ndarray
) -> None:
    """Take the first-ranked next step until one would bring the TTI's spending to `limit`."""
    limit -= physics.circuit
    mcs[:] = physics.top if limit > 0 else 0
    if limit <= 0 or transmit_power(physics, unit, mcs) < limit:
        return
    power = skip_ahead(physics, order, unit, scale, limit, mcs)
    for _ in range(len(mcs) * physics.top):
        n = cheapest(physics, order, scale, mcs)
        if n < 0:
            break
        power += (physics.snr[mcs[n] + 1] - physics.snr[mcs[n]]) * unit[n]
        if power >= limit:
            break
        mcs[n] += 1


@lean
def _costliest(physics: Physics, unit: np.ndarray, mcs: np.ndarray) -> int:
    """The subcarrier whose last step cost most for each bit."""
    worst, choice = -1.0, 0
    for n in range(len(mcs)):
        rank = physics.rank[PER_BIT, mcs[n] - 1] * unit[n] if mcs[n] > 0 else -1.0
        choice = n if rank > worst else choice
        worst = max(worst, rank)
    return choice


@lean
def repair(physics: Physics, unit: np.ndarray, battery: float, mcs: np.ndarray) -> bool:
    """Drop the costliest bit until (10) holds; return whether any was dropped."""
    dropped = 0
    while not affordable(
        physics, battery, consumption(physics, transmit_power(physics, unit, mcs))
    ):
        if battery + physics.grid + physics.slack <= physics.circuit:
            mcs[:] = 0
            return True
        if dropped == 2:  # One at a time would take time that grows as the square of N.
            skip_back(physics, unit, battery, mcs)
        mcs[_costliest(physics, unit, mcs)] -= 1
        dropped += 1
    return dropped > 0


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
