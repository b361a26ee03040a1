"""`link-online`: the project's best rule for traffic on imperfect links."""

from dataclasses import replace

import numpy as np

from eh_gym.radio.links import OFFSET_DB
from eh_gym.scenario.scenario import Scenario

from ..common.causal import View
from .movement import Movement, margins_of
from .online import TrafficOnline
from .rule import oldest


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

    def act(self, view: View) -> np.ndarray:
        s, c, now = self.scenario, self.c, view.present()
        self._movement.update(now)
        doubt, outer = self._movement.usual if s.csi_delay else s.csi_error_db, margins_of(now)
        care = np.where(doubt > 0, doubt**c.spread, 0)
        wanted = c.trust * outer + care * (c.caution + c.last_chance / oldest(now).ttis ** 2)
        offsets = np.clip(wanted - outer, -OFFSET_DB, OFFSET_DB)
        played = replace(now, gains=now.gains * 10 ** (-offsets[:, None] / 10))
        return np.hstack([self.bid(played), offsets / OFFSET_DB])
