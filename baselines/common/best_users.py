"""Without minimum rates, each subcarrier's best user dominates the others."""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.radio.physics import Physics, best_users


def best_of(physics: Physics, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For gains (K, N, J): the best users (K, N), and the watts that a unit of their SNR costs."""
    users, unit = np.empty(gains.shape[:2], np.int64), np.empty(gains.shape[:2])
    gains = gains.view()
    gains.setflags(write=False)  # As an episode's are, so that one compiled form serves all.
    _fill(physics, gains, users, unit)
    return users, unit


@lean
def _fill(physics: Physics, gains: np.ndarray, users: np.ndarray, unit: np.ndarray) -> None:
    for row in range(len(gains)):
        best_users(physics, gains[row], users[row], unit[row])
