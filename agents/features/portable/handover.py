"""The "handover" action: a station's features of "bid", and what bears on whom it should serve."""

import numpy as np

from eh_gym.radio.state import States

from .base import Named, running
from .link import LinkRecipe
from .traffic import TrafficRecipe, names_with_output, with_output

_WELCOME, _HOLD = 0.5, 0.4  # the offset that an output of 1 gives all users, and adds for one
_NEAR = 4.0  # dB under its strongest station at which a user counts as 1/e of a neighbour
_OWN = ("strength", "usual_strength", "share_served")


class HandoverRecipe(TrafficRecipe):
    """A station's second output is its offset for all users. A user's last adds to its own.

    It knows nothing of the users that it does not serve but how strong it is for them, which the
    environment counts anyway. So one output serves for them all, however many they are.
    """

    leading, outputs = 2, 3
    user_names = names_with_output(TrafficRecipe.user_names, "has_any", _OWN)
    _means: np.ndarray | None = None

    def _survey(self, now: States) -> tuple[Named, np.ndarray]:
        cell, users = super()._survey(now)
        assert now.served is not None
        assert now.strength is not None
        recent = np.maximum(self._weight, (self._weight > 0) / 8)
        self._means = running(self._means, np.hstack([now.strength, now.served]), recent)
        usual, share = np.hsplit(self._means, 2)
        near = np.exp(np.minimum(usual, 0) / _NEAR)
        cell |= {
            "load_served": 1.5 * np.log(now.served @ self._loads + 0.03) + 1.5,
            "load_lately_served": 1.5 * np.log(share @ self._loads + 0.03) + 1.5,
            "load_nearby": 1.5 * np.log(near @ self._loads + 0.03) + 1,
            "load_contested": 1.5 * np.log((near * (1 - near)) @ self._loads + 0.01) + 4,
            "load_won": 4 * (now.served * (1 - near)) @ self._loads,
            "load_lost": 4 * (~now.served * near) @ self._loads - 0.4,
        }
        self._busy = users[:, :, 0] + users[:, :, 1] > 0
        own = np.dstack([now.strength / 4, usual / 4, 3 * share - 2])
        return cell, with_output(users, own)

    def action(self, chosen: np.ndarray) -> np.ndarray:
        own = self._of_users(chosen, self.outputs - 1)
        offsets = _WELCOME * chosen[:, 1:2] + _HOLD * own * self._busy
        return np.hstack([super().action(chosen), np.clip(offsets, -1, 1)])


class FullRecipe(HandoverRecipe, LinkRecipe):
    """Both at once. A user's outputs are its two bids, its margin and its offset."""

    outputs = 4
    user_names = names_with_output(LinkRecipe.user_names, "may_move", _OWN)
