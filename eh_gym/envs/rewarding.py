"""A user's own reward: what it is shown, and what it must answer."""

import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from eh_gym._utils import checks
from eh_gym.envs.actions import numbers_of
from eh_gym.envs.world import Ledger


class Tti:
    """What one TTI gave, as a `reward` function gets it. The names are those of `full_info`.

    Every attribute is an array with a first axis of B environments, and one environment has B = 1.
    Energies are in W·TTI. In a network, the first nine are sums over the K stations, and those from
    `battery` on have an axis of K after B. Every id has them all: what it does not model is 0.

    Attributes:
        rate: The bits that were received, (B,).
        delivered: Those that count: all of them, or with traffic those of whole packets, (B,).
        dropped: The bits of the packets that missed their deadline, (B,).
        cost: The dropped bits, plus in the last TTI what users lack of their minimum rates, (B,).
        spent: The energy used, (B,).
        grid: The energy from the grid, (B,).
        spilled: The harvest that the battery had no room for, (B,).
        lost: The energy lost in charging and by leakage, (B,).
        reward: The built-in reward, (B,).
        repaired: Whether the action was cut back, (B,).
        done: Whether this was the episode's last TTI, (B,).
        user_rates: Each user's part of `rate`, (B, J).
        user_delivered: Each user's part of `delivered`, (B, J).
        user_dropped: Each user's part of `dropped`, (B, J).
        serving: Each user's station, (B, J).
        battery: The charge with which the next TTI begins, (B,).
        users: The user of each subcarrier, (B, N).
        mcs: Its MCS level, with 0 for silence, (B, N).
        power: The watts radiated on it, (B, N).
        failed: Whether its block failed, (B, N).
        margins: Each user's margin as it was played, in dB, (B, J).
    """

    rate: np.ndarray
    delivered: np.ndarray
    dropped: np.ndarray
    cost: np.ndarray
    spent: np.ndarray
    grid: np.ndarray
    spilled: np.ndarray
    lost: np.ndarray
    reward: np.ndarray
    repaired: np.ndarray
    done: np.ndarray
    user_rates: np.ndarray
    user_delivered: np.ndarray
    user_dropped: np.ndarray
    serving: np.ndarray
    battery: np.ndarray
    users: np.ndarray
    mcs: np.ndarray
    power: np.ndarray
    failed: np.ndarray
    margins: np.ndarray

    _line: Ledger
    _is_network: bool

    if not TYPE_CHECKING:  # A type checker would then accept any name.

        def __getattr__(self, name: str) -> np.ndarray:
            """A function reads few of the arrays, so each is copied only when it is asked for."""
            if name not in _NAMES:
                raise AttributeError(str(checks.unknown("attribute of a Tti", name, _NAMES)))
            vars(self)[name] = array = self._line.part(name, self._is_network).copy()
            return array


_NAMES = dict.fromkeys(name for name in Tti.__annotations__ if not name.startswith("_"))

Reward = Callable[[Tti], np.ndarray]


def rewards_of(
    reward: Reward, line: Ledger, is_network: bool, played: np.ndarray | None = None
) -> np.ndarray:
    """Ask the user's function, which may keep or change its arrays. A row not `played` gets 0."""
    tti = Tti()
    tti._line, tti._is_network = line, is_network
    with np.errstate(all="ignore"):  # A row that was not played may hold anything.
        answer = reward(tti)
    kept = weakref.ref(tti)
    del tti
    if (tti_kept := kept()) is not None:  # The next step will overwrite the line.
        tti_kept._line = Ledger._make(part.copy() for part in line)
    found, shape = numbers_of(answer), line.outcome.shape
    if found is None or found.shape != shape:
        what = repr(answer) if found is None else f"the shape {found.shape}"
        raise ValueError(
            f"reward must return one number for each environment, in the shape {shape} of "
            f"tti.rate, not {what}: reduce over users with axis=-1"
        )
    rewards = (found if played is None else np.where(played, found, 0)).astype(np.float64)
    if np.count_nonzero(finite := np.isfinite(rewards)) < len(rewards):
        raise ValueError(
            f"reward must return finite numbers, not {rewards[~finite][0]}: a TTI may send or "
            "spend nothing, so check any logarithm or division"
        )
    return rewards
