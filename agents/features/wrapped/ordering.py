"""Actions that name subcarriers or users, for a network that sees them sorted."""

import numpy as np

from .users import UserMemory


def unsorted(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Put `values` (B, K), which are listed in `order`, back in their own places."""
    return np.take_along_axis(values, np.argsort(order, axis=1), axis=1)


class Ordering:
    """One TTI's `subcarriers` (B, N), worst first, and the `users` (B, N, J) on each of those.

    Users are ranked by their gain on the subcarrier, best first; with minimum rates they keep one
    place on all subcarriers.
    """

    def __init__(self, channel: np.ndarray, users: UserMemory | None) -> None:
        self.subcarriers = np.argsort(channel.max(axis=2), axis=1, kind="stable")
        self._rows = np.arange(len(channel))[:, None]
        if users is None:
            self.users = np.argsort(-channel[self._rows, self.subcarriers], axis=2, kind="stable")
        else:
            self.users = np.broadcast_to(users.order[:, None], channel.shape)

    def grid(self, values: np.ndarray) -> np.ndarray:
        """`values` (B, N, J) in this order, flat."""
        ranked = np.take_along_axis(values[self._rows, self.subcarriers], self.users, axis=2)
        return ranked.reshape(len(values), -1)

    def masks(self, masks: np.ndarray) -> np.ndarray:
        size, n_subcarriers, n_users = self.users.shape
        users, levels = np.split(masks, [n_subcarriers * n_users], axis=1)
        levels = levels.reshape(size, n_subcarriers, -1)[self._rows, self.subcarriers]
        return np.hstack([self.grid(users.reshape(self.users.shape)), levels.reshape(size, -1)])

    def allocation(self, actions: np.ndarray) -> np.ndarray:
        ranks, levels = np.split(actions, 2, axis=1)
        if not np.isin(ranks, np.arange(self.users.shape[2])).all():
            raise ValueError(f"users must be whole numbers from 0 to {self.users.shape[2] - 1}")
        users = np.take_along_axis(self.users, ranks.astype(np.int64)[..., None], axis=2)[..., 0]
        return np.hstack([unsorted(users, self.subcarriers), unsorted(levels, self.subcarriers)])
