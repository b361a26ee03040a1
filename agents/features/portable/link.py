"""The "link" action with traffic: the features of "bid", and what bears on each user's margin."""

from dataclasses import replace

import numpy as np

from eh_gym.baselines.traffic.movement import Movement, margins_of
from eh_gym.radio.links import OFFSET_DB
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario

from .base import VERSION, Named, running
from .traffic import TrafficRecipe, names_with_output, with_output

_MIDDLE, _REACH = 3.0, 7.0  # dB: the margin that an output of 0 plays, and what 1 adds to it
_OWN = ("outer_margin", "movement", "latest_movement", "rise", "acks", "nacks", "recent_bler")


class LinkRecipe(TrafficRecipe):
    """A user's third output is the margin to play, and its channel is read at the middle one.

    So the outer loop is advice, and one network serves whatever its settings are.
    """

    outputs = 3
    user_names = names_with_output(TrafficRecipe.user_names, "has_any", _OWN)

    def __init__(
        self, scenario: Scenario, mode: str, guided: bool = False, version: int = VERSION
    ) -> None:
        super().__init__(scenario, mode, guided, version)
        self._movement, self._outer = Movement(scenario), np.zeros((0, 1))
        self._blocks = np.zeros((0, 1))

    def _survey(self, now: States) -> tuple[Named, np.ndarray]:
        s, movement = self.scenario, self._movement
        movement.update(now)
        outer = self._outer = margins_of(now)
        gains = now.gains * np.exp((outer - _MIDDLE) * (np.log(10) / 10))[:, None]
        cell, users = super()._survey(replace(now, gains=gains))
        cell |= {
            "csi_delay": np.sqrt(s.csi_delay) - 1.4,
            "csi_error": s.csi_error_db - 1,
            "staleness": np.minimum(now.tti / max(s.csi_delay, 1), 1) * 2 - 2,
            "start_is_near": 8 / (now.tti + 4) - 0.5,
        }
        blocks = np.zeros((len(outer), 2 * s.n_users))
        if now.acks is not None and now.nacks is not None:
            blocks = np.hstack([now.acks, now.nacks]) / s.n_subcarriers
        weight = np.maximum(self._weight, (self._weight > 0) / 16)
        self._blocks = running(self._blocks, blocks, weight)
        (acks, nacks), (received, failed) = np.hsplit(blocks, 2), np.hsplit(self._blocks, 2)
        own = (
            (outer - 2.5) / 2,
            3 * np.log(movement.usual + 0.3) - 1.8,
            2 * np.log(movement.latest + 0.3) - 1.2,
            movement.rise,
            3 * acks - 0.3,
            4 * np.sqrt(nacks) - 0.2,
            8 * (failed + 0.003) / (received + failed + 0.03) - 0.8,
        )
        return cell, with_output(users, np.dstack(own))

    def action(self, chosen: np.ndarray) -> np.ndarray:
        margins = _MIDDLE + _REACH * np.clip(self._of_users(chosen, 2), -1, 1)
        entries = np.clip((margins - self._outer) / OFFSET_DB, -1, 1)
        return np.hstack([super().action(chosen), entries])
