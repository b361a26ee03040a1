"""Channel gains: users' positions, path loss, shadowing and Rayleigh fading."""

import math
from typing import Any

import numpy as np

from eh_gym._jit import kernel, lean
from eh_gym._random import FADING, POSITIONS, SHADOWING, log, stream, uniform, uniforms
from eh_gym._scenario import Scenario

_MAX_TONES = 256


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
        self._in_time = None if s.doppler is None else _tones(s.n_ttis, s.doppler * s.tti_duration)
        self._in_frequency = (
            None
            if s.delay_spread is None
            else _mixer(s.n_subcarriers, s.delay_spread * s.subcarrier_spacing)
        )

    def draw(
        self, seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, gains: np.ndarray
    ) -> None:
        """Fill `gains[rows]`, of (B, T, N, J), with episode `indices[i]` of seed `seeds[i]`."""
        means = _mean_gains(self._law, seeds, indices, gains.shape[3])
        if self._in_time is None and self._in_frequency is None:
            _independent(seeds, indices, rows, means, gains)
            return
        for i, row in enumerate(rows):
            gains[row] = means[i] * self._correlated(seeds[i : i + 1], indices[i : i + 1], gains)

    def _correlated(self, seed: np.ndarray, index: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Unit-mean fading power (T, N, J): white complex Gaussians, coloured along each axis."""
        first = gains.shape[1] if self._in_time is None else self._in_time.shape[1]
        shape = (first, *gains.shape[2:])
        u = uniforms(seed, index, FADING, 2 * math.prod(shape)).reshape(*shape, 2)
        h = np.sqrt(-np.log(u[..., 0])) * np.exp(2j * np.pi * u[..., 1])
        if self._in_frequency is not None:
            h = self._in_frequency @ h
        if self._in_time is not None:
            h = np.tensordot(self._in_time, h, axes=1)
        return h.real**2 + h.imag**2


def _tones(n_ttis: int, doppler: float) -> np.ndarray:
    """(T, tones) whose mixture has Clarke's correlation J0(2π · doppler · lag).

    The tones sit at the Gauss-Chebyshev nodes of the Doppler spectrum. That quadrature is exact
    to 1e-6 while the phase 2π · doppler · lag stays a little under twice their number.
    """
    phase = 2 * np.pi * doppler * (n_ttis - 1)
    count = min(math.ceil(phase / 2 + 3 * phase ** (1 / 3)) + 2, _MAX_TONES)
    shifts = doppler * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return np.exp(2j * np.pi * np.outer(np.arange(n_ttis), shifts)) / math.sqrt(count)


def _mixer(n_subcarriers: int, spread: float) -> np.ndarray:
    """A square root (N, N) of 1 / (1 + 2πj · spread · lag): an exponential delay profile."""
    lags = np.subtract.outer(np.arange(n_subcarriers), np.arange(n_subcarriers))
    # The ridge keeps nearly flat fading positive definite.
    return np.linalg.cholesky(1 / (1 + 2j * np.pi * spread * lags) + 1e-10 * (lags == 0))


@kernel
def _mean_gains(
    law: tuple[float, ...], seeds: np.ndarray, indices: np.ndarray, n_users: int
) -> np.ndarray:
    """Each user's gain before fading, (B, J), for users uniform over the ring's area."""
    inner, outer, reference_gain, exponent, shadowing_db = law
    means = np.empty((len(seeds), n_users))
    for i in range(len(seeds)):
        positions = stream(seeds[i], indices[i], POSITIONS)
        shadows = stream(seeds[i], indices[i], SHADOWING)
        for user in range(n_users):
            squared = inner + (outer - inner) * uniform(positions, user)
            means[i, user] = reference_gain * squared ** (-exponent / 2)
            if shadowing_db > 0:
                radius = math.sqrt(-2 * log(uniform(shadows, 2 * user)))
                normal = radius * math.cos(2 * math.pi * uniform(shadows, 2 * user + 1))
                means[i, user] *= 10.0 ** (shadowing_db * normal / 10)
    return means


@lean
def _fade(key: Any, first: int, means: np.ndarray, gains: np.ndarray) -> None:
    for k in range(len(gains)):
        gains[k] = -log(uniform(key, first + k)) * means[k]


@kernel
def _independent(
    seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, means: np.ndarray, gains: np.ndarray
) -> None:
    n_users, size = gains.shape[3], gains[0].size
    # Long flat runs vectorise; a run of a few users does not.
    run = np.empty(n_users * 32)
    for i in range(len(rows)):
        for repeat in range(32):
            for user in range(n_users):
                run[repeat * n_users + user] = means[i, user]
        key, flat = stream(seeds[i], indices[i], FADING), gains[rows[i]].reshape(size)
        for first in range(0, size, len(run)):
            _fade(key, first, run, flat[first : first + len(run)])
