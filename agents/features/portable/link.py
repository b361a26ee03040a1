"""The "link" action with traffic: the features of "bid", and what bears on each user's margin."""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.elementary import exp, log
from eh_gym.baselines.traffic.movement import Movement
from eh_gym.radio.links import OFFSET_DB

from .base import blend, recent
from .recipe import Setup, features
from .traffic import TrafficRecipe

_MIDDLE, _REACH = 3.0, 7.0  # dB: the margin that an output of 0 plays, and what 1 adds to it
_CELL = features("csi_delay csi_error staleness start_is_near")
_USER = features("outer_margin movement latest_movement rise acks nacks recent_bler")


class LinkRecipe(TrafficRecipe):
    """With `action="link"`, a user's third output a plays a margin of 3 + 7a dB.

    The channel is read at 3 dB. So the outer loop is only advice, and one network serves whatever
    its settings are.

    - `has_any`: 1 if the user has any bits, and so its margin counts.
    - `outer_margin`: the outer loop's margin.
    - `latest_movement`, `movement`, `rise`: how far its reports moved in the last `csi_delay`
      TTIs; the mean of that over 24 TTIs; how far its strong subcarriers moved up.
    - `acks`, `nacks`, `recent_bler`: its blocks in the TTI before; the failed share over 16 TTIs.
    - Of the cell, `csi_delay`, `csi_error`, `staleness`: two fields, and the reports' age.
    """

    outputs = 3
    unused_flags: tuple[str, ...] = ("may_move",)

    def __init__(self, setup: Setup, size: int) -> None:
        super().__init__(setup, size)
        s, self._largest = self.scenario, self.constants["largest_margin"][0]
        fixed = {"csi_delay": np.sqrt(s.csi_delay) - 1.4, "csi_error": s.csi_error_db - 1}
        self._link_tables = self.cell.add(_CELL, (), **fixed), self.users.add(_USER)
        self._movement, self._blocks = Movement(s), np.zeros((size, s.n_users, 2))

    def describe(self) -> None:
        parts, gains, movement = self.reading.parts, self.reading.gains, self._movement
        self._outer = np.multiply(parts["margin"], self._largest, dtype=np.float64)
        movement.update(self.now["tti"].copy(), gains, self._outer)
        _describe(
            max(self.scenario.csi_delay, 1), self.now, self._outer, parts["acks"], parts["nacks"],
            movement.usual, movement.latest, movement.rise, self._blocks, *self._link_tables,
        )  # fmt: skip
        _to_middle_margin(self._outer, gains)
        super().describe()

    def _action_parts(self, chosen: np.ndarray) -> list[np.ndarray]:
        margins = _MIDDLE + _REACH * self._of_users(chosen, 2).clip(-1, 1)
        return [*super()._action_parts(chosen), ((margins - self._outer) / OFFSET_DB).clip(-1, 1)]


@lean
def _describe(
    delay: int,
    nows: np.ndarray,
    outer: np.ndarray,
    acks: np.ndarray,
    nacks: np.ndarray,
    usual: np.ndarray,
    latest: np.ndarray,
    rise: np.ndarray,
    blocks: np.ndarray,
    cells: np.ndarray,
    users: np.ndarray,
) -> None:
    for row, now in enumerate(nows):
        cell, weight = cells[row], recent(now.weight, 16)
        cell.staleness = 2 * min(now.tti / delay, 1) - 2
        cell.start_is_near = 8 / (now.tti + 4) - 0.5
        for j, f in enumerate(users[row]):
            received = blocks[row, j, 0] = blend(blocks[row, j, 0], acks[row, j], weight)
            failed = blocks[row, j, 1] = blend(blocks[row, j, 1], nacks[row, j], weight)
            f.outer_margin, f.rise = (outer[row, j] - 2.5) / 2, rise[row, j]
            f.movement = 3 * log(usual[row, j] + 0.3) - 1.8
            f.latest_movement = 2 * log(latest[row, j] + 0.3) - 1.2
            f.acks, f.nacks = 3 * acks[row, j] - 0.3, 4 * np.sqrt(nacks[row, j]) - 0.2
            f.recent_bler = 8 * (failed + 0.003) / (received + failed + 0.03) - 0.8


@lean
def _to_middle_margin(outer: np.ndarray, gains: np.ndarray) -> None:
    for row in range(len(gains)):
        for j in range(gains.shape[2]):
            factor = exp((outer[row, j] - _MIDDLE) * (np.log(10) / 10))
            for n in range(gains.shape[1]):
                gains[row, n, j] *= factor
