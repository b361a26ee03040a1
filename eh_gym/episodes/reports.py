"""Channel reports: the true gains, late by `csi_delay` and times a log-normal error."""

import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.elementary import exp
from eh_gym.episodes.random_streams import REPORTS, Which, normals, stream
from eh_gym.scenario.scenario import Scenario

_PAIRED = 16  # Two reports this far apart get their errors from one pair of samples.


def draw_reports(scenario: Scenario, which: Which, gains: np.ndarray, reports: np.ndarray) -> None:
    """Fill `reports[rows]` from `gains[rows]`, of (B, T, N, J), with those episodes' errors."""
    delay = min(scenario.csi_delay, scenario.n_ttis)
    spread = scenario.csi_error_db * math.log(10) / 10
    errors = np.ones((math.ceil(gains[0].size / (2 * _PAIRED)), 2 * _PAIRED))
    _report(*which, delay, spread, errors, gains, reports)


@lean
def _report(
    seeds: np.ndarray,
    indices: np.ndarray,
    rows: np.ndarray,
    delay: int,
    spread: float,
    errors: np.ndarray,
    gains: np.ndarray,
    reports: np.ndarray,
) -> None:
    factors = errors.flat
    for i in range(len(rows)):
        if spread > 0:
            _draw_errors(stream(seeds[i], indices[i], REPORTS), spread, errors)
        for tti in range(gains.shape[1]):
            late, now = gains[rows[i], max(tti - delay, 0)].flat, reports[rows[i], tti].flat
            for k in range(len(now)):
                now[k] = late[k] * factors[tti * len(now) + k]


@lean
def _draw_errors(key: np.uint64, spread: float, errors: np.ndarray) -> None:
    """Fill `errors` (rows, 2 · _PAIRED) with log-normal factors."""
    for row in range(len(errors)):
        for k in range(_PAIRED):
            sample = 2 * _PAIRED * row + k
            one, other = normals(key, sample, sample + _PAIRED)
            errors[row, k], errors[row, k + _PAIRED] = exp(spread * one), exp(spread * other)
