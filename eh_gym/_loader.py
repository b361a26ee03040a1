"""The paper's bit loader (Algorithm 1, lines 33-41), and its reverse for repairs.

In this module `unit[n]` is the power of a unit of SNR on subcarrier n, and `scale[n]` multiplies
the rank of its steps: `unit` itself, or `unit` over the weight of its user.
"""

import numpy as np

from eh_gym._jit import lean
from eh_gym._physics import BY_POWER, PER_BIT, Physics, affordable, consumption, transmit_power


@lean
def level_at(physics: Physics, order: int, scale: float, price: float) -> int:
    """The level that a subcarrier has once the loader has taken every step ranked under `price`."""
    level, stride = 0, physics.stride
    while stride:
        level += stride * (physics.envelope[order, level + stride - 1] * scale < price)
        stride >>= 1
    return level


@lean
def cheapest(physics: Physics, order: int, scale: np.ndarray, mcs: np.ndarray) -> int:
    """The subcarrier whose next step ranks first, or -1 when all are at the top."""
    best, choice = np.inf, -1
    for n in range(len(mcs)):
        rank = physics.rank[order, mcs[n]] * scale[n]
        choice = n if rank < best else choice
        best = min(best, rank)
    return choice


@lean
def _fill(
    physics: Physics, order: int, unit: np.ndarray, scale: np.ndarray, price: float, mcs: np.ndarray
) -> tuple[float, int]:
    """Take every step ranked under `price`; return their power and their number."""
    power, steps = 0.0, 0
    for n in range(len(mcs)):
        level = level_at(physics, order, scale[n], price)
        mcs[n] = level
        power += physics.snr[level] * unit[n]
        steps += level
    return power, steps


@lean
def _skip_ahead(
    physics: Physics, order: int, unit: np.ndarray, scale: np.ndarray, limit: float, mcs: np.ndarray
) -> float:
    """Jump to a state that the loader passes shortly before `limit`, and return its power.

    The loader passes through the state of every price, so this search sets only its speed.
    """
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
def load(
    physics: Physics, order: int, unit: np.ndarray, scale: np.ndarray, limit: float, mcs: np.ndarray
) -> None:
    """Take the first-ranked next step until one would bring the TTI's spending to `limit`."""
    limit -= physics.circuit
    mcs[:] = physics.top if limit > 0 else 0
    if limit <= 0 or transmit_power(physics, unit, mcs) < limit:
        return
    power = _skip_ahead(physics, order, unit, scale, limit, mcs)
    for _ in range(len(mcs) * physics.top):
        n = cheapest(physics, order, scale, mcs)
        if n < 0:
            break
        power += (physics.snr[mcs[n] + 1] - physics.snr[mcs[n]]) * unit[n]
        if power >= limit:
            break
        mcs[n] += 1


@lean
def repair(physics: Physics, unit: np.ndarray, battery: float, mcs: np.ndarray) -> bool:
    """Drop the costliest bit until (10) holds; return whether any was dropped."""
    repaired = False
    while not affordable(
        physics, battery, consumption(physics, transmit_power(physics, unit, mcs))
    ):
        worst, choice = -1.0, 0
        for n in range(len(mcs)):
            rank = physics.rank[PER_BIT, mcs[n] - 1] * unit[n] if mcs[n] > 0 else -1.0
            if rank > worst:
                worst, choice = rank, n
        mcs[choice] -= 1
        repaired = True
    return repaired
