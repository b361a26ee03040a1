"""The exact optimum under (9)-(11), by a dynamic programme that the LP relaxation prunes.

Narrow sweeps, which keep only the most promising states, find a good schedule. A last one keeps
every state that could match it, and so ends at the optimum. Its time grows with the distance from
the LP's bound. Circuit power widens that distance, because the LP can wake a TTI in part, so there
branch and bound first decides which TTIs are awake.
"""

import heapq
import math

import numpy as np

from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import best_of, constants_of, physics_of
from eh_gym.scenario.features import CELL, SUNLIGHT, has, look_up
from eh_gym.scenario.scenario import Scenario

from ..common.schedule import Plan, TooLarge
from ..registry import SOLAR_EPISODES, USUAL, runs_on
from .front_sweep import STAGE, rounding_margin, settle
from .water_filling import Relaxation

MAX_PAIRS = 20_000  # of TTIs and subcarriers
_MAX_STATES = 2**25  # held at once: 540 MB
_OFFER = "use the LP bound, from eh_gym.baselines.lp_bound or with the yardstick 'bound'"
_QUICK = 120.0  # seconds for the episodes of a default comparison
_EPISODES = {CELL: USUAL[CELL].episodes, SUNLIGHT: SOLAR_EPISODES}

# Minus its bound, the TTIs that it holds awake and asleep, and the TTI to split on, or -1.
_Branch = tuple[float, tuple[int, ...], tuple[int, ...], int]


def fits(scenario: Scenario) -> bool:
    """Whether the exact optimum is tried at all."""
    return scenario.n_ttis * scenario.n_subcarriers <= MAX_PAIRS


def is_quick(scenario: Scenario) -> bool:
    """Whether the default yardstick is the exact optimum, and not the LP bound.

    It reads the scenario alone, so that every machine decides the same way.
    """
    if not (runs_on("offline-optimal", scenario) and fits(scenario)):
        return False
    return _expected_seconds(scenario) * look_up(_EPISODES, scenario) <= _QUICK


def _expected_seconds(scenario: Scenario) -> float:
    """An episode's time, by a fit to measured ones, from 1 ms for EHOFDMA-v0."""
    s, fine = scenario, _has_fine_rates(scenario)
    seconds = 1e-3 * (s.n_ttis / 14) ** 1.8 * (s.n_subcarriers / 15) ** 0.65
    if fine and s.circuit_power > 0:
        # Each TTI doubles the ways to wake, and TTIs that are alike are hard to choose between.
        alike = s.doppler is not None or s.recording is not None
        seconds *= max((150 if alike else 15) * 2.0 ** min(s.n_ttis - 14, 50), 2)
        seconds *= 3 if s.grid_power > 0 or s.circuit_power > s.max_harvest / 2 else 1
    elif fine or s.circuit_power > 0:
        seconds *= 2
    # Each time that the battery runs full or empty, the LP's bound drifts further off.
    roomy = (12 if fine and has(s, SUNLIGHT) else 1.6) * s.max_harvest
    return seconds * (min(roomy / s.battery_capacity, 10) if 0 < s.battery_capacity < roomy else 1)


def _has_fine_rates(scenario: Scenario) -> bool:
    """Each total rate is a state, so rates with no large common divisor make many of them."""
    steps = scenario.mcs_rates[-1] // math.gcd(*scenario.mcs_rates)
    return steps * scenario.n_subcarriers > 100_000


def check_size(scenario: Scenario) -> None:
    """Raise `TooLarge` unless the scenario `fits`."""
    if not fits(scenario):
        raise TooLarge(
            f"n_ttis × n_subcarriers is {scenario.n_ttis * scenario.n_subcarriers:,}, too large "
            f"for the exact optimum, whose limit is {MAX_PAIRS:,}: {_OFFER}"
        )


def plan(scenario: Scenario, episode: Episode) -> Plan:
    """The schedule with the highest total rate. Each subcarrier goes to its best user."""
    check_size(scenario)
    constants = constants_of(scenario)
    users, unit = best_of(physics_of(scenario), episode.gains)
    search = _Search(constants, unit, episode.harvest, scenario.mcs_rates[-1])
    if scenario.circuit_power == 0 or not search.branch_and_bound(_patience(scenario)):
        search.settle(*Relaxation(constants, unit, episode.harvest).solve())
    return Plan(users, search.mcs, bound=search.total, proven=True)


def _patience(scenario: Scenario) -> int:
    """Branches can be exponentially many. This many take about as long as doing without them."""
    work = 15_000_000 if _has_fine_rates(scenario) else 1_000_000
    return work // max(scenario.n_ttis * scenario.n_subcarriers, 500)


class _Search:
    """One episode, and the levels `mcs` and the `total` rate of its best schedule so far."""

    def __init__(
        self, constants: np.ndarray, unit: np.ndarray, harvest: np.ndarray, top_rate: int
    ) -> None:
        self.mcs, self.total = np.zeros(unit.shape, np.int64), 0.0
        self._constants, self._unit, self._harvest = constants, unit, harvest
        # The first sweep's width. Fronts grow along an episode, so a long one starts narrower.
        self._narrowest = top_rate / max(250, 18 * math.sqrt(unit.size))
        self._space = np.empty((64 * unit.size, 2))
        self._starts = np.empty(len(unit) + 2, np.int64)
        self._stages = np.empty(unit.shape[1] + 1, STAGE)

    def settle(self, bound: float, prices: np.ndarray) -> None:
        """Take the best of the schedules that `prices` hold for, if it matches ours."""
        problem = self._constants, self._unit, self._harvest, prices, bound
        while True:
            room = self._space, self._starts, self._stages
            try:
                self.total = settle(*problem, self.total, self._narrowest, *room, self.mcs)
                return
            except MemoryError:
                if len(self._space) >= _MAX_STATES:
                    message = f"the exact optimum of this episode needs too much memory: {_OFFER}"
                    raise TooLarge(message) from None
                self._space = np.empty((min(64 * len(self._space), _MAX_STATES), 2))

    def branch_and_bound(self, patience: int) -> bool:
        """Split on TTIs that the LP wakes in part, best bound first. Return whether that ended."""
        lp = Relaxation(self._constants, self._unit, self._harvest, often=True)

        def branch(awake: tuple[int, ...], asleep: tuple[int, ...]) -> _Branch:
            bound, prices = lp.solve(awake, asleep)
            # A TTI that is partly awake earns just what its circuit costs.
            undecided = (prices["power"] > 0) & ~(prices["awake"] | prices["asleep"])
            margins = np.where(undecided, np.abs(prices["net"]), np.inf)
            tti = int(margins.argmin())
            return -bound, awake, asleep, tti if margins[tti] <= self._narrowest else -1

        waiting = [branch((), ())]
        while waiting and -waiting[0][0] >= self.total + 1 - rounding_margin(self.total):
            if patience <= 0:
                return False
            _, awake, asleep, tti = heapq.heappop(waiting)
            if tti < 0:
                self.settle(*lp.solve(awake, asleep))
                patience -= 20
            else:
                heapq.heappush(waiting, branch((*awake, tti), asleep))
                heapq.heappush(waiting, branch(awake, (*asleep, tti)))
                patience -= 1
        return True
