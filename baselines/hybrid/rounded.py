"""The LP's solution, rounded down and mended by local search, with the LP bound as certificate."""

import math
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.compilation import kernel, lean, record_type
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

# `place` is t·N + n. `worth` is the rate, with a slight dislike of power that breaks ties.
MOVE = record_type(
    [(name, "i8") for name in ("tti", "place", "user", "mcs")]
    + [(name, "f8") for name in ("rate", "power", "worth")]
)
_NARROW, _WIDE = 3, 6
_NEIGHBOURS = (-2, -1, 1, 2)
_WINDOW = 12  # the most TTIs between the two moves of a pair

# `reserve` is what the TTI must leave for later ones, and `spare` what more it may transmit.
_ACCOUNTS = ("harvest", "transmit", "battery", "reserve", "spare")
LEDGER = record_type([(name, "f8") for name in _ACCOUNTS])
_ATTEMPTS, _FRUGAL_FROM = 30, 10


@lean
def _describe(
    physics: Physics, gains: np.ndarray, prices: np.ndarray, place: int, j: int, m: int, move: Any
) -> None:
    t, n = divmod(place, gains.shape[1])
    move.tti, move.place, move.user, move.mcs, move.rate = t, place, j, m, physics.rates[m]
    move.power = physics.snr[m] * unit_power(physics, gains[t, n, j])
    move.worth = move.rate - 0.01 * prices[t] * move.power


@kernel
def as_moves(
    physics: Physics, gains: np.ndarray, prices: np.ndarray, users: np.ndarray, mcs: np.ndarray
) -> np.ndarray:
    """A schedule as one move for each subcarrier. `prices` (T,) are in bit/s per watt."""
    held = np.zeros(mcs.size, MOVE)
    for place in range(mcs.size):
        t, n = divmod(place, mcs.shape[1])
        _describe(physics, gains, prices, place, users[t, n], mcs[t, n], held[place])
    return held


@kernel
def shortlist(
    physics: Physics,
    gains: np.ndarray,
    prices: np.ndarray,
    weights: np.ndarray,
    held: np.ndarray,
    wide: bool,
) -> np.ndarray:
    """The options with most weighted rate net of priced power; if `wide`, those near `held` too."""
    count = _WIDE if wide else _NARROW
    width = count + len(_NEIGHBOURS) * wide
    moves, profits = np.zeros(len(held) * width, MOVE), np.empty(count)
    for place in range(len(held)):
        (t, n), kept = divmod(place, gains.shape[1]), moves[place * width : (place + 1) * width]
        for k in range(count):
            profits[k], kept[k] = -np.inf, held[place]
        for k in range(count, width):
            level = min(max(held[place].mcs + _NEIGHBOURS[k - count], 0), physics.top)
            _describe(physics, gains, prices, place, held[place].user, level, kept[k])
        for j in range(len(weights)):
            cost = prices[t] * unit_power(physics, gains[t, n, j])
            for m in range(physics.top, 0 if j else -1, -1):  # Silence is listed once.
                profit, k = weights[j] * physics.rates[m] - cost * physics.snr[m], count - 1
                if profit > profits[k]:
                    while k and profit > profits[k - 1]:
                        profits[k], kept[k], k = profits[k - 1], kept[k - 1], k - 1
                    profits[k] = profit
                    _describe(physics, gains, prices, place, j, m, kept[k])
    return moves


class SearchState(NamedTuple):
    held: np.ndarray  # (T·N,) of MOVE
    ledger: np.ndarray  # (T,) of LEDGER
    lack: np.ndarray  # (J,), negative for a user who has more than its minimum
    penalty: np.ndarray  # (J,), for each bit that a user lacks


def start(
    physics: Physics,
    harvest: np.ndarray,
    held: np.ndarray,
    minimum: np.ndarray,
    penalty: np.ndarray,
) -> SearchState:
    """The state of a schedule that the battery can pay for. Moves change `held` in place."""
    ledger = np.zeros(len(harvest), LEDGER)
    ledger["harvest"], ledger["transmit"] = harvest, np.bincount(held["tti"], held["power"])
    ledger["battery"][0] = charge(physics, physics["initial"], harvest[0])[0]
    lack = minimum - np.bincount(held["user"], held["rate"], len(minimum))
    return SearchState(held, ledger, lack, penalty)


@lean
def _balance(physics: Physics, ledger: np.ndarray, first: int, last: int) -> None:
    """Update the TTIs from `first` to `last`, after a change between them."""
    for t in range(first, last):
        left = carry(physics, ledger[t].battery, consumption(physics, ledger[t].transmit))
        ledger[t + 1].battery = charge(physics, left, ledger[t + 1].harvest)[0]
    for t in range(last, first - 1, -1):
        now = ledger[t]
        usable = max(now.battery - now.reserve, 0.0) + physics.grid + physics.slack / 2
        now.spare = max(usable - physics.circuit - now.transmit, 0.0)
        if t > first:
            draw = max(consumption(physics, now.transmit) - physics.grid, 0.0)
            owed = now.reserve + draw - physics.efficiency * now.harvest
            ledger[t - 1].reserve = owed / physics.keep if owed > 0 else 0.0


@lean
def _relief(state: SearchState, user: int, bits: float) -> float:
    """The penalty that is lifted if a user gets `bits` more."""
    lack = state.lack[user]
    return state.penalty[user] * (max(lack, 0.0) - max(lack - bits, 0.0))


@lean
def _gain(state: SearchState, old: Any, new: Any) -> float:
    if old.user == new.user:
        relief = _relief(state, new.user, new.rate - old.rate)
    else:
        relief = _relief(state, new.user, new.rate) + _relief(state, old.user, -old.rate)
    return new.worth - old.worth + relief


@lean
def _make(state: SearchState, move: Any) -> None:
    old, width = state.held[move.place], len(state.held) // len(state.ledger)
    state.lack[old.user] += old.rate
    state.lack[move.user] -= move.rate
    state.held[move.place] = move
    total = 0.0  # Summed afresh, so that a silent TTI is exactly 0.
    for place in range(move.tti * width, (move.tti + 1) * width):
        total += state.held[place].power
    state.ledger[move.tti].transmit = total


@lean
def _best(state: SearchState, moves: np.ndarray) -> tuple[float, int]:
    """The gain and the index of the best affordable move, or (0, -1)."""
    best, choice = 0.0, -1
    for k in range(len(moves)):
        new = moves[k]
        old = state.held[new.place]
        gain = _gain(state, old, new)
        if (gain > best) & (new.power - old.power <= state.ledger[new.tti].spare):
            best, choice = gain, k
    return best, choice


@kernel
def improve(physics: Physics, state: SearchState, moves: np.ndarray) -> None:
    """Descend until no pair of `moves` gains. Every TTI must have equally many, in order."""
    ledger, end = state.ledger, len(state.ledger) - 1
    width, undo = len(moves) // len(ledger), np.zeros(1, MOVE)
    _balance(physics, ledger, 0, end)
    least, k, idle = 1e-12 * state.penalty.max() * physics.rates[physics.top], 0, 0
    while idle < len(moves):
        move, k, idle = moves[k], (k + 1) % len(moves), idle + 1
        undo[0] = state.held[move.place]
        old = undo[0]
        same = move.user == old.user and move.mcs == old.mcs
        if same or move.power - old.power > ledger[move.tti].spare:
            continue
        first, last = max(move.tti - _WINDOW, 0), min(move.tti + _WINDOW, end)
        gain, near = _gain(state, old, move), moves[first * width : (last + 1) * width]
        _make(state, move)
        _balance(physics, ledger, first, last)
        more, choice = _best(state, near)
        if gain + more > least:
            if choice >= 0:
                _make(state, near[choice])
            first, last, idle = 0, end, 0
        else:
            _make(state, old)
        _balance(physics, ledger, first, last)


def mend(
    physics: Physics,
    episode: Episode,
    minimum: np.ndarray,
    prices: np.ndarray,
    weights: np.ndarray,
    held: np.ndarray,
) -> np.ndarray:
    """The moves of the schedule with least shortfall that a search from `held` finds.

    A user who stays short grows dearer, until it takes from others who can recover more easily.
    If that fails, the search turns frugal: it values power alone, so that surplus rate is shed.
    """

    def search(state: SearchState, favour: np.ndarray, wide: bool, frugal: bool = False) -> None:
        moves = shortlist(physics, episode.gains, prices, favour, state.held, wide)
        for each in (moves, state.held):
            each["worth"] -= frugal * each["rate"]
        improve(physics, state, moves)
        state.held["worth"] += frugal * state.held["rate"]

    state = start(physics, episode.harvest, held, minimum, 2 * weights)
    least, best, favour = np.inf, held, weights
    for attempt in range(_ATTEMPTS):
        search(state, favour, wide=attempt > 0, frugal=attempt >= _FRUGAL_FROM)
        short = state.lack > 0
        if state.lack[short].sum() < least:
            least, best = state.lack[short].sum(), state.held.copy()
        if not short.any():
            break
        state.penalty[short] *= 2
        favour = weights * np.where(short, 1.0 + 0.25 * (attempt % 4), 1.0)
    if attempt >= _FRUGAL_FROM:  # Spend what was saved, at a penalty that no rate outweighs.
        penalty = np.full(len(minimum), 4.0 * physics["rates"][-1])
        state = start(physics, episode.harvest, best, minimum, penalty)
        for _ in range(8):  # Each pass reaches two levels further.
            search(state, weights, wide=True)
    return best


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
