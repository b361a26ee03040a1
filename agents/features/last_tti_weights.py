"""The last TTI's weights, which need no forecast: a search finds them."""

import numpy as np

from eh_gym._utils.compilation import kernel
from eh_gym.radio.physics import Physics
from eh_gym.radio.weighted_loader import load_weighted, room_for

_STEP = 1 / 32  # float32 holds its multiples exactly


@kernel
def rescue(physics: Physics, gains: np.ndarray, limits: np.ndarray, need: np.ndarray) -> np.ndarray:
    """Raise the weight of each user who would fall short, until none does: actions (B, J).

    Where that fails, the weights with the least shortfall are kept.
    """
    size, n_subcarriers, n_users = gains.shape
    best = np.empty((size, n_users))
    users, mcs = np.zeros(n_subcarriers, np.int64), np.zeros(n_subcarriers, np.int64)
    unit, room = np.empty(n_subcarriers), room_for(n_subcarriers, n_users)
    actions, weights, lack = np.empty(n_users), np.empty(n_users), np.empty(n_users)
    for row in range(size):
        actions[:], least, raised = -1.0, np.inf, True
        while raised:
            for j in range(n_users):
                weights[j], lack[j] = 10.0 ** actions[j], need[row, j]
            load_weighted(physics, gains[row], weights, limits[row], users, mcs, unit, room)
            for n in range(n_subcarriers):
                lack[users[n]] -= physics.rates[mcs[n]]
            shortfall, raised = 0.0, False
            for j in range(n_users):
                shortfall += max(lack[j], 0.0)
            better, least = shortfall < least, min(shortfall, least)
            for j in range(n_users):
                best[row, j] = actions[j] if better else best[row, j]
                if lack[j] > 0 and actions[j] < 1:
                    actions[j], raised = actions[j] + _STEP, True
    return best
