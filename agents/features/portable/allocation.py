"""The "allocation" action: each user and level of each subcarrier is an option with features."""

from collections.abc import Mapping

import numpy as np

from eh_gym.radio.state import States

from ...networks.wiring import Wiring
from .base import names_of
from .energy import EnergyRecipe

_MOST = 100.0  # An option this far behind is never chosen.


class AllocationRecipe(EnergyRecipe):
    """A user's option shows its gain; a level's shows its rate, and its power for the best user."""

    bound, overdraft = _MOST**3, 0.05

    def see(self, now: States) -> np.ndarray:
        s, cell, size = self.scenario, super().see(now), len(now.tti)
        gains = np.maximum(now.gains, 1e-200 * s.noise_power)
        best = gains.max(axis=2, keepdims=True)
        bits = self.outlook.unit[:, None, None] * self.outlook.nominal / s.n_subcarriers
        powers = np.array(s.mcs_snr) * s.noise_power / best * s.n_subcarriers / self.outlook.nominal
        rates = np.broadcast_to(np.array(s.mcs_rates) / bits, powers.shape)
        levels = [np.minimum(each, self.bound).reshape(size, -1) for each in (rates, powers)]
        leads = np.maximum(np.log(gains / best), -_MOST).reshape(size, -1)
        if self.wiring.kind == "plain":
            self.wiring = Wiring("options", cell.shape[1], leads.shape[1], 3)
            self.cell_names += names_of({"level_rate": levels[0], "level_power": levels[1]})
            self.user_names = names_of({"lead": gains[:, :, 0]})
        return np.hstack([cell, leads, *levels], dtype=np.float32)

    def action(self, chosen: np.ndarray) -> np.ndarray:
        s, gains = self.scenario, self.outlook.now.gains
        users, mcs = np.split(chosen.astype(np.int64), 2, axis=1)
        own = np.take_along_axis(gains, users[:, :, None], axis=2)[:, :, 0]
        self._asked = (
            np.array(s.mcs_snr)[mcs] * s.noise_power / np.maximum(own, 1e-200 * s.noise_power)
        ).sum(axis=1)
        return chosen

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        """One choice of many matters so little that a new critic's errors would drown it."""
        return super().reward(plain, info) * (3 if self.version > 2 else 1)
