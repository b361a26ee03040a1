"""Users' packet queues: arrivals, service oldest first, deliveries and drops.

`packets` are (2, J, D). For each user, column k holds the unsent bits, and the whole size, of the
packet that has k more TTIs after this one. A user gets at most one packet in a TTI, so one column
is enough for each.
"""

from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import inner
from eh_gym.radio.bids import Auction
from eh_gym.scenario.scenario import Scenario, per_user

UNSENT, SIZE = 0, 1


class Queues(NamedTuple):
    """The queues that each environment's stations share, and its episode's totals so far."""

    deadlines: np.ndarray  # (J,)
    packets: np.ndarray  # (B, 2, J, D)
    serving: np.ndarray  # (B, J): each user's station
    served: np.ndarray  # (B, K, J): whether a station sees the user's queue, and can send to it
    delivered: np.ndarray  # (B, J), bits
    dropped: np.ndarray  # (B, J), bits
    delays: np.ndarray  # (B, D): how many packets were delivered after 1 to D TTIs
    auction: Auction

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Queues":
        deadlines = per_user(scenario).deadlines
        users, longest = len(deadlines), deadlines.max()
        return cls(
            deadlines,
            packets=np.zeros((size, 2, users, longest), np.int64),
            serving=np.zeros((size, users), np.int64),
            served=np.full((size, scenario.n_stations, users), scenario.n_stations == 1),
            delivered=np.zeros((size, users), np.int64),
            dropped=np.zeros((size, users), np.int64),
            delays=np.zeros((size, longest), np.int64),
            auction=Auction.empty(scenario),
        )


@inner
def serve(packets: np.ndarray, user: int, deadline: int, bits: int, delays: np.ndarray) -> int:
    """Give `bits` to a user's oldest packets. Return the size of those that finish."""
    total, k = 0, 0
    while bits > 0 and k < deadline:
        taken = min(bits, packets[UNSENT, user, k])
        bits -= taken
        packets[UNSENT, user, k] -= taken
        if taken > 0 and packets[UNSENT, user, k] == 0:
            total += packets[SIZE, user, k]
            delays[deadline - 1 - k] += 1
            packets[SIZE, user, k] = 0
        k += 1
    return total


@inner
def age(packets: np.ndarray, user: int, deadline: int, last: bool) -> int:
    """End a TTI, which may be the episode's `last`. Return the bits that the user drops."""
    dropped = packets[SIZE, user, 0]
    for k in range(deadline - 1):
        dropped += packets[SIZE, user, k + 1] if last else 0
        packets[UNSENT, user, k] = 0 if last else packets[UNSENT, user, k + 1]
        packets[SIZE, user, k] = 0 if last else packets[SIZE, user, k + 1]
    packets[UNSENT, user, deadline - 1] = packets[SIZE, user, deadline - 1] = 0
    return dropped
