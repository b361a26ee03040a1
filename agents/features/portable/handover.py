"""The "handover" action: a station's features of "bid", and what bears on whom it should serve."""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.elementary import exp, log
from eh_gym.scenario.diagnosis import CHANNEL_RANGE

from .base import blend, recent
from .link import LinkRecipe
from .recipe import Setup, features
from .traffic import TrafficRecipe

_WELCOME, _HOLD = 0.5, 0.4  # the offset that an output of 1 gives all users, and adds for one
_NEAR = 4.0  # dB under its strongest station at which a user counts as 1/e of a neighbour
_CELL = features("load_served load_lately_served load_nearby load_contested load_won load_lost")
_USER = features("strength usual_strength share_served")


class HandoverRecipe(TrafficRecipe):
    """In a network, each station sees only its own observation, and the reward is the team's.

    A station's second output a is an offset of 10a dB for all users. A user's last output b adds
    8b dB to its own, if the station holds any of its bits. With `action="full"`, the user's margin
    comes before b. Loads count the users for whom the station has been the strongest.

    - `has_any`, `may_move`: 1 if the station holds any of the user's bits.
    - `strength`, `usual_strength`, `share_served`: the observation's; its average over 8 TTIs; the
      share of those in which the station served the user.
    - Of the cell, `load_served`, `load_lately_served`: its users' load, now and over 8 TTIs.
    - `load_nearby`, `load_contested`: that of users within a few dB of it; of those it nearly wins.
    - `load_won`, `load_lost`: that of far users that it serves, and of near ones that it does not.
    """

    leading, outputs = 2, 3
    unused_flags: tuple[str, ...] = ("may_move",)

    def __init__(self, setup: Setup, size: int) -> None:
        super().__init__(setup, size)
        self._network_tables = self.cell.add(_CELL), self.users.add(_USER)
        self._means = np.zeros((size, self.scenario.n_users, 2))

    def describe(self) -> None:
        super().describe()
        shown = self.reading.parts["strength"], self.reading.parts["served"]
        _describe(self._loads, self.now, *shown, self._means, *self._network_tables)

    def _action_parts(self, chosen: np.ndarray) -> list[np.ndarray]:
        own = self._of_users(chosen, self.outputs - 1) * self._queues["has_any"]
        offsets = _WELCOME * chosen[:, 1:2] + _HOLD * own
        return [*super()._action_parts(chosen), offsets.clip(-1, 1)]


class FullRecipe(HandoverRecipe, LinkRecipe):
    """Both at once. A user's outputs are its two bids, its margin and its offset."""

    outputs, unused_flags = 4, ()


@lean
def _describe(
    loads: np.ndarray,
    nows: np.ndarray,
    strengths: np.ndarray,
    served: np.ndarray,
    means: np.ndarray,
    cells: np.ndarray,
    users: np.ndarray,
) -> None:
    for row, now in enumerate(nows):
        own = lately = nearby = contested = won = lost = 0.0
        weight = recent(now.weight, 8)
        for j, load in enumerate(loads):
            strength, serves = np.float64(strengths[row, j]) * CHANNEL_RANGE, served[row, j] > 0
            usual = means[row, j, 0] = blend(means[row, j, 0], strength, weight)
            share = means[row, j, 1] = blend(means[row, j, 1], 1.0 * serves, weight)
            f, near = users[row, j], exp(min(usual, 0) / _NEAR)
            f.strength, f.usual_strength, f.share_served = strength / 4, usual / 4, 3 * share - 2
            own, lately = own + load * serves, lately + load * share
            nearby, contested = nearby + load * near, contested + load * near * (1 - near)
            won, lost = won + load * serves * (1 - near), lost + load * (1 - serves) * near
        cell = cells[row]
        cell.load_served = 1.5 * log(own + 0.03) + 1.5
        cell.load_lately_served = 1.5 * log(lately + 0.03) + 1.5
        cell.load_nearby = 1.5 * log(nearby + 0.03) + 1
        cell.load_contested = 1.5 * log(contested + 0.01) + 4
        cell.load_won, cell.load_lost = 4 * won, 4 * lost - 0.4
