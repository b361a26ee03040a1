"""Channel gains: users' positions, path loss, shadowing and Rayleigh fading."""

import cmath
import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.elementary import log
from eh_gym.episodes.fading import Fading
from eh_gym.episodes.random_streams import (
    ANGLES,
    FADING,
    POSITIONS,
    SHADOWING,
    stream,
    uniform,
)
from eh_gym.scenario.layout import sites_of
from eh_gym.scenario.scenario import Scenario


class Channel:
    """Draws the gains of a scenario's episodes."""

    def __init__(self, scenario: Scenario) -> None:
        s = scenario
        self._law = (
            (s.min_distance / s.reference_distance) ** 2,
            (s.cell_radius / s.reference_distance) ** 2,
            s.reference_gain,
            s.path_loss_exponent,
            s.shadowing_db,
        )
        self._sites = sites_of(s) / s.reference_distance
        independent = s.doppler is None and s.delay_spread is None
        self._fading = None if independent else Fading(s)

    def draw(
        self,
        seeds: np.ndarray,
        indices: np.ndarray,
        rows: np.ndarray,
        gains: np.ndarray,
        fading_seeds: np.ndarray | None = None,
    ) -> None:
        """Fill `gains[rows]`, of (B, T, N, J), with episode `indices[i]` of seed `seeds[i]`.

        A network's stations are K rows in turn, and the first one's seed places the users.
        With `fading_seeds`, the users stay where they are and fade otherwise.
        """
        means = np.empty((len(rows), gains.shape[3]))
        _mean_gains(self._law, self._sites, seeds, indices, means)
        seeds = seeds if fading_seeds is None else fading_seeds
        if self._fading is None:
            _independent(seeds, indices, rows, means, np.empty(gains.shape[2:]), gains)
            return
        for i, row in enumerate(rows):
            self._fading.draw(seeds[i], indices[i], gains[row])
            gains[row] *= means[i]


@lean
def _mean_gains(
    law: tuple[float, ...],
    sites: np.ndarray,
    seeds: np.ndarray,
    indices: np.ndarray,
    means: np.ndarray,
) -> None:
    """Each user's gain before fading, (B, J), for users uniform over their rings' areas."""
    inner, outer, reference_gain, exponent, shadowing_db = law
    for i in range(len(seeds)):
        station = i % len(sites)
        positions = stream(seeds[i - station], indices[i], POSITIONS)
        shadows = stream(seeds[i], indices[i], SHADOWING)
        for user in range(means.shape[1]):
            squared = inner + (outer - inner) * uniform(positions, user)
            if len(sites) > 1 and user % len(sites) != station:
                angle = 2 * math.pi * uniform(stream(seeds[i - station], indices[i], ANGLES), user)
                way = sites[user % len(sites)] - sites[station] + cmath.rect(squared**0.5, angle)
                squared = max(way.real**2 + way.imag**2, inner)
            means[i, user] = reference_gain * squared ** (-exponent / 2)
            if shadowing_db > 0:
                radius = math.sqrt(-2 * log(uniform(shadows, 2 * user)))
                normal = radius * math.cos(2 * math.pi * uniform(shadows, 2 * user + 1))
                means[i, user] *= 10.0 ** (shadowing_db * normal / 10)


@lean
def _independent(
    seeds: np.ndarray,
    indices: np.ndarray,
    rows: np.ndarray,
    means: np.ndarray,
    run: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Fill rows of `gains` (B, T, N, J). `run` (N, J) is room to repeat the means in."""
    for i in range(len(rows)):
        for n in range(len(run)):
            for j in range(run.shape[1]):
                run[n, j] = means[i, j]
        key, mean = stream(seeds[i], indices[i], FADING), run.flat
        for tti in range(gains.shape[1]):
            now = gains[rows[i], tti].flat
            for k in range(run.size):
                now[k] = -log(uniform(key, tti * run.size + k)) * mean[k]
