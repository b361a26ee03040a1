"""What a policy did in one episode, as the environment counts it."""

from dataclasses import dataclass

import numpy as np


class Infeasible(ValueError):
    """An exact solver or a bound proved that no schedule meets the episode's constraints."""


class TooLarge(ValueError):
    """The episode is past what an exact solver can do. The message says what to use instead."""


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """The decisions of one episode, and what they give when the environment plays them.

    `solve` returns one. Powers and charges are in watts. With traffic, the rates count the bits of
    the packets that were delivered; without it, the four attributes from `dropped` on are None. The
    next two are all 0 on perfect links, and for an offline solver, which plays the true gains. In a
    network, `users`, `mcs`, `failed`, `power` and the energies have an axis of K after the TTI.

    Attributes:
        users: The user of each subcarrier, (T, N).
        mcs: The MCS level of each subcarrier, (T, N), with 0 for silence.
        rates: Each TTI's rate, (T,), in bit/s.
        battery: The charge after each TTI's harvest, (T,).
        spent: What each TTI takes from the grid and the battery together, (T,).
        grid: The grid's part of that, (T,).
        spilled: What the battery could not hold of each harvest, (T,).
        user_rates: Each user's total rate, (J,).
        shortfall: What each user lacks of its minimum rate, (J,).
        bound: A total rate that no schedule of the solver's problem exceeds, if it has one.
        proven: Whether this schedule is that problem's optimum.
        dropped: The bits dropped in each TTI, (T,).
        user_dropped: Each user's dropped bits, (J,).
        delays: How many packets were delivered after 1, 2, ... D TTIs, (D,).
        queued: Each user's unsent bits as each TTI began, (T, J).
        margins: Each user's margin as it was played, (T, J), in dB. In a network on imperfect
            links, each station has its own: (T, K, J).
        failed: Whether each subcarrier's block failed, (T, N).
        serving: In a network, each user's station, (T, J). None elsewhere.
        user_delivered: Each user's part of `rates` in each TTI, (T, J).
        power: The watts radiated on each subcarrier, (T, N).
    """

    users: np.ndarray
    mcs: np.ndarray
    rates: np.ndarray
    battery: np.ndarray
    spent: np.ndarray
    grid: np.ndarray
    spilled: np.ndarray
    user_rates: np.ndarray
    shortfall: np.ndarray
    bound: float | None = None
    proven: bool = False
    dropped: np.ndarray | None = None
    user_dropped: np.ndarray | None = None
    delays: np.ndarray | None = None
    queued: np.ndarray | None = None
    margins: np.ndarray | None = None
    failed: np.ndarray | None = None
    serving: np.ndarray | None = None
    user_delivered: np.ndarray | None = None
    power: np.ndarray | None = None

    @property
    def total_rate(self) -> int:
        """The sum of `rates`: equation (2), in bit/s, or with traffic the delivered bits."""
        return int(self.rates.sum())

    @property
    def gap(self) -> float | None:
        """The share of `bound` that the schedule falls short of, if it meets every minimum rate."""
        if self.bound is None or self.shortfall.any():
            return None
        return max(1 - self.total_rate / self.bound, 0.0) if self.bound > 0 else 0.0

    @property
    def actions(self) -> np.ndarray:
        """(T, 2N): a row for each step of an environment with `action="allocation"`.

        On imperfect links they give this schedule again only if it left the margins to the outer
        loop, and was made for the believed gains. In a network they are (T, K·2N), and do so only
        if the strongest station served.
        """
        return np.concatenate([self.users, self.mcs], axis=-1).reshape(len(self.users), -1)

    def __repr__(self) -> str:
        proof = "" if self.bound is None else f", bound={self.bound:.10g}, proven={self.proven}"
        return f"Schedule(total_rate={self.total_rate}{proof})"


@dataclass(frozen=True)
class Plan:
    """A policy's decisions, before the environment has played them."""

    users: np.ndarray  # (T, N)
    mcs: np.ndarray  # (T, N)
    bound: float | None = None
    proven: bool = False
