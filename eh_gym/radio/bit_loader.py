"""The paper's bit loader (Algorithm 1, lines 33-41), and its reverse for repairs.

In this module `unit[n]` is the power of a unit of SNR on subcarrier n, and `scale[n]` multiplies
the rank of its steps: `unit` itself, or `unit` over the weight of its user.
"""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.radio.physics import PER_BIT, Physics, affordable, consumption, level_at, transmit_power
from eh_gym.radio.price_search import skip_ahead, skip_back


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
