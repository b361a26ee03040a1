"""Which station serves each user, and how a user's queue follows it there.

A network's K stations are neighbouring rows of the cells' arrays. A user's packets lie in the row
of its serving station, and its queue is empty in the others.
"""

import math

import numpy as np

from eh_gym._utils.compilation import lean

OFFSET_DB = 20.0  # what an entry of 1 in the "handover" action adds to a station's strength
_NEPERS = OFFSET_DB * math.log(10) / 10


@lean
def measure(gains: np.ndarray, strengths: np.ndarray) -> None:
    """One station's strength for each user: the mean of its gains (N, J) over the subcarriers."""
    for j in range(len(strengths)):
        strengths[j] = 0.0
    for n in range(len(gains)):
        for j in range(len(strengths)):
            strengths[j] += gains[n, j]
    for j in range(len(strengths)):
        strengths[j] /= len(gains)


@lean
def choose(strengths: np.ndarray, actions: np.ndarray, user: int) -> int:
    """The first station with the highest strength (K, J) plus offset, in dB.

    The offsets end the stations' `actions` (K, A), unless A is 0.
    """
    best, highest, place = 0, -1.0, actions.shape[1] - strengths.shape[1] + user
    for station in range(len(strengths)):
        own = strengths[station, user]
        if actions.shape[1] > 0:
            own *= math.exp(_NEPERS * min(max(actions[station, place], -1.0), 1.0))
        if own > highest:
            best, highest = station, own
    return best


@lean
def hand_over(packets: np.ndarray, serving: np.ndarray, user: int, station: int) -> None:
    """Move a user's queue within `packets` (K, 2, J, D) to another station."""
    old = serving[user]
    if old != station:
        for part in range(2):
            for k in range(packets.shape[3]):
                packets[station, part, user, k] = packets[old, part, user, k]
                packets[old, part, user, k] = 0
        serving[user] = station
