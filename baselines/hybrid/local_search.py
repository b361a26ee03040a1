"""Local search over schedules: change one subcarrier, or two at once, within the energy."""

from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.compilation import kernel, lean, record_type
from eh_gym.radio.physics import Physics, carry, charge, consumption

from .moves import MOVE

_WINDOW = 12  # the most TTIs between the two moves of a pair

# `reserve` is what the TTI must leave for later ones, and `spare` what more it may transmit.
_ACCOUNTS = ("harvest", "transmit", "battery", "reserve", "spare")
LEDGER = record_type([(name, "f8") for name in _ACCOUNTS])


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
