"""Subcarrier assignment and bit loading for a weighted sum of the users' rates."""

import math
from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import kernel, lean
from eh_gym._utils.lanes import LANES, column, read, repeat, where, write
from eh_gym.radio.bit_loader import load
from eh_gym.radio.physics import DEAREST, PER_BIT, Physics, unit_power

# The prices that can be chosen, 1% apart: the power for each bit at the top MCS × e^-8 to e^12.
_PRICES, _LOWEST, _SPACING = 2048, -8.0, 20 / 2048


# The rows of a call's `room`. From _UNITS on, each is one user's `unit_power` on every subcarrier.
_USERS, _POWERS, _UNITS = range(3)


class Weighing(NamedTuple):
    """Room for decoding a "weighted" action."""

    weights: np.ndarray  # (J,)
    room: np.ndarray  # from `room_for`


@kernel
def room_for(n_subcarriers: int, n_users: int) -> np.ndarray:
    """What `load_weighted` needs to work in. Its rows are whole lanes."""
    return np.ones((_UNITS + n_users, -(-n_subcarriers // LANES) * LANES))


@lean
def _assign(physics: Physics, room: np.ndarray, weights: np.ndarray, price: float) -> None:
    """Give each subcarrier to the user with most weighted rate net of power.

    `price` is the most power that a bit of weight 1 may cost.
    """
    for first in range(0, room.shape[1], LANES):
        best, power, user = repeat(-np.inf), repeat(0.0), repeat(0.0)
        for j in range(len(weights)):
            unit, bid = read(room[_UNITS + j], first), price * weights[j]
            snr = rate = repeat(0.0)
            for k in range(physics.n_hull):
                pays = physics.hull[k, 0] * unit < bid
                snr = where(pays, physics.hull[k, 1], snr)
                rate = where(pays, physics.hull[k, 2], rate)
            cost = snr * unit
            # A silent subcarrier goes to the user who would load it first.
            value = where(rate > 0.0, bid * rate - cost, unit / -weights[j])
            wins = value > best
            best, power = where(wins, value, best), where(wins, cost, power)
            user = where(wins, j, user)
        write(room[_USERS], first, user)
        write(room[_POWERS], first, power)


@lean
def _assign_within(
    physics: Physics, room: np.ndarray, weights: np.ndarray, limit: float, users: np.ndarray
) -> None:
    """Fill `users` at the highest price that needs less than `limit`, or else at the lowest.

    Power never falls as the price rises, and is roughly in proportion to it. So the guesses set
    the search's speed and not its result.
    """
    centre, heaviest = limit / (len(users) * physics.rates[physics.top]), 0.0
    for weight in weights:
        heaviest = max(heaviest, weight)
    low, high, under, over = -1, _PRICES, 0.0, 0.0
    guess, boldness = (1.7 - _LOWEST - math.log(heaviest)) / _SPACING, 1.0
    while high - low > 1:
        index = int(guess + 0.5) if guess > low + 1 else low + 1
        index = min(index, high - 1)
        price = centre * math.exp(_LOWEST + index * _SPACING)
        _assign(physics, room, weights, price)
        power = 0.0
        for n in range(len(users)):
            power += room[_POWERS, n]
        excess = 2 * (power - limit) / (power + limit)  # Nearly the logarithm of their ratio.
        if power < limit or index == 0:
            low, under = index, excess
            for n in range(len(users)):
                users[n] = room[_USERS, n]
        if not power < limit:
            high, over = index, excess
        if low < 0 or high == _PRICES:
            guess = index - boldness * (1.1 * excess / _SPACING + math.copysign(1.0, excess))
            boldness *= 2
        else:
            guess = low + (high - low) * min(max(under / (under - over), 0.2), 0.8)


@lean
def load_weighted(
    physics: Physics,
    gains: np.ndarray,
    weights: np.ndarray,
    limit: float,
    users: np.ndarray,
    mcs: np.ndarray,
    unit: np.ndarray,
    room: np.ndarray,
) -> None:
    """Fill `users`, `mcs` and `unit` for gains (N, J). Equal weights give the paper's loader.

    `room` is from `room_for`.
    """
    count, transmit = len(users), max(limit - physics.circuit, 0.0)
    for j in range(len(weights)):
        for first in range(0, count, LANES):
            units = physics.noise / (column(gains, first, j) + 0.0)  # That turns -0.0 into 0.0.
            write(room[_UNITS + j], first, where(units > DEAREST, DEAREST, units))
    _assign_within(physics, room, weights, transmit, users)
    scale = room[_POWERS, :count]
    for n in range(count):
        unit[n] = unit_power(physics, gains[n, users[n]])
        scale[n] = unit[n] / weights[users[n]]
    load(physics, PER_BIT, unit, scale, limit, mcs)
