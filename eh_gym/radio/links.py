"""Imperfect links: the gains that a station believes, the blocks that fail, and the outer loop.

    believed gain = report × 10^(−margin / 10)

Power is set by (1) on the believed gain, so a block reaches its level's SNR if and only if the true
gain is at least the believed one.
"""

import math
from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.radio.physics import Physics
from eh_gym.scenario.scenario import Scenario

OFFSET_DB = 8.0  # what an entry of 1 in the "link" action adds to a margin
ACKS, NACKS = range(2)
_NEPERS_PER_DB = math.log(10) / 10


class Links(NamedTuple):
    """What B stations know of their links as a TTI begins."""

    margins: np.ndarray  # (B, J), in dB: the outer loop's
    blocks: np.ndarray  # (B, 2, J): each user's ACKS and NACKS in the TTI before
    believed: np.ndarray  # (B, 1, N, J): this TTI's gains, as an episode of one TTI

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Links":
        n, j = scenario.n_subcarriers, scenario.n_users
        return cls(np.zeros((size, j)), np.zeros((size, 2, j), np.int64), np.zeros((size, 1, n, j)))


@lean
def believe(reports: np.ndarray, margins: np.ndarray, believed: np.ndarray) -> None:
    """Lower one TTI's reports (N, J) by each user's margin."""
    for j in range(len(margins)):
        factor = math.exp(-_NEPERS_PER_DB * margins[j])
        for n in range(len(reports)):
            believed[n, j] = reports[n, j] * factor


@lean
def acknowledge(
    gains: np.ndarray,
    believed: np.ndarray,
    users: np.ndarray,
    mcs: np.ndarray,
    failed: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Mark the subcarriers whose block `failed` (N,), and count each user's `blocks` (2, J)."""
    for j in range(blocks.shape[1]):
        blocks[ACKS, j] = blocks[NACKS, j] = 0
    for n in range(len(mcs)):
        user, sent = users[n], mcs[n] > 0
        failed[n] = sent and gains[n, user] < believed[n, user]
        blocks[NACKS if failed[n] else ACKS, user] += sent


@lean
def adapt(physics: Physics, blocks: np.ndarray, margins: np.ndarray) -> None:
    """The outer loop (OLLA), whose steps cancel where `target_bler` of the blocks fail."""
    for j in range(len(margins)):
        change = physics.olla_up * blocks[NACKS, j] - physics.olla_down * blocks[ACKS, j]
        margins[j] = min(max(margins[j] + change, physics.least_margin), physics.most_margin)


@lean
def start_links(
    constants: np.ndarray, rows: np.ndarray, state: np.ndarray, reports: np.ndarray, parts: tuple
) -> None:
    """Give the cells of `rows` their first margins, and the gains that they then believe."""
    margins, blocks, believed = parts
    for row in rows:
        for j in range(margins.shape[1]):
            margins[row, j] = constants[0].first_margin
            blocks[row, ACKS, j] = blocks[row, NACKS, j] = 0
        tti = min(state[row].tti, reports.shape[1] - 1)
        believe(reports[row, tti], margins[row], believed[row, 0])
