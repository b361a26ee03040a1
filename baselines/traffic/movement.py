"""How far each user's channel reports move, which tells how far they can be trusted."""

import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.scenario.scenario import Scenario

_LONGEST_LAG, _WINDOW = 8, 24  # TTIs
_DB = 10 / math.log(10)  # of a small relative change
_NOISE = 2 / math.sqrt(math.pi)  # the mean distance between two standard normals


class Movement:
    """Compares each report with the one that came `csi_delay` TTIs before it.

    After `update`, these are (B, J) and in about dB: `latest` is how far a user's reports have
    moved, `rise` how far its strong subcarriers have moved up, and `usual` the recent mean of
    `latest`. The memory is kept by TTI, so a repeated call is harmless.
    """

    def __init__(self, scenario: Scenario) -> None:
        s = scenario
        self._lag = int(np.clip(s.csi_delay, 1, _LONGEST_LAG))
        self._first = min(s.csi_delay, s.n_ttis) + 1  # Until then, all reports are of TTI 0.
        self._guess = math.hypot(_NOISE * s.csi_error_db, min(s.csi_delay, _LONGEST_LAG) / 2)
        self._reports = self._moves = np.zeros(0)

    def update(self, ttis: np.ndarray, gains: np.ndarray, margins: np.ndarray) -> None:
        size, n, j = gains.shape
        if len(self._reports) != size:
            self._reports = np.zeros((size, self._lag + 1, j, n))
            self._moves = np.zeros((size, j, _WINDOW))
        self.latest, self.rise, self.usual = found = np.empty((3, size, j))
        memory = self._reports, self._moves
        _follow(ttis, gains, margins, self._first, self._guess, *memory, found)


@lean
def _follow(
    ttis: np.ndarray,
    gains: np.ndarray,
    margins: np.ndarray,
    first: int,
    guess: float,
    reports: np.ndarray,
    moves: np.ndarray,
    found: np.ndarray,
) -> None:
    slots = reports.shape[1]
    for row in range(len(ttis)):
        tti = ttis[row]
        new, old = reports[row, tti % slots], reports[row, max(tti + 1 - slots, 0) % slots]
        for j in range(gains.shape[2]):
            lift = math.exp(margins[row, j] / _DB)
            moved, level, rise, strength = 0.0, 1e-300, 0.0, 1e-300
            for n in range(gains.shape[1]):
                new[j, n] = gains[row, n, j] * lift
                change, middle = new[j, n] - old[j, n], (new[j, n] + old[j, n]) / 2
                moved, level = moved + abs(change), level + middle
                rise, strength = rise + middle * change, strength + middle * middle
            found[0, row, j], found[1, row, j] = _DB * moved / level, _DB * rise / strength
            total, count = guess, min(max(tti + 1 - first, 0), _WINDOW)
            moves[row, j, max(tti - first, 0) % _WINDOW] = found[0, row, j]
            for k in range(count):
                total += moves[row, j, k]
            found[2, row, j] = total / (count + 1)
