"""Each cell's rate against its spending in one TTI: the states that the paper's loader passes."""

from typing import NamedTuple

import numpy as np

from eh_gym._utils.checks import MAX_MCS_LEVELS
from eh_gym._utils.compilation import inner, lean
from eh_gym.radio.physics import PER_BIT, physics_now, unit_power
from eh_gym.scenario.scenario import Scenario


class RateCurves(NamedTuple):
    """Each (B, S + 1), for the S states from silence to the top level on every subcarrier."""

    costs: np.ndarray  # watts, rising, and a last column a little past the last state
    rates: np.ndarray

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "RateCurves":
        shape = size, scenario.n_subcarriers * (len(scenario.mcs_rates) - 1) + 2
        return cls(np.zeros(shape), np.zeros(shape))

    def trace(self, constants: np.ndarray, awake: np.ndarray, gains: np.ndarray) -> None:
        """Fill the curves for gains (B, N, J), by sorting all steps into the loader's order."""
        steps = np.empty((len(gains), self.costs.shape[1] - 2), np.int64)
        unit = np.empty(gains.shape[:2])
        _rank_steps(constants, gains, unit, steps)
        steps.sort()
        _take_steps(constants, awake, unit, steps, self.costs, self.rates)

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


@inner
def _mask(count: int) -> int:
    """The last bits that hold any number up to `count`."""
    mask = 1
    while mask < count:
        mask += mask + 1
    return mask


@inner
def _tagged(value: float, tag: int, mask: int) -> int:
    """An integer that ranks as a positive `value` does, with a `tag` in its last bits.

    A plain sort or maximum then finds the tag, several times as fast as `argsort` or `argmax`.
    """
    return int(np.float64(value).view(np.int64)) & ~mask | tag


@lean
def _rank_steps(
    constants: np.ndarray, gains: np.ndarray, unit: np.ndarray, steps: np.ndarray
) -> None:
    """A step must wait for those below it, so it ranks as the dearest of them: the envelope."""
    physics, mask = constants[0], _mask(gains.shape[1] * MAX_MCS_LEVELS)
    for row in range(len(gains)):
        for n in range(gains.shape[1]):
            best = 0.0
            for gain in gains[row, n]:
                best = gain if gain > best else best
            unit[row, n] = watts = unit_power(physics, best)
            own = steps[row, n * physics.top :]
            for m in range(physics.top):
                own[m] = _tagged(physics.envelope[PER_BIT, m] * watts, n * MAX_MCS_LEVELS + m, mask)


@lean
def _take_steps(
    constants: np.ndarray,
    awake: np.ndarray,
    unit: np.ndarray,
    steps: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
) -> None:
    mask = _mask(unit.shape[1] * MAX_MCS_LEVELS)
    for row in range(len(steps)):
        physics, watts = physics_now(constants, awake[row]), unit[row]
        cost, rate, own_costs, own_rates = physics.circuit, 0, costs[row, 1:], rates[row, 1:]
        for k in range(steps.shape[1]):
            number = np.uintp(steps[row, k] & mask)
            n, m = number // np.uintp(MAX_MCS_LEVELS), number % np.uintp(MAX_MCS_LEVELS)
            cost += (physics.snr[m + np.uintp(1)] - physics.snr[m]) * watts[n]
            rate += physics.rates[m + np.uintp(1)] - physics.rates[m]
            own_costs[k], own_rates[k] = cost, rate
        own_costs[-1], own_rates[-1] = 1.01 * cost, rate


@inner
def best_state(costs: np.ndarray, rates: np.ndarray, owed: float, price: float, most: float) -> int:
    """The state that costs under `most`, with the highest rate − price × (cost − `owed`)."""
    best = mask = _mask(len(costs))  # Silence earns 0, and the earlier state wins a tie.
    for state in range(1, len(costs) - 1):
        cost = costs[np.uintp(state)]
        net = rates[np.uintp(state)] - price * (cost - owed)
        best = max(best, _tagged(net if cost < most else -1.0, mask - state, mask))
    return mask - (best & mask)


@inner
def thriftiest_state(costs: np.ndarray, rates: np.ndarray, owed: float) -> int:
    """The state with the most bits for each watt."""
    best, mask = 1, _mask(len(costs))
    for state in range(1, len(costs) - 1):
        per_watt = rates[np.uintp(state)] / (costs[np.uintp(state)] - owed)
        best = max(best, _tagged(per_watt, state, mask))
    return best & mask


@inner
def sustained(costs: np.ndarray, rates: np.ndarray, owed: float, first: int, power: float) -> float:
    """The rate of a mean `power`. Under the thriftiest state, `first`, it sleeps in some TTIs."""
    if power < costs[first] - owed:
        return rates[first] * power / (costs[first] - owed)
    state, count = first, len(costs) - 1 - first
    while count > 1:  # Bisect for the last state that the power pays for.
        half = count // 2
        state, count = state + half * (costs[state + half] - owed <= power), count - half
    share = (power + owed - costs[state]) / (costs[state + 1] - costs[state])
    return rates[state] + share * (rates[state + 1] - rates[state])
