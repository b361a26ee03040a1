"""Channel reports: the true gains, late by `csi_delay` and times a log-normal error."""

import hashlib
import math
from typing import Any

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.elementary import exp
from eh_gym._utils.lanes import LANES
from eh_gym._utils.simd import read, write
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.random_streams import REPORTS, normal_lanes, stream
from eh_gym.scenario.scenario import Scenario


def draw_reports(
    scenario: Scenario,
    seeds: np.ndarray,
    indices: np.ndarray,
    rows: np.ndarray,
    gains: np.ndarray,
    reports: np.ndarray,
) -> None:
    """Fill `reports[rows]` from `gains[rows]`, of (B, T, N, J), with those episodes' errors."""
    size, n_ttis = gains.shape[:2]
    delay, spread = min(scenario.csi_delay, n_ttis), scenario.csi_error_db * math.log(10) / 10
    flat = gains.reshape(size, n_ttis, -1), reports.reshape(size, n_ttis, -1)
    _report(seeds, indices, rows, delay, spread, *flat)


def seed_of(episode: Episode) -> int:
    """For the errors of an episode that no seed drew, which are the same wherever it is played.

    It reads the first TTI alone, so that nothing later can change an earlier report.
    """
    digest = hashlib.blake2b(episode.gains[0].tobytes(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


@lean
def _report(
    seeds: np.ndarray,
    indices: np.ndarray,
    rows: np.ndarray,
    delay: int,
    spread: float,
    gains: np.ndarray,
    reports: np.ndarray,
) -> None:
    for i in range(len(rows)):
        own = reports[rows[i]]
        for tti in range(len(own)):
            late, now = gains[rows[i], max(tti - delay, 0)], own[tti]
            for k in range(len(now)):
                now[k] = late[k]
        if spread > 0:
            _blur(stream(seeds[i], indices[i], REPORTS), spread, own)


@lean
def _blur(key: Any, spread: float, reports: np.ndarray) -> None:
    for first in range(0, reports.size, 2 * LANES):
        one, other = normal_lanes(key, first)
        write(reports, first, read(reports, first) * exp(spread * one))
        second = first + LANES
        if second < reports.size:
            write(reports, second, read(reports, second) * exp(spread * other))
