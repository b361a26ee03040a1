"""Packet arrivals: at most one for each user in a TTI, with a size uniform around the mean."""

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.episodes.random_streams import ARRIVALS, stream, uniform


@lean
def draw_arrivals(
    rates: np.ndarray,
    bits: np.ndarray,
    deadlines: np.ndarray,
    seeds: np.ndarray,
    indices: np.ndarray,
    rows: np.ndarray,
    start_hour: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out[rows]`, of (B, T, J), with the packets of episode `indices[i]` of `seeds[i]`.

    Each user and TTI has its own two samples, so a higher rate only adds packets.
    """
    _, n_ttis, n_users = out.shape
    for i in range(len(rows)):
        key = stream(seeds[i], indices[i], ARRIVALS)
        for tti in range(n_ttis):
            now = rates[(start_hour[rows[i]] + tti) % 24]
            for j in range(n_users):
                sample, size = 2 * (tti * n_users + j), 0
                if tti + deadlines[j] <= n_ttis and uniform(key, sample) < now[j]:
                    least, most = (bits[j] + 1) // 2, 3 * bits[j] // 2
                    size = least + int(uniform(key, sample + 1) * (most - least + 1))
                out[rows[i], tti, j] = size
