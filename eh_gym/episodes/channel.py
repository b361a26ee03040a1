"""Channel gains: users' positions, path loss, shadowing and Rayleigh fading."""

import cmath
import itertools
import math

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym._utils.elementary import log
from eh_gym.episodes.random_streams import (
    ANGLES,
    FADING,
    POSITIONS,
    SHADOWING,
    Which,
    stream,
    uniform,
)
from eh_gym.scenario.scenario import Scenario

_MAX_TONES = 256
_SHORT = 256  # TTIs, up to which tones are summed directly
_WORKING_SIZE = 2**16  # complex values in hand at once, where the episode's shape allows

# Past this many Doppler cycles in a TTI, the powers of two TTIs correlate by less than 0.003.
_MEMORYLESS = 50
# `inner` and `outer` are the squares of the ring's radii, in reference distances.
_LAW = record_type(
    [(name, "f8") for name in ("inner", "outer", "gain", "exponent", "shadowing_db")]
)


class Channel:
    """Draws the gains of a scenario's episodes."""

    def __init__(self, scenario: Scenario) -> None:
        s = scenario
        self._law = np.zeros(1, _LAW)
        self._law["inner"] = (s.min_distance / s.reference_distance) ** 2
        self._law["outer"] = (s.cell_radius / s.reference_distance) ** 2
        self._law["gain"], self._law["exponent"] = s.reference_gain, s.path_loss_exponent
        self._law["shadowing_db"] = s.shadowing_db
        self._scenario, self._stations = s, s.station_positions @ [1, 1j]
        self._sites = self._stations / s.reference_distance
        independent = s.doppler is None and s.delay_spread is None
        self._fading = None if independent else Fading(s)

    def draw(
        self,
        which: Which,
        gains: np.ndarray,
        fading_seeds: np.ndarray | None = None,
        positions: np.ndarray | None = None,
    ) -> None:
        """Fill `gains[rows]`, of (B, T, N, J).

        A network's stations are K rows in turn, and the first one's seed places the users.
        With `fading_seeds`, the users stay where they are and fade otherwise. `positions`
        (episodes, T, J, 2) stand in for the drawn ones.
        """
        seeds, indices, rows = which
        means, law = np.empty((len(rows), gains.shape[3])), self._law
        if positions is not None:
            law = law.copy()
            law["exponent"] = 0
        _mean_gains(law, self._sites, seeds, indices, means)
        seeds = seeds if fading_seeds is None else fading_seeds
        if self._fading is None:
            _independent(seeds, indices, rows, means, np.empty(gains.shape[2:]), gains)
        else:
            self._fading.draw((seeds, indices, rows), means, gains)
        if positions is not None:
            s, ways = self._scenario, (positions @ [1, 1j])[:, None] - self._stations[:, None, None]
            distances = np.maximum(abs(ways), s.min_distance) / s.reference_distance
            for row, each in zip(rows, distances.reshape(len(rows), s.n_ttis, 1, -1), strict=True):
                gains[row] *= each**-s.path_loss_exponent


@lean
def _mean_gains(
    laws: np.ndarray,
    sites: np.ndarray,
    seeds: np.ndarray,
    indices: np.ndarray,
    means: np.ndarray,
) -> None:
    """Each user's gain before fading, (B, J), for users uniform over their rings' areas."""
    law = laws[0]
    for i in range(len(seeds)):
        station = i % len(sites)
        positions = stream(seeds[i - station], indices[i], POSITIONS)
        shadows = stream(seeds[i], indices[i], SHADOWING)
        for user in range(means.shape[1]):
            squared = law.inner + (law.outer - law.inner) * uniform(positions, user)
            if len(sites) > 1 and user % len(sites) != station:
                angle = 2 * math.pi * uniform(stream(seeds[i - station], indices[i], ANGLES), user)
                way = sites[user % len(sites)] - sites[station] + cmath.rect(squared**0.5, angle)
                squared = max(way.real**2 + way.imag**2, law.inner)
            means[i, user] = law.gain * squared ** (-law.exponent / 2)
            if law.shadowing_db > 0:
                radius = math.sqrt(-2 * log(uniform(shadows, 2 * user)))
                normal = radius * math.cos(2 * math.pi * uniform(shadows, 2 * user + 1))
                means[i, user] *= 10.0 ** (law.shadowing_db * normal / 10)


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


class Fading:
    """Colours white complex Gaussians along each axis of an episode."""

    def __init__(self, scenario: Scenario) -> None:
        s = scenario
        shifts = np.full(s.n_users, math.inf if s.doppler is None else s.doppler)
        # The users who move alike, and what colours their fading in time.
        self._kinds = [
            (np.flatnonzero(shifts == shift), _in_time(s.n_ttis, shift * s.tti_duration))
            for shift in np.unique(shifts).tolist()
        ]
        self._in_frequency = None
        if s.delay_spread is not None:
            self._in_frequency = _mixer(s.n_subcarriers, s.delay_spread * s.subcarrier_spacing)

    def draw(self, which: Which, means: np.ndarray, gains: np.ndarray) -> None:
        """Fill `gains[rows]`, of (B, T, N, J), around the `means` of each row's users."""
        _, n_ttis, n_subcarriers, n_users = gains.shape
        for alike, in_time in self._kinds:
            inputs = n_ttis if in_time is None else in_time.inputs
            at_once = max(_WORKING_SIZE // (max(inputs, n_ttis) * n_subcarriers), 1)
            own_rows = _runs(len(means), max(at_once // len(alike), 1))
            for own, some in itertools.product(own_rows, _runs(len(alike), at_once)):
                (seeds, indices, rows), users = (part[own] for part in which), alike[some]
                h = np.empty((len(rows), inputs, len(users) * n_subcarriers), complex)
                _white(seeds, indices, users, n_users, h)
                h = h if in_time is None else in_time.colour(h)
                if self._in_frequency is not None:
                    h = h.reshape(len(rows), -1, n_subcarriers) @ self._in_frequency.T
                h = h.reshape(len(rows), n_ttis, len(users), n_subcarriers)
                _put_gains(h, rows, users, means[own], gains)


def _runs(count: int, length: int) -> list[slice]:
    return [slice(first, first + length) for first in range(0, count, length)]


def _in_time(n_ttis: int, cycles: float) -> "_Tones | _Spectrum | None":
    if cycles > _MEMORYLESS:
        return None
    return (_Tones if _tones_needed(n_ttis, cycles) <= _MAX_TONES else _Spectrum)(n_ttis, cycles)


def _tones_needed(n_ttis: int, cycles: float) -> int:
    """The quadrature is exact to 1e-6 while the phase stays a little under twice its nodes."""
    phase = 2 * np.pi * cycles * (n_ttis - 1)
    return math.ceil(phase / 2 + 3 * phase ** (1 / 3)) + 2


class _Tones:
    """Clarke's correlation J0(2π · cycles · lag), from tones at the Gauss-Chebyshev nodes.

    Within a short block all tones are sums of a few shapes, and so a long episode is made of those.
    """

    def __init__(self, n_ttis: int, cycles: float) -> None:
        self.inputs, self._n_ttis = _tones_needed(n_ttis, cycles), n_ttis
        turns = 2j * np.pi * cycles * np.cos(np.pi * (np.arange(self.inputs) + 0.5) / self.inputs)
        block = n_ttis if n_ttis <= _SHORT else 3 * math.isqrt(n_ttis)
        self._shapes = np.exp(np.outer(np.arange(block), turns)) / math.sqrt(self.inputs)
        self._weights = None
        if block < n_ttis:
            shapes, sizes, weights = np.linalg.svd(self._shapes, full_matrices=False)
            needed, starts = sizes > 1e-11 * sizes[0], np.arange(0, n_ttis, block)
            self._shapes = shapes[:, needed] * sizes[needed]
            self._weights = np.vstack([weights[needed] * np.exp(t * turns) for t in starts])

    def colour(self, white: np.ndarray) -> np.ndarray:
        """(B, T, links), from (B, `inputs`, links)."""
        size, _, links = white.shape
        amounts = white if self._weights is None else self._weights @ white
        blocks = self._shapes @ amounts.reshape(size, -1, self._shapes.shape[1], links)
        return blocks.reshape(size, -1, links)[:, : self._n_ttis]


class _Spectrum:
    """The same correlation, to 0.03, where tones would be too many: Clarke's spectrum by FFT."""

    def __init__(self, n_ttis: int, cycles: float) -> None:
        self._n_ttis, self._size = n_ttis, 1 << (max(4 * n_ttis, 1024) - 1).bit_length()
        edges, power = (np.arange(self._size + 1) - 0.5) / self._size, np.zeros(self._size)
        for alias in range(-math.ceil(cycles) - 1, math.ceil(cycles) + 1):
            power += np.diff(np.arcsin(np.clip((edges + alias) / cycles, -1, 1))) / np.pi
        self._bins = np.flatnonzero(power > 0)
        self.inputs, self._amplitudes = len(self._bins), np.sqrt(power[self._bins])

    def colour(self, white: np.ndarray) -> np.ndarray:
        h = np.empty((len(white), self._n_ttis, white.shape[2]), complex)
        spectrum = np.zeros((len(white), 4, self._size), complex)  # More would not fit the cache.
        for links in _runs(white.shape[2], 4):
            own = spectrum[:, : h[:, :, links].shape[2]]
            own[:, :, self._bins] = white[:, :, links].swapaxes(1, 2) * self._amplitudes
            h[:, :, links] = np.fft.fft(own)[:, :, : self._n_ttis].swapaxes(1, 2)
        return h


def _mixer(n_subcarriers: int, spread: float) -> np.ndarray:
    """A square root (N, N) of 1 / (1 + 2πj · spread · lag): an exponential delay profile."""
    lags = np.subtract.outer(np.arange(n_subcarriers), np.arange(n_subcarriers))
    # The ridge keeps nearly flat fading positive definite.
    return np.linalg.cholesky(1 / (1 + 2j * np.pi * spread * lags) + 1e-10 * (lags == 0))


@lean
def _white(
    seeds: np.ndarray, indices: np.ndarray, users: np.ndarray, n_users: int, h: np.ndarray
) -> None:
    """Fill `h` (B, inputs, some users × N) with unit complex Gaussians."""
    n_subcarriers = h.shape[2] // len(users)
    for i in range(len(h)):
        key = stream(seeds[i], indices[i], FADING)
        for row in range(h.shape[1]):
            for k, user in enumerate(users):
                own = h[i, row, k * n_subcarriers :]
                for n in range(n_subcarriers):
                    sample = 2 * ((row * n_subcarriers + n) * n_users + user)
                    radius = math.sqrt(-log(uniform(key, sample)))
                    angle = 2 * math.pi * uniform(key, sample + 1)
                    own[n] = complex(radius * math.cos(angle), radius * math.sin(angle))


@lean
def _put_gains(
    h: np.ndarray, rows: np.ndarray, users: np.ndarray, means: np.ndarray, gains: np.ndarray
) -> None:
    for i, row in enumerate(rows):
        for tti in range(h.shape[1]):
            for k, user in enumerate(users):
                for n, own in enumerate(h[i, tti, k]):
                    gains[row, tti, n, user] = (own.real**2 + own.imag**2) * means[i, user]
