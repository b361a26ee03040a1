"""The LP's solution, rounded down and mended by local search, with the LP bound as certificate."""

import math

import numpy as np

from eh_gym._utils.compilation import kernel
from eh_gym.episodes.episode import Episode
from eh_gym.radio.bit_loader import repair
from eh_gym.radio.physics import (
    Physics,
    carry,
    charge,
    consumption,
    physics_of,
    transmit_power,
    unit_power,
)
from eh_gym.scenario.scenario import Scenario, per_user

from ..common.schedule import Plan
from ..optimal.interior_point import relax
from ..optimal.menus import Programme
from .local_search import as_moves, mend


@kernel
def _round_down(
    physics: Physics, lp: Programme, shares: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each subcarrier to its main user, at the highest MCS that its power in the LP buys."""
    n_ttis, n_subcarriers, n_users = gains.shape
    users, mcs = np.zeros(gains.shape[:2], np.int64), np.zeros(gains.shape[:2], np.int64)
    owed, part = np.zeros(n_users), np.zeros(n_users)
    for t in range(n_ttis):
        for n in range(n_subcarriers):
            menu, power = lp.menus[t * n_subcarriers + n], 0.0
            for j in range(n_users):
                part[j] = 0.0
            for k in range(menu.start, menu.stop):
                part[np.int64(lp.options[k].row) - 2 * n_ttis] += shares[k] * lp.options[k].value
                power += shares[k] * lp.options[k].first * lp.watts * (1 + 1e-3)
            # Those who share subcarriers take turns, so that rounding errors do not add up.
            best, total = -np.inf, part.sum()
            for j in range(n_users):
                owed[j] += part[j]
                if part[j] > 0.01 * total and owed[j] > best:
                    best, users[t, n] = owed[j], j
            owed[users[t, n]] -= total
            snr = power / unit_power(physics, gains[t, n, users[t, n]])
            while mcs[t, n] < physics.top and physics.snr[mcs[t, n] + 1] <= snr:
                mcs[t, n] += 1
    return users, mcs


@kernel
def _cut_back(
    physics: Physics, gains: np.ndarray, harvest: np.ndarray, users: np.ndarray, mcs: np.ndarray
) -> None:
    """Drop whatever the environment would not pay for."""
    unit, left = np.empty(gains.shape[1]), physics.initial
    for t in range(len(harvest)):
        for n in range(len(unit)):
            unit[n] = unit_power(physics, gains[t, n, users[t, n]])
        battery = charge(physics, left, harvest[t])[0]
        repair(physics, unit, battery, mcs[t])
        left = carry(physics, battery, consumption(physics, transmit_power(physics, unit, mcs[t])))


def plan(scenario: Scenario, episode: Episode) -> Plan:
    """A schedule near the LP bound. Where no way to meet QoS is found, it leaves users short."""
    physics, gains, harvest = physics_of(scenario), episode.gains, episode.harvest
    bound, lp, duals, shares = relax(scenario, episode)
    rows, minimum = 2 * scenario.n_ttis, np.ceil(per_user(scenario).min_rates)
    prices, weights = duals[:rows:2] * scenario.mcs_rates[-1] / lp.watts, 1 + duals[rows:]

    users, mcs = _round_down(physics, lp, shares, gains)
    _cut_back(physics, gains, harvest, users, mcs)
    held = as_moves(physics, gains, prices, users, mcs)
    held = mend(physics, episode, minimum, prices, weights, held)
    users, mcs = (held[name].reshape(mcs.shape).copy() for name in ("user", "mcs"))
    _cut_back(physics, gains, harvest, users, mcs)  # The search adds up power in another order.

    got = np.bincount(users.ravel(), physics["rates"][mcs].ravel(), scenario.n_users)
    return Plan(users, mcs, bound, bool((got >= minimum).all() and got.sum() >= math.floor(bound)))
