"""`traffic-online`: the project's best rule for traffic."""

import numpy as np

from eh_gym.radio.bids import bid_action
from eh_gym.radio.state import States, packets_of

from ..common.causal import View
from .rule import Rule, oldest, remembered

_CHANNEL_MEMORY = 16  # TTIs


class TrafficOnline(Rule):
    """Bids what a packet is worth, paces it to its deadline, and gives up those that cost more.

    A packet is worth the energy rule's level times its whole size, so the nearer it is to finished,
    the more each of its last bits is worth: v = level × size / unsent.

    - A packet that is due now bids `due` × v.
    - Any other bids level × (size / unsent) ** `progress` / (TTIs left) ** `hurry`. If the queue
      would be late at that price, the bid rises to `pace` times the price that keeps it on time,
      but not past `ceiling` × v.
    - A packet gets no bid if finishing it on the user's usual channel would take more than the
      radio can carry, or cost more than `give_up` times its worth.
    """

    name = "traffic-online"

    def act(self, view: View) -> np.ndarray:
        return self.bid(view.present())

    def bid(self, now: States) -> np.ndarray:
        c, energy = self.c, self.energy
        queued, unit = self.survey(now)
        level, head = energy.level(now, queued, unit)[:, None], oldest(now)
        step = 1 / np.minimum(now.tti + 1, _CHANNEL_MEMORY)[:, None]
        self.memory = (1 - step) * remembered(self.memory, now, 1 / unit) + step / unit
        usual = 1 / self.memory

        value, rate = level * head.size / head.unsent, head.unsent / head.ttis
        cost = np.interp(rate, energy.bits, energy.snr, right=np.inf) * usual / rate
        hopeful = (queued > 0) & (cost <= c.give_up * value)

        # The oldest packet sets the pace, unless those behind it need a faster one.
        unsent, _ = packets_of(now)
        newest = unsent.shape[2] - (unsent[..., ::-1] > 0).argmax(axis=2)
        rate = np.maximum(rate, queued / newest)
        on_time = c.pace * usual * np.interp(rate, energy.bits[1:], energy.slopes)
        later = level * (head.size / head.unsent) ** c.progress / head.ttis**c.hurry
        later = np.maximum(later, np.minimum(on_time, c.ceiling * value))

        due = (head.ttis == 1) & (queued > 0)
        behind = level / np.maximum(newest, 2) ** c.hurry
        later = np.where(due, behind, later * hopeful)
        worth = energy.worth(queued, np.where(due, c.due * value * hopeful, later), unit)
        wake = worth.sum(axis=1) >= energy.overhead(now)
        return bid_action(self.scenario, wake, c.due * value, later)
