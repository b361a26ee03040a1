"""The relaxation of (23)-(24), written as menus: each is a mixture of options that sum to 1.

There is a menu for every (TTI, subcarrier), and two-option menus for each TTI's battery draw, for
what it keeps, and for each user's shortfall. Only 2T + J rows couple them:

    2t       power - draw <= grid                          (17), (21)
    2t + 1   draw + kept - what came from t - 1 <= harvest  (9), (19a)
    2T + j   -rate - shortfall <= -minimum                  (22)

Rates are in units of the top MCS, and powers of a subcarrier's mean supply.
"""

from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.compilation import kernel, lean, record_type
from eh_gym.radio.physics import Physics, affordable, carry, charge, consumption, unit_power

# A shortfall is allowed at this price, so that the programme always has a solution.
_SHORTFALL_PRICE = 1e5

MENU = record_type([("start", "u8"), ("stop", "u8"), ("row", "u8")])
# An option uses `first` of its menu's row, and `second` of its own.
OPTION = record_type([("value", "f8"), ("first", "f8"), ("second", "f8"), ("row", "u8")])


class Programme(NamedTuple):
    """Maximise the value of the mixtures, within `limits`."""

    menus: np.ndarray  # the T·N subcarriers first
    options: np.ndarray
    limits: np.ndarray  # (2T + J,)
    n_users: int
    watts: float  # the unit of power


@kernel
def fullest(physics: Physics, harvest: np.ndarray) -> np.ndarray:
    """The battery in each TTI if nothing is ever spent."""
    battery, left = np.empty(len(harvest)), physics.initial
    for t in range(len(harvest)):
        battery[t] = charge(physics, left, harvest[t])[0]
        left = carry(physics, battery[t], 0.0)
    return battery


@kernel
def _hull_parents(physics: Physics) -> np.ndarray:
    """For each level, the vertex before it on the hull of the levels up to it."""
    parents = np.zeros(physics.top + 1, np.int64)
    for level in range(1, physics.top + 1):
        least = np.inf
        for below in range(level):
            bits = physics.rates[level] - physics.rates[below]
            slope = bits / (physics.snr[level] - physics.snr[below])
            if slope < least:
                least, parents[level] = slope, below
    return parents


@lean
def highest_level(physics: Physics, unit: float, battery: float) -> int:
    """The highest MCS that a subcarrier can have if the others are silent."""
    level = physics.top
    while level and not affordable(
        physics, battery, consumption(physics, physics.snr[level] * unit)
    ):
        level -= 1
    return level


@lean
def _either(menu: Any, options: np.ndarray, k: int, row: int, other: int, amounts: tuple) -> int:
    """A menu of nothing, or of `amounts`: a value, and the use of two rows."""
    menu.start, menu.stop, menu.row = k, k + 2, row
    options[k].row = options[k + 1].row = other
    options[k + 1].value, options[k + 1].first, options[k + 1].second = amounts
    return k + 2


@kernel
def programme(
    physics: Physics, gains: np.ndarray, harvest: np.ndarray, minimum: np.ndarray
) -> Programme:
    """Every schedule that the environment can play is a solution of this programme."""
    n_ttis, n_subcarriers, n_users = gains.shape
    most, parents, top = fullest(physics, harvest), _hull_parents(physics), physics.top
    arrivals = np.empty(n_ttis)
    for t in range(n_ttis):
        arrivals[t] = charge(physics, 0.0 if t else physics.initial, harvest[t])[0]
    # The grid's part of the circuit power is exact. Active subcarriers share the rest.
    grid = max(physics.grid - physics.circuit, 0.0)
    overhead = max(physics.circuit - physics.grid, 0.0) / n_subcarriers
    watts = max((grid + arrivals.sum() / n_ttis) / n_subcarriers, physics.slack, 1e-100)

    menus = np.zeros(n_ttis * (n_subcarriers + 2) + n_users, MENU)
    options = np.zeros(gains.size * top + 2 * len(menus), OPTION)
    limits, k = np.empty(2 * n_ttis + n_users), 0
    for t in range(n_ttis):
        for n in range(n_subcarriers):
            menu = menus[t * n_subcarriers + n]
            menu.start, menu.row, options[k].row = k, 2 * t, 2 * n_ttis
            k += 1
            for j in range(n_users):
                unit = unit_power(physics, gains[t, n, j])
                level = highest_level(physics, unit, most[t])
                while level:
                    option, rate = options[k], physics.rates[level] / physics.rates[top]
                    option.value, option.second, option.row = rate, -rate, 2 * n_ttis + j
                    option.first = (physics.snr[level] * unit + overhead) / watts
                    level, k = parents[level], k + 1
            menu.stop = k

    rest = menus[n_ttis * n_subcarriers :]
    for t in range(n_ttis):
        limits[2 * t], limits[2 * t + 1] = (grid + physics.slack) / watts, arrivals[t] / watts
        full, following = most[t] / watts, min(t + 1, n_ttis - 1)
        k = _either(rest[2 * t], options, k, 2 * t, 2 * t + 1, (0.0, -full, full))
        # Keeping more than the next harvest leaves room for is the same as wasting it.
        room = (most[following] - arrivals[following]) / watts if following > t else 0.0
        kept = (0.0, room / physics.keep, -room) if room > 0 else (0.0, 0.0, 0.0)
        k = _either(rest[2 * t + 1], options, k, 2 * t + 1, 2 * t + 2 + (following > t), kept)
    for j in range(n_users):
        need = minimum[j] / physics.rates[top]
        limits[2 * n_ttis + j] = -need
        short = (-_SHORTFALL_PRICE * need, 0.0, -need)
        k = _either(rest[2 * n_ttis + j], options, k, 0, 2 * n_ttis + j, short)
    return Programme(menus, options[:k], limits, n_users, watts)
