"""Channel gains: users' positions, path loss, shadowing and Rayleigh fading."""

import cmath
import math

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym._utils.elementary import log
from eh_gym.episodes.random_streams import (
    ANGLES,
    FADING,
    POSITIONS,
    SHADOWING,
    Key,
    Which,
    stream,
    uniform,
)
from eh_gym.scenario.scenario import Scenario

_MAX_TONES = 256
_BLOCK = 1024  # TTIs of tones that are kept
_WORKING_SIZE = 2**20  # complex values in hand at once, where the episode's shape allows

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
            for i, row in enumerate(rows):
                self._fading.draw(seeds[i], indices[i], gains[row])
                gains[row] *= means[i]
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

    def draw(self, seed: Key, index: int, powers: np.ndarray) -> None:
        """Fill `powers` (T, N, J) with the unit-mean fading of one episode."""
        n_ttis, n_subcarriers, n_users = powers.shape
        for alike, in_time in self._kinds:
            inputs = n_ttis if in_time is None else in_time.inputs
            group = max(_WORKING_SIZE // (max(inputs, n_ttis) * n_subcarriers), 1)
            for first in range(0, len(alike), group):
                users = alike[first : first + group]
                h = np.empty((inputs, n_subcarriers, len(users)), complex)
                _white(seed, index, users, n_users, h.reshape(inputs * n_subcarriers, -1))
                if in_time is not None:
                    h = in_time.colour(h.reshape(inputs, -1)).reshape(n_ttis, n_subcarriers, -1)
                if self._in_frequency is not None:
                    h = np.tensordot(self._in_frequency, h, axes=(1, 1)).swapaxes(0, 1)
                _put_powers(h, users, powers)


def _in_time(n_ttis: int, cycles: float) -> "_Tones | _Spectrum | None":
    if cycles > _MEMORYLESS:
        return None
    return (_Tones if _tones_needed(n_ttis, cycles) <= _MAX_TONES else _Spectrum)(n_ttis, cycles)


def _tones_needed(n_ttis: int, cycles: float) -> int:
    """The quadrature is exact to 1e-6 while the phase stays a little under twice its nodes."""
    phase = 2 * np.pi * cycles * (n_ttis - 1)
    return math.ceil(phase / 2 + 3 * phase ** (1 / 3)) + 2


class _Tones:
    """Clarke's correlation J0(2π · cycles · lag), from tones at the Gauss-Chebyshev nodes."""

    def __init__(self, n_ttis: int, cycles: float) -> None:
        self.inputs, self._n_ttis = _tones_needed(n_ttis, cycles), n_ttis
        nodes = np.cos(np.pi * (np.arange(self.inputs) + 0.5) / self.inputs)
        self._turns = 2j * np.pi * cycles * nodes
        block = np.outer(np.arange(min(n_ttis, _BLOCK)), self._turns)
        self._block = np.exp(block) / math.sqrt(self.inputs)

    def colour(self, white: np.ndarray) -> np.ndarray:
        h = np.empty((self._n_ttis, white.shape[1]), complex)
        for start in range(0, len(h), _BLOCK):
            part = h[start : start + _BLOCK]
            part[:] = self._block[: len(part)] @ (np.exp(start * self._turns)[:, None] * white)
        return h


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
        h = np.empty((self._n_ttis, white.shape[1]), complex)
        spectrum = np.zeros(self._size, complex)
        for link in range(white.shape[1]):
            spectrum[self._bins] = self._amplitudes * white[:, link]
            h[:, link] = np.fft.fft(spectrum)[: self._n_ttis]
        return h


def _mixer(n_subcarriers: int, spread: float) -> np.ndarray:
    """A square root (N, N) of 1 / (1 + 2πj · spread · lag): an exponential delay profile."""
    lags = np.subtract.outer(np.arange(n_subcarriers), np.arange(n_subcarriers))
    # The ridge keeps nearly flat fading positive definite.
    return np.linalg.cholesky(1 / (1 + 2j * np.pi * spread * lags) + 1e-10 * (lags == 0))


@lean
def _white(seed: Key, index: int, users: np.ndarray, n_users: int, h: np.ndarray) -> None:
    """Fill `h` (rows, some users) with unit complex Gaussians, for those `users`."""
    key = stream(seed, index, FADING)
    for row in range(h.shape[0]):
        for k in range(h.shape[1]):
            sample = 2 * (row * n_users + users[k])
            radius = math.sqrt(-log(uniform(key, sample)))
            angle = 2 * math.pi * uniform(key, sample + 1)
            h[row, k] = complex(radius * math.cos(angle), radius * math.sin(angle))


@lean
def _put_powers(h: np.ndarray, users: np.ndarray, powers: np.ndarray) -> None:
    for tti in range(h.shape[0]):
        for n in range(h.shape[1]):
            for k in range(len(users)):
                own = h[tti, n, k]
                powers[tti, n, users[k]] = own.real * own.real + own.imag * own.imag
