"""Users' packet queues: arrivals, service oldest first, deliveries and drops.

A cell's `packets` are (2, J, D). For each user, column k holds the unsent bits, and the whole size,
of the packet that has k more TTIs after this one. A user gets at most one packet in a TTI, so one
column is enough for each.
"""

from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.scenario.scenario import Scenario, per_user

UNSENT, SIZE = 0, 1


class Queues(NamedTuple):
    """The queues of B cells, and the totals of each one's episode so far."""

    deadlines: np.ndarray  # (J,)
    packets: np.ndarray  # (B, 2, J, D)
    delivered: np.ndarray  # (B, J), bits
    dropped: np.ndarray  # (B, J), bits
    delays: np.ndarray  # (B, D): how many packets were delivered after 1 to D TTIs

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Queues":
        deadlines = per_user(scenario).deadlines
        users, longest = len(deadlines), deadlines.max()
        shapes = (2, users, longest), (users,), (users,), (longest,)
        return cls(deadlines, *(np.zeros((size, *shape), np.int64) for shape in shapes))

    def start(self, rows: np.ndarray, arrivals: np.ndarray) -> None:
        """Empty the queues of `rows`, and give them their first TTI's packets, (len(rows), J)."""
        for part in (self.packets, self.delivered, self.dropped, self.delays):
            part[rows] = 0
        users = np.arange(len(self.deadlines))
        self.packets[rows[:, None], :, users, self.deadlines - 1] = arrivals[:, :, None]


@lean
def serve(
    deadlines: np.ndarray,
    packets: np.ndarray,
    sent: np.ndarray,
    delivered: np.ndarray,
    delays: np.ndarray,
) -> int:
    """Give each user's `sent` bits to its oldest packets. Return the size of those that finish."""
    total = 0
    for j in range(len(deadlines)):
        bits, k = np.int64(sent[j]), 0
        while bits > 0 and k < deadlines[j]:
            taken = min(bits, packets[UNSENT, j, k])
            bits -= taken
            packets[UNSENT, j, k] -= taken
            if taken > 0 and packets[UNSENT, j, k] == 0:
                total += packets[SIZE, j, k]
                delivered[j] += packets[SIZE, j, k]
                delays[deadlines[j] - 1 - k] += 1
                packets[SIZE, j, k] = 0
            k += 1
    return total


@lean
def age(
    deadlines: np.ndarray, packets: np.ndarray, arrivals: np.ndarray, tti: int, dropped: np.ndarray
) -> int:
    """End `tti`, and take in the next row of `arrivals` (T, J). Return the dropped bits."""
    total, last = 0, tti + 1 == len(arrivals)
    for j in range(len(deadlines)):
        lost, newest = packets[SIZE, j, 0], deadlines[j] - 1
        for k in range(newest):
            lost += packets[SIZE, j, k + 1] if last else 0
            packets[UNSENT, j, k] = 0 if last else packets[UNSENT, j, k + 1]
            packets[SIZE, j, k] = 0 if last else packets[SIZE, j, k + 1]
        packets[UNSENT, j, newest] = packets[SIZE, j, newest] = 0 if last else arrivals[tti + 1, j]
        dropped[j] += lost
        total += lost
    return total


@lean
def backlog(unsent: np.ndarray, user: int) -> int:
    """All the bits that one user has left to send, from `unsent` (J, D)."""
    total = 0
    for k in range(unsent.shape[1]):
        total += unsent[user, k]
    return total
