"""The paper's naive solution (section IV-C): Hughes-Hartogs loading with nothing saved."""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.radio.bit_loader import load
from eh_gym.radio.physics import BY_POWER, Physics, best_of, physics_of

from ..common.playing import Causal, View


class Naive(Causal):
    """Spends everything now, on the steps that need the least power, whatever rate they add."""

    mode = "allocation"

    def act(self, view: View) -> np.ndarray:
        """Each cell's users and then its MCS levels, (B, 2N)."""
        now, physics = view.present(), physics_of(self.scenario)
        users, unit = best_of(physics, now.gains)
        mcs = np.empty_like(users)
        _load_by_power(physics, unit, now.battery + self.scenario.grid_power, mcs)
        return np.hstack([users, mcs]).astype(np.float64)


@lean
def _load_by_power(physics: Physics, unit: np.ndarray, limits: np.ndarray, mcs: np.ndarray) -> None:
    for row in range(len(unit)):
        load(physics, BY_POWER, unit[row], unit[row], limits[row], mcs[row])
