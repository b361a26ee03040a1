"""The classical schedulers that look at the queues alone, and remember nothing.

Q is a user's unsent bits, and C the most bits that a TTI can carry.
"""

import numpy as np

from eh_gym.radio.state import States

from ..common.causal import View
from .rule import Rule, oldest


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
