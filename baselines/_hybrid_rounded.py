"""The LP's solution, rounded down and mended by local search, with the LP bound as certificate."""

import math

import numpy as np

from eh_gym._episode import Episode
from eh_gym._jit import kernel, lean
from eh_gym._loader import repair
from eh_gym._physics import (
    Physics,
    carry,
    charge,
    consumption,
    physics_of,
    transmit_power,
    unit_power,
)
from eh_gym._scenario import Scenario
from eh_gym.baselines._hybrid_lp import relax
from eh_gym.baselines._hybrid_menu import Programme
from eh_gym.baselines._hybrid_search import LEDGER, MOVE, State, improve
from eh_gym.baselines._schedule import Plan

# While a user is short: the moves for each subcarrier, and a factor on the penalty.
_ROUNDS = ((3, 1.0), (4, 4.0), (12, 16.0), (48, 1000.0))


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


@lean
def _describe(
    physics: Physics,
    gains: np.ndarray,
    price: float,
    t: int,
    n: int,
    j: int,
    m: int,
    move: np.ndarray,
) -> None:
    move["tti"], move["place"], move["user"], move["mcs"] = t, t * gains.shape[1] + n, j, m
    move["rate"] = physics.rates[m]
    move["power"] = physics.snr[m] * unit_power(physics, gains[t, n, j])
    move["worth"] = move["rate"] - 0.01 * price * move["power"]


@kernel
def _shortlist(
    physics: Physics, gains: np.ndarray, prices: np.ndarray, weights: np.ndarray, count: int
) -> np.ndarray:
    """For each subcarrier, the `count` options that lose least at the LP's prices."""
    n_ttis, n_subcarriers, n_users = gains.shape
    moves, profits = np.zeros(n_ttis * n_subcarriers * count, MOVE), np.empty(count)
    for place in range(n_ttis * n_subcarriers):
        t, n = divmod(place, n_subcarriers)
        kept = moves[place * count : (place + 1) * count]
        for k in range(count):
            profits[k] = -np.inf
            _describe(physics, gains, prices[t], t, n, 0, 0, kept[k])
        for j in range(n_users):
            cost = prices[t] * unit_power(physics, gains[t, n, j])
            for m in range(physics.top, 0 if j else -1, -1):
                profit, k = weights[j] * physics.rates[m] - cost * physics.snr[m], count - 1
                if profit > profits[k]:
                    while k and profit > profits[k - 1]:
                        profits[k], kept[k], k = profits[k - 1], kept[k - 1], k - 1
                    profits[k] = profit
                    _describe(physics, gains, prices[t], t, n, j, m, kept[k])
    return moves


@kernel
def _state(
    physics: Physics,
    gains: np.ndarray,
    harvest: np.ndarray,
    minimum: np.ndarray,
    prices: np.ndarray,
    users: np.ndarray,
    mcs: np.ndarray,
) -> State:
    state = State(np.zeros(mcs.size, MOVE), np.zeros(len(mcs), LEDGER), minimum.copy())
    state.ledger[0].battery = charge(physics, physics.initial, harvest[0])[0]
    for place in range(mcs.size):
        (t, n), move = divmod(place, mcs.shape[1]), state.held[place]
        _describe(physics, gains, prices[t], t, n, users[t, n], mcs[t, n], move)
        state.ledger[t].harvest = harvest[t]
        state.ledger[t].transmit += move.power
        state.lack[move.user] -= move.rate
    return state


def plan(scenario: Scenario, episode: Episode) -> Plan:
    """A schedule near the LP bound. Where no way to meet QoS is found, it leaves users short."""
    physics, gains, harvest = physics_of(scenario), episode.gains, episode.harvest
    bound, lp, duals, shares = relax(scenario, episode)
    rows, minimum = 2 * scenario.n_ttis, np.ceil(scenario._min_rates)
    prices, weights = duals[:rows:2] * scenario.mcs_rates[-1] / lp.watts, 1 + duals[rows:]

    users, mcs = _round_down(physics, lp, shares, gains)
    _cut_back(physics, gains, harvest, users, mcs)
    state = _state(physics, gains, harvest, minimum, prices, users, mcs)
    for count, factor in _ROUNDS:
        moves = _shortlist(physics, gains, prices, weights, count)
        improve(physics, state, factor * 2 * weights.max(), moves)
        if state.lack.max() <= 0:
            break
    users, mcs = (state.held[name].reshape(mcs.shape).copy() for name in ("user", "mcs"))
    _cut_back(physics, gains, harvest, users, mcs)

    got = np.bincount(users.ravel(), physics["rates"][mcs].ravel(), scenario.n_users)
    return Plan(users, mcs, bound, bool((got >= minimum).all() and got.sum() >= math.floor(bound)))
