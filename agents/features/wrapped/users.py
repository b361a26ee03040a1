"""With minimum rates: each user's features, and weights that a network corrects."""

import numpy as np
from numba.extending import register_jitable

from eh_gym._utils.compilation import kernel
from eh_gym.radio.physics import Physics, physics_of
from eh_gym.radio.weighted_loader import load_weighted, room_for
from eh_gym.scenario.scenario import per_user

from ..portable.base import Real, blend
from .memory import Memory, bounded

# How the rule's logarithm of a weight grows with a user's distance from the best, and its lag.
_PER_DISTANCE, _PER_LAG = 0.2, 0.3
_REACH = 1.0  # An action multiplies a weight by up to e to this power.
_STEP = 1 / 32  # float32 holds its multiples exactly


@register_jitable
def weight_rule(distance: Real, pace: Real) -> Real:
    """The logarithm of each user's weight: 0 for one who needs nothing more."""
    return (_PER_DISTANCE * distance + _PER_LAG * np.log(pace + 0.2)) * (pace > 0)


class UserMemory:
    """Follows the J users of the cells in `memory`. `order` (B, J) lists them, weakest first."""

    def __init__(self, memory: Memory) -> None:
        self._memory, self._quality = memory, np.zeros((0, 0))

    def update(self) -> None:
        memory, s = self._memory, self._memory.scenario
        self.gains = memory.reading.gains
        self.snr = memory.log_snr(self.gains)
        # Sorted, so that not even the rounding of a mean depends on the subcarriers' order.
        self._mean = np.sort(self.snr, axis=1).mean(axis=1)
        old = self._quality if self._quality.shape == self._mean.shape else self._mean
        self._quality = blend(old, self._mean, memory.now["weight"][:, None])
        self._distance = self._quality.max(axis=1, keepdims=True) - self._quality
        self._need = memory.reading.parts["need"] * per_user(s).min_rates
        # The rate that a user needs in each TTI from now on, in subcarriers at the mean MCS rate.
        self._pace = self._need / (memory.left[:, None] * np.mean(s.mcs_rates))
        self.order = np.lexsort((self._need, self._quality))

    def features(self) -> np.ndarray:
        """(B, 6 J), with the users in `order`."""
        lead = (self.snr - self.snr.max(axis=2, keepdims=True)).max(axis=1)
        columns = {
            "distance_from_best": self._distance / 2 - 1,
            "channel_luck": 2 * (self._mean - self._quality),
            "best_lead": lead + 1,
            "pace": self._pace - 1,
            "needs_more": 2.0 * (self._need > 0) - 1,
            "rule_weight": 3 * self._rule() - 1,
        }
        ordered = [np.take_along_axis(each, self.order, axis=1) for each in columns.values()]
        return bounded(np.hstack(ordered))

    def _rule(self) -> np.ndarray:
        return weight_rule(self._distance, self._pace)

    def weights(self, corrections: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The weights of "weighted" actions (B, J), given the power (B,) that they go with."""
        logs = np.maximum(self._rule() + _REACH * corrections, 0) * (self._need > 0)
        actions = np.minimum(logs / np.log(10), 2) - 1
        if (last := self._memory.left == 1).any():
            physics = physics_of(self._memory.scenario)
            actions[last] = rescue(physics, self.gains[last], limits[last], self._need[last])
        return actions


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
