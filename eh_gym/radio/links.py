"""Imperfect links: the gains that a station believes, the blocks that fail, and the outer loop.

    believed gain = report × 10^(−margin / 10)

Power is set by (1) on the believed gain, so a block reaches its level's SNR if and only if the true
gain is at least the believed one. On a shared carrier, both are first divided by

    1 + Σ the other stations' power × their gain to the user / noise

where a report has each station's recent power and reported gain.
"""

import math
from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import inner, kernel
from eh_gym._utils.lanes import prefetch
from eh_gym.radio.physics import Physics
from eh_gym.scenario.scenario import Scenario

OFFSET_DB = 8.0  # what an entry of 1 in the "link" action adds to a margin
ACKS, NACKS = range(2)
RECENT = 0.25  # the weight of the latest TTI in a station's recent power
_NEPERS_PER_DB = math.log(10) / 10


class Links(NamedTuple):
    """What the stations know of their links as a TTI begins."""

    margins: np.ndarray  # (B, K, J), in dB: the outer loop's
    blocks: np.ndarray  # (B, K, 2, J): each user's ACKS and NACKS in the TTI before
    recent: np.ndarray  # (B, K, N): each station's recent power
    heard: np.ndarray  # (B, K, N, J): this TTI's reports
    believed: np.ndarray  # (B, K, N, J): room for them, less a margin

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Links":
        stations, n, j = (size, scenario.n_stations), scenario.n_subcarriers, scenario.n_users
        return cls(
            margins=np.full((*stations, j), scenario.link_margin),
            blocks=np.zeros((*stations, 2, j), np.int64),
            recent=np.zeros((*stations, n)),
            heard=np.zeros((*stations, n, j)),
            believed=np.zeros((*stations, n, j)),
        )


@inner
def hear(physics: Physics, reports: np.ndarray, row: int, tti: int, links: Links) -> None:
    """Take in one TTI of `reports` (B, K, T, N, J)."""
    _, n_stations, n_ttis, _, _ = reports.shape
    for k in range(n_stations):
        now, heard = reports[row, k, tti].flat, links.heard[row, k].flat
        prefetch(reports, (((row + 1) * n_stations + k) * n_ttis + tti) * len(now), len(now))
        for place in range(len(now)):
            heard[place] = now[place]
    if physics.shared_carrier:
        _add_interference(physics, links.recent[row], links.heard[row], links.believed[row])


@inner
def _add_interference(
    physics: Physics, recent: np.ndarray, heard: np.ndarray, before: np.ndarray
) -> None:
    """The stations `before` and after each one are summed apart, so the time grows only as K."""
    n_stations, n_subcarriers, n_users = heard.shape
    for n in range(n_subcarriers):
        for j in range(n_users):
            total = after = 0.0
            for k in range(n_stations):
                before[k, n, j] = total
                total += recent[k, n] * heard[k, n, j]
            for k in range(n_stations - 1, -1, -1):
                own = heard[k, n, j]
                heard[k, n, j] = own / (1 + (before[k, n, j] + after) / physics.noise)
                after += recent[k, n] * own


@inner
def set_margins(outer: np.ndarray, entries: np.ndarray, played: np.ndarray) -> None:
    """The outer loop's margins (J,), and what the action's `entries` add, if it has any."""
    for j in range(len(outer)):
        entry = min(max(entries[j], -1.0), 1.0) if len(entries) else 0.0
        played[j] = outer[j] + OFFSET_DB * entry


@inner
def believe(reports: np.ndarray, margins: np.ndarray, believed: np.ndarray) -> None:
    """Lower one TTI's reports (N, J) by each user's margin."""
    for j in range(len(margins)):
        factor = math.exp(-_NEPERS_PER_DB * margins[j])
        for n in range(len(reports)):
            believed[n, j] = reports[n, j] * factor


@kernel
def believed_gains(heard: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """`believe` for several stations: (X, N, J)."""
    believed = np.empty_like(heard)
    for k in range(len(heard)):
        believe(heard[k], margins[k], believed[k])
    return believed


@inner
def acknowledge(users: np.ndarray, mcs: np.ndarray, failed: np.ndarray, blocks: np.ndarray) -> None:
    """Count each user's received and failed `blocks` (2, J)."""
    for j in range(blocks.shape[1]):
        blocks[ACKS, j] = blocks[NACKS, j] = 0
    for n in range(len(mcs)):
        blocks[NACKS if failed[n] else ACKS, users[n]] += mcs[n] > 0


@inner
def adapt(physics: Physics, blocks: np.ndarray, margins: np.ndarray) -> None:
    """The outer loop (OLLA), whose steps cancel where `target_bler` of the blocks fail."""
    for j in range(len(margins)):
        change = physics.olla_up * blocks[NACKS, j] - physics.olla_down * blocks[ACKS, j]
        margins[j] = min(max(margins[j] + change, physics.least_margin), physics.most_margin)
