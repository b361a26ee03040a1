"""What a picture is drawn from."""

from typing import Any, NamedTuple

import numpy as np

from eh_gym.episodes.episode import Episode


class History(NamedTuple):
    """The t TTIs that one cell has played, in physical units.

    In a network, the energies, `users` and `mcs` have an axis of K stations after the TTI.
    """

    harvest: np.ndarray  # (t,)
    battery: np.ndarray  # (t,), after the TTI's harvest
    spent: np.ndarray  # (t,)
    spilled: np.ndarray  # (t,)
    grid: np.ndarray  # (t,)
    rates: np.ndarray  # (t,); with traffic, the bits delivered
    users: np.ndarray  # (t, N)
    mcs: np.ndarray  # (t, N)
    dropped: np.ndarray | None = None  # (t,), bits; None without traffic
    queued: np.ndarray | None = None  # (t, J), the unsent bits as the TTI began
    margins: np.ndarray | None = None  # (t, J), dB; None on perfect links
    failed: np.ndarray | None = None  # (t, N)
    serving: np.ndarray | None = None  # (t, J); None outside a network
    mean_gains: np.ndarray | None = None  # (t, K, J), all alike: they place the users on a map
    positions: np.ndarray | None = None  # (t, J, 2), in their place where the episode has them

    def among(self, episode: Episode) -> "History":
        """A network's history, with what places its episode's users."""
        if episode.positions is not None:
            return self._replace(positions=episode.positions[: len(self.rates)])
        means = episode.gains.mean(axis=(0, 2))
        return self._replace(mean_gains=np.broadcast_to(means, (len(self.rates), *means.shape)))

    @property
    def asleep(self) -> np.ndarray:
        """Whether each TTI was silent on every subcarrier, (t,)."""
        return np.count_nonzero(self.mcs, axis=-1) == 0

    @property
    def lost(self) -> np.ndarray:
        """`failed`, which on perfect links is False everywhere."""
        return np.zeros(self.mcs.shape, bool) if self.failed is None else self.failed

    def during(self, ttis: slice) -> "History":
        parts: list[Any] = [part if part is None else part[ttis] for part in self]
        return History(*parts)
