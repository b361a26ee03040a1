"""Each cell's rate against its spending in one TTI: the states that the paper's loader passes."""

from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.radio.physics import PER_BIT, constants_of, physics_now
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario


class RateCurves(NamedTuple):
    """Each (B, S + 1), for the S states from silence to the top level on every subcarrier."""

    costs: np.ndarray  # watts, rising, and a last column a little past the last state
    rates: np.ndarray

    def best(self, price: np.ndarray, available: np.ndarray) -> np.ndarray:
        """The affordable state (B,) with the most rate net of its power at `price`, in bits/W."""
        states = np.empty(len(price), np.int64)
        _best(self.costs, self.rates, price, available, states)
        return states

    def unlimited(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The watts and the rates (B,) that `price` would choose from an endless battery."""
        chosen = np.arange(len(price)), self.best(price, np.full(len(price), np.inf))
        return self.costs[chosen], self.rates[chosen]

    def less(self, watts: np.ndarray) -> "RateCurves":
        """The same, were any transmission to cost `watts` (B,) less."""
        if not watts.any():
            return self
        costs = self.costs - watts[:, None]
        costs[:, 0] = 0
        return RateCurves(costs, self.rates)

    def limit(self, states: np.ndarray) -> np.ndarray:
        """The budget that stops the loader in `states`: halfway to the next, clear of rounding."""
        rows = np.arange(len(states))
        return (self.costs[rows, states] + self.costs[rows, states + 1]) / 2

    def sustained(self, powers: np.ndarray) -> np.ndarray:
        """The rates (B, P) of rising mean `powers` (P,). Low ones sleep in some TTIs."""
        rates = np.empty((len(self.costs), len(powers)))
        _sustained(self.costs, self.rates, powers, rates)
        return rates


def curves_of(scenario: Scenario, now: States) -> RateCurves:
    best = np.empty(now.gains.shape[:2])
    _best_gains(now.gains, best)
    unit = np.sort(scenario.noise_power / np.maximum(best, 1e-200 * scenario.noise_power), axis=1)
    top = len(scenario.mcs_rates) - 1
    costs, rates = np.empty((2, len(unit), unit.shape[1] * top + 2))
    work = np.empty(top + 1, np.int64), np.empty(top)
    _trace(constants_of(scenario), now.awake, unit, costs, rates, *work)
    return RateCurves(costs, rates)


@lean
def _best_gains(gains: np.ndarray, best: np.ndarray) -> None:
    for row in range(gains.shape[0]):
        for n in range(gains.shape[1]):
            most = 0.0
            for j in range(gains.shape[2]):
                most = max(most, gains[row, n, j])
            best[row, n] = most


@lean
def _trace(
    constants: np.ndarray,
    awake: np.ndarray,
    rising_unit: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
    passed: np.ndarray,
    ranks: np.ndarray,
) -> None:
    """A better subcarrier takes each step first, so only one waits at each level.

    `passed[m]` counts the subcarriers that have reached level m, and `ranks[m]` prices the step
    from it.
    """
    for row in range(len(costs)):
        physics, unit = physics_now(constants, awake[row]), rising_unit[row]
        for m in range(physics.top):
            passed[m + 1], ranks[m] = 0, np.inf
        passed[0], ranks[0] = len(unit), physics.rank[PER_BIT, 0] * unit[0]
        costs[row, 0] = rates[row, 0] = power = rate = 0.0
        for state in range(1, costs.shape[1] - 1):
            level, least = 0, np.inf
            for m in range(physics.top):
                level = m if ranks[m] <= least else level
                least = min(least, ranks[m])
            power += (physics.snr[level + 1] - physics.snr[level]) * unit[passed[level + 1]]
            rate += physics.rates[level + 1] - physics.rates[level]
            costs[row, state], rates[row, state] = power + physics.circuit, rate
            passed[level + 1] += 1
            for m in range(level, min(level + 2, physics.top)):
                waits = passed[m + 1] < passed[m]
                ranks[m] = physics.rank[PER_BIT, m] * unit[passed[m + 1]] if waits else np.inf
        costs[row, -1], rates[row, -1] = 1.01 * costs[row, -2], rate


@lean
def _best(
    costs: np.ndarray,
    rates: np.ndarray,
    price: np.ndarray,
    available: np.ndarray,
    states: np.ndarray,
) -> None:
    for row in range(len(costs)):
        choice, best = 0, 0.0
        for state in range(1, costs.shape[1] - 1):
            if costs[row, state] >= available[row]:
                break
            net = rates[row, state] - price[row] * costs[row, state]
            choice = state if net > best else choice
            best = max(best, net)
        states[row] = choice


@lean
def _sustained(costs: np.ndarray, rates: np.ndarray, powers: np.ndarray, out: np.ndarray) -> None:
    last = costs.shape[1] - 2
    for row in range(len(costs)):
        cost, rate, state = costs[row], rates[row], 1
        for k in range(2, last + 1):  # Start from the state with most bits for each watt.
            if rate[k] * cost[state] >= rate[state] * cost[k]:
                state = k
        for p in range(len(powers)):
            while state < last and cost[state + 1] <= powers[p]:
                state += 1
            if powers[p] < cost[state]:
                out[row, p] = rate[state] * powers[p] / cost[state]
            else:
                share = (powers[p] - cost[state]) / (cost[state + 1] - cost[state])
                out[row, p] = rate[state] + share * (rate[state + 1] - rate[state])
