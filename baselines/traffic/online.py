"""The project's best rules: traffic-online, link-online and network-online."""

from dataclasses import replace

import numpy as np

from eh_gym.radio import handover, links
from eh_gym.radio.bids import bid_action
from eh_gym.radio.state import States, packets_of
from eh_gym.scenario.features import full_mode
from eh_gym.scenario.scenario import Scenario

from ..common.playing import View
from .movement import Movement
from .rule import Rule, oldest, remembered

_CHANNEL_MEMORY = 16  # TTIs
_INTERFERENCE_DB = 1.0  # what interference adds to σ, as if it were an error of the reports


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


class LinkOnline(TrafficOnline):
    """`traffic-online`, with a margin for each user that follows what a failure would cost.

    With M the outer loop's margin, and σ how many dB the user's reports move in `csi_delay` TTIs
    (or with no delay `csi_error_db`), it plays the margin

        trust × M + σ ** spread × (caution + last_chance / TTIs left ** 2)

    where the TTIs left are those of the oldest packet. It bids on the gains that it then believes.
    """

    name = "link-online"
    mode = "link"

    def __init__(self, scenario: Scenario, **options: float) -> None:
        super().__init__(scenario, **options)
        self._movement = Movement(scenario)

    def bid(self, now: States) -> np.ndarray:
        s, c = self.scenario, self.c
        outer = np.zeros(now.need.shape) if now.margins is None else now.margins
        sigma: np.ndarray | float = s.csi_error_db
        if s.csi_delay:
            self._movement.update(now.tti, now.gains, outer)
            sigma = self._movement.usual
        if s.shared_carrier:
            sigma = np.hypot(sigma, _INTERFERENCE_DB)
        care = np.where(sigma > 0, sigma**c.spread, 0)
        wanted = c.trust * outer + care * (c.caution + c.last_chance / oldest(now).ttis ** 2)
        offsets = np.clip(wanted - outer, -links.OFFSET_DB, links.OFFSET_DB)
        played = replace(now, gains=now.gains * 10 ** (-offsets[:, None] / 10))
        return np.hstack([super().bid(played), offsets / links.OFFSET_DB])


class NetworkOnline(LinkOnline):
    """`traffic-online` at each station, which draws users to itself when it has energy to spare.

    A station's offset for a user, in dB, is

        wealth × 10 log10(poverty + energy / supply) − crowding × its other users' bits / C
        + readiness if it transmits now + loyalty if it holds bits of the user's
        + patience × handover_delay if it serves the user

    where the energy is the battery and `foresight` TTIs of this harvest and grid power, the supply
    is `max_harvest + 2 × grid_power`, and C is the most bits that a TTI can carry. On imperfect
    links it sets its margins as `link-online` does.
    """

    name = "network-online"

    def __init__(self, scenario: Scenario, **options: float) -> None:
        super().__init__(scenario, **options)
        self.mode = full_mode(scenario)

    def act(self, view: View) -> np.ndarray:
        s, c, now = self.scenario, self.c, view.present()
        bids = self.bid(now) if self.mode == "full" else TrafficOnline.bid(self, now)
        queued = packets_of(now)[0].sum(axis=2)
        energy = now.battery + c.foresight * (s.charge_efficiency * now.harvest + s.grid_power)
        supply = s.max_harvest + 2 * s.grid_power or s.initial_battery or 1.0
        # Only the differences between stations count, so the usual offset is put near 0.
        rich = (c.poverty + energy / supply + 1e-9) / (c.poverty + 1 + c.foresight / 2)
        own = c.wealth * 10 * np.log10(rich) + c.readiness * (bids[:, 0] > 0)
        others = (queued.sum(axis=1, keepdims=True) - queued) / self.energy.capacity
        offsets = own[:, None] - c.crowding * others + c.loyalty * (queued > 0)
        offsets += c.patience * s.handover_delay * np.asarray(now.served)
        return np.hstack([bids, np.clip(offsets / handover.OFFSET_DB, -1, 1)])
