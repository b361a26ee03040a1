"""The classical schedulers, from round robin to drift-plus-penalty.

Q is a user's unsent bits, and C the most bits that a TTI can carry.
"""

import numpy as np

from eh_gym._utils.compilation import kernel
from eh_gym.radio.bit_loader import load
from eh_gym.radio.physics import PER_BIT, constants_of, physics_now, unit_power
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario, per_user

from ..common.playing import View, budget_action
from .rule import Rule, oldest, remembered


class MaxRate(Rule):
    """w = 1: each subcarrier goes to its best user among those with data.

    Knopp and Humblet, 1995, doi:10.1109/ICC.1995.525188.
    """

    name = "max-rate"

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        return np.ones_like(queued)


class MaxWeight(Rule):
    """w = Q / C: the longest queue first.

    Tassiulas and Ephremides, 1992, doi:10.1109/9.182479.
    """

    name = "max-weight"

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        return queued / self.energy.capacity


class EarliestDeadline(Rule):
    """w = 1 / the TTIs that the user's oldest packet has left.

    Liu and Layland, 1973, doi:10.1145/321738.321743. Their order is strict. Here it is a weight on
    the rate, so an urgent user still leaves its weak subcarriers to others.
    """

    name = "earliest-deadline"

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        return 1 / oldest(now).ttis


class ShortestPacket(Rule):
    """w = (C / the unsent bits of the user's oldest packet) ** `progress`.

    Shortest remaining processing time, as a weight on the rate: Schrage, 1968,
    doi:10.1287/opre.16.3.687.
    """

    name = "shortest-packet"

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        return (self.energy.capacity / oldest(now).unsent) ** self.c.progress


class DriftPlusPenalty(Rule):
    """w = (Q / C + V) / (1 + V), where V is `penalty`.

    With minus the bits sent as the penalty, a TTI maximises Σ (Q / C + V) × rate − Z × power. The
    price Z grows as the battery empties; here the energy rule sets it. Neely, 2010,
    doi:10.1007/978-3-031-79995-2.
    """

    name = "drift-plus-penalty"

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        return (queued / self.energy.capacity + self.c.penalty) / (1 + self.c.penalty)


class RoundRobin(Rule):
    """w = the TTIs since the user was last served.

    With traffic that weighs the rate, so unlike the textbook's rule it is not blind to channels.
    Without traffic the subcarriers are dealt to the users in turn, whatever their channels, and
    the bit loader spends the energy rule's budget on them. See Capozzi et al., "Downlink packet
    scheduling in LTE cellular networks: key design issues and a survey", 2013.
    """

    name = "round-robin"

    def __init__(self, scenario: Scenario, **options: float) -> None:
        super().__init__(scenario, **options)
        self.mode = "bid" if scenario.has_traffic else "allocation"
        self._constants = constants_of(scenario)

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        self.memory = remembered(self.memory, now, 0) * (view.sent() == 0) + 1
        return self.memory

    def act(self, view: View) -> np.ndarray:
        if self.scenario.has_traffic:
            return super().act(view)
        now = view.present()
        return _deal(self._constants, now.tti, now.awake, now.gains, self.energy.budget(now))


@kernel
def _deal(
    constants: np.ndarray, ttis: np.ndarray, awake: np.ndarray, gains: np.ndarray, watts: np.ndarray
) -> np.ndarray:
    """The "allocation" actions (B, 2N) that go on dealing where the TTI before stopped."""
    size, count, n_users = gains.shape
    actions, unit, mcs = np.empty((size, 2 * count)), np.empty(count), np.empty(count, np.int64)
    for row in range(size):
        physics = physics_now(constants, awake[row])
        for n in range(count):
            actions[row, n] = user = (ttis[row] * count + n) % n_users
            unit[n] = unit_power(physics, gains[row, n, user])
        load(physics, PER_BIT, unit, unit, watts[row], mcs)
        for n in range(count):
            actions[row, count + n] = mcs[n]
    return actions


class ProportionalFair(Rule):
    """w = 1 / R, where R is the user's mean rate over about `window` TTIs, in fair shares.

    Without traffic the weights go to the "weighted" action, with the energy rule's budget. Jalali,
    Padovani and Pankaj, 2000, doi:10.1109/VETECS.2000.851593.
    """

    name = "proportional-fair"

    def __init__(self, scenario: Scenario, **options: float) -> None:
        super().__init__(scenario, **options)
        self.mode = "bid" if scenario.has_traffic else "weighted"

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        return 1 / self._mean_rates(now, view)

    def act(self, view: View) -> np.ndarray:
        s = self.scenario
        if s.has_traffic:
            return super().act(view)
        now = view.present()
        logs = -np.log10(self._mean_rates(now, view))
        middle = (logs.max(axis=1) + logs.min(axis=1))[:, None] / 2
        share = budget_action(self.energy.budget(now), now.battery + s.grid_power)
        return np.hstack([share, np.clip(logs - middle, -1, 1)])

    def _mean_rates(self, now: States, view: View) -> np.ndarray:
        """Each user starts as if it had had one TTI of its fair share."""
        s, energy = self.scenario, self.energy
        load = np.reshape(energy.load(now), (-1, 1)) if s.has_traffic else 1
        fair = energy.capacity * load / (s.n_users / s.n_stations)
        step = ((now.tti > 0) / np.minimum(now.tti + 1, self.c.window))[:, None]
        self.memory = (1 - step) * remembered(self.memory, now, 1) + step * view.sent() / fair
        return np.maximum(self.memory, 0.01)


class LargestWeightedDelay(ProportionalFair):
    """M-LWDF: w = W / (deadline × R), where W is the age in TTIs of the user's oldest packet.

    R is that of proportional fair, and all users accept the same probability of loss. Andrews et
    al., 2001, doi:10.1109/35.900644.
    """

    name = "m-lwdf"

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        deadlines = per_user(self.scenario).deadlines
        age = deadlines + 1 - oldest(now).ttis  # It counts this TTI, so a new packet has a weight.
        return age / deadlines * super().weights(now, queued, view)
