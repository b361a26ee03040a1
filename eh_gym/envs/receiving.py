"""A user's own rule for which blocks arrive: what it is shown, and what it must answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eh_gym.envs.actions import numbers_of
from eh_gym.scenario.scenario import Scenario


class Sent(NamedTuple):
    """One TTI's blocks, as a `receive` function gets them. A block is one subcarrier in one TTI.

    The arrays are (B, K, N): environments, stations and subcarriers. One cell has K = 1, and one
    environment B = 1. The answer for a silent subcarrier or a finished episode is ignored.

    Attributes:
        users: The user of each block.
        mcs: Its MCS level, with 0 for silence.
        power: What the station radiates on it, W.
        sinr: Its true linear SINR at that user.
        draw: A uniform sample from 0 to 1. The episode fixes it, so all policies have equal luck.
        gains: The true linear gain from each station to every user, (B, K, N, J).
    """

    users: np.ndarray
    mcs: np.ndarray
    power: np.ndarray
    sinr: np.ndarray
    draw: np.ndarray
    gains: np.ndarray


Receive = Callable[[Sent], np.ndarray]


def nothing_sent(scenario: Scenario, size: int) -> Sent:
    shape = size, scenario.n_stations, scenario.n_subcarriers
    users, mcs = np.zeros((2, *shape), np.int64)
    power, sinr, draw = np.zeros((3, *shape))
    return Sent(users, mcs, power, sinr, draw, np.zeros((*shape, scenario.n_users)))


def arrived(receive: Receive, sent: Sent) -> np.ndarray:
    """Ask the user's function, which may keep or change the arrays that it gets."""
    with np.errstate(all="ignore"):  # A silent subcarrier has an SINR of 0.
        answer = receive(Sent(*(part.copy() for part in sent)))
    found = numbers_of(answer)
    if found is None or found.dtype != bool or found.shape != sent.mcs.shape:
        what = repr(answer) if found is None else f"{found.dtype} values of the shape {found.shape}"
        raise ValueError(
            f"receive must return True or False for each block, in the shape {sent.mcs.shape} of "
            f"sent.mcs, not {what}: for a probability of failure, return sent.draw > probability"
        )
    return found
