"""Which station serves each user, and how a user's queue follows it there.

A network's K stations are neighbouring rows of the cells' arrays. A user's packets lie in the row
of its serving station, and its queue is empty in the others.
"""

import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.elementary import log
from eh_gym.radio.queues import UNSENT

OFFSET_DB = 20.0  # what an entry of 1 in the "handover" action adds to a station's strength
_NEPERS = OFFSET_DB * math.log(10) / 10
_LEAST = 1e-300  # A weaker station is no station.


@lean
def measure(gains: np.ndarray, strengths: np.ndarray) -> None:
    """One station's strength for each user: the mean of its gains (N, J) over the subcarriers."""
    for j in range(len(strengths)):
        total = gains[0, j]
        for n in range(1, len(gains)):
            total += gains[n, j]
        strengths[j] = total / len(gains)


@lean
def choose(strengths: np.ndarray, actions: np.ndarray, chosen: np.ndarray) -> None:
    """Each user's first station with the highest strength (K, J) plus offset in dB, as floats.

    The offsets end the stations' `actions` (K, A), unless A is 0.
    """
    for j in range(len(chosen)):
        best, highest = 0, -math.inf
        for station in range(len(strengths)):
            own = strengths[station, j]
            if actions.shape[1] > 0:
                entry = min(max(actions[station, actions.shape[1] - len(chosen) + j], -1.0), 1.0)
                own = log(own) + entry * _NEPERS if own > _LEAST else -math.inf
            best, highest = station if own > highest else best, max(own, highest)
        chosen[j] = best


@lean
def hand_over(
    packets: np.ndarray, serving: np.ndarray, user: int, deadline: int, station: int
) -> None:
    """Move a user's queue within `packets` (K, 2, J, D) to another station."""
    old = serving[user]
    if old != station:
        for k in range(deadline):
            if packets[old, UNSENT, user, k] == 0:  # Most places are empty, and slow to reach.
                continue
            for part in range(2):
                packets[station, part, user, k] = packets[old, part, user, k]
                packets[old, part, user, k] = 0
        serving[user] = station
