"""Which station serves each user."""

import math
from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import inner
from eh_gym._utils.elementary import log
from eh_gym._utils.lanes import prefetch
from eh_gym.radio.queues import Queues
from eh_gym.scenario.scenario import Scenario

OFFSET_DB = 20.0  # what an entry of 1 in the "handover" action adds to a station's strength
_NEPERS = OFFSET_DB * math.log(10) / 10
_LEAST = 1e-300  # A weaker station is no station.


class Handovers(NamedTuple):
    strengths: np.ndarray  # (B, K, J): this TTI's mean reported gain over the subcarriers
    waits: np.ndarray  # (B, J): the TTIs that a user's handover still takes, this one included
    delay: int

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Handovers":
        k, j = scenario.n_stations, scenario.n_users
        return cls(np.zeros((size, k, j)), np.zeros((size, j), np.int64), scenario.handover_delay)


@inner
def measure(reports: np.ndarray, row: int, tti: int, strengths: np.ndarray) -> None:
    """Fill one network's `strengths` (K, J) from `reports` (B, K, T, N, J)."""
    for k in range(len(strengths)):
        now, following = reports[row, k, tti], (row + 1) * len(strengths) + k
        prefetch(reports, (following * reports.shape[2] + tti) * now.size, now.size)
        for j in range(now.shape[1]):
            total = now[0, j]
            for n in range(1, len(now)):
                total += now[n, j]
            strengths[k, j] = total / len(now)


@inner
def choose(strengths: np.ndarray, user: int, actions: np.ndarray, first: int, width: int) -> int:
    """The first station with the highest strength plus offset, in dB.

    Each station has `width` entries of `actions`, and its offsets are those from `first` on.
    """
    best, highest = 0, -math.inf
    for k in range(len(strengths)):
        own = strengths[k, user]
        if first < width:
            entry = min(max(actions[k * width + first + user], -1.0), 1.0)
            own = log(own) + entry * _NEPERS if own > _LEAST else -math.inf
        best, highest = k if own > highest else best, max(own, highest)
    return best


@inner
def hand_over(handovers: Handovers, queues: Queues, row: int, user: int, chosen: int) -> None:
    """End a user's TTI. While one handover lasts, no other begins."""
    station, wait = queues.serving[row, user], handovers.waits[row, user]
    if wait > 0:
        wait -= 1
    elif chosen != station:
        station, wait = chosen, handovers.delay
    queues.served[row, queues.serving[row, user], user] = False
    queues.serving[row, user], handovers.waits[row, user] = station, wait
    queues.served[row, station, user] = wait == 0
