"""`network-online`: the project's best rule for several stations."""

import numpy as np

from eh_gym.radio.handover import OFFSET_DB
from eh_gym.radio.state import packets_of

from ..common.causal import View
from .online import TrafficOnline


class NetworkOnline(TrafficOnline):
    """`traffic-online` at each station, which draws users to itself when it has energy to spare.

    A station's offset for a user, in dB, is

        wealth × 10 log10(poverty + energy / supply) − crowding × its other users' bits / C
        + readiness if it transmits now + loyalty if it holds bits of the user's

    where the energy is the battery and `foresight` TTIs of this harvest and grid power, the supply
    is `max_harvest + 2 × grid_power`, and C is the most bits that a TTI can carry.
    """

    name = "network-online"
    mode = "handover"

    def act(self, view: View) -> np.ndarray:
        s, c, now = self.scenario, self.c, view.present()
        bids, queued = self.bid(now), packets_of(now)[0].sum(axis=2)
        energy = now.battery + c.foresight * (s.charge_efficiency * now.harvest + s.grid_power)
        supply = s.max_harvest + 2 * s.grid_power or s.initial_battery or 1.0
        # Only the differences between stations count, so the usual offset is put near 0.
        rich = (c.poverty + energy / supply + 1e-9) / (c.poverty + 1 + c.foresight / 2)
        own = c.wealth * 10 * np.log10(rich) + c.readiness * (bids[:, 0] > 0)
        others = (queued.sum(axis=1, keepdims=True) - queued) / self.energy.capacity
        offsets = own[:, None] - c.crowding * others + c.loyalty * (queued > 0)
        return np.hstack([bids, np.clip(offsets / OFFSET_DB, -1, 1)])
