"""The "allocation" action: each user and level of each subcarrier is an option with features."""

from collections.abc import Mapping

import numpy as np

from eh_gym.envs.observations import Observation, Seen

from ...networks.wiring import Wiring
from .base import Gains
from .energy import EnergyRecipe

_MOST = 100.0  # An option this far behind is never chosen.


class AllocationRecipe(EnergyRecipe):
    """With `action="allocation"`, the action is the environment's own.

    The cell gains `level_rate` and `level_power`, for each subcarrier and level with its best user.
    A user's `lead` is the logarithm of its gain over the best one's, on each subcarrier. These
    three are not clipped to ±5. Asking for k times the power costs 0.05 ln k.
    """

    bound, overdraft = _MOST**3, 0.05

    @property
    def wiring(self) -> Wiring:
        return Wiring("options", len(self.cell.names), self.reading.gains[0].size, 3)

    @property
    def names(self) -> dict[str, list[str]]:
        n, m = self.scenario.n_subcarriers, len(self.scenario.mcs_rates)
        levels = [f"level_{name}[{k}]" for name in ("rate", "power") for k in range(n * m)]
        return {"cell": self.cell.names + levels, "users": [f"lead[{k}]" for k in range(n)]}

    def see(self, observations: Observation, true_gains: Gains | None = None) -> Seen:
        s, o, cell = self.scenario, self.outlook, super().see(observations, true_gains)
        self._gains = gains = np.maximum(self.reading.gains, 1e-200 * s.noise_power)
        best, share = gains.max(axis=2, keepdims=True), o.nominal / s.n_subcarriers
        powers = np.minimum(s.mcs_snr * (s.noise_power / share / best), self.bound)
        rates = np.minimum(s.mcs_rates / (o.cells["unit"][:, None] * share), self.bound)
        levels = np.tile(rates, s.n_subcarriers), powers.reshape(len(cell), -1)
        cell = np.hstack([cell, *levels], dtype=np.float32)
        leads = np.maximum(np.log(gains / best), -_MOST).swapaxes(1, 2).astype(np.float32, "C")
        cell[self.now["over"]] = leads[self.now["over"]] = 0
        return {"cell": cell, "users": leads}

    def action(self, chosen: np.ndarray) -> np.ndarray:
        s, (users, mcs) = self.scenario, np.split(chosen.astype(np.int64), 2, axis=1)
        own = np.take_along_axis(self._gains, users[:, :, None], axis=2)[:, :, 0]
        self.outlook.cells["asked"] = (np.take(s.mcs_snr, mcs) * s.noise_power / own).sum(axis=1)
        return chosen

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        """It is tripled: one choice of many matters so little that a new critic would drown it."""
        return super().reward(plain, info) * (3 if self.setup.version > 2 else 1)
