"""The present TTI in physical units."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
# A plain number for one cell, and an array (B,) for a batch.
Whole = TypeVar("Whole", int, Integers)
Real = TypeVar("Real", float, Floats)
Flag = TypeVar("Flag", bool, Flags)


@dataclass(eq=False)
class State(Generic[Whole, Real, Flag]):
    """All that a base station knows when it decides, in physical units. It holds nothing ahead.

    `env.unwrapped.state` gives one, and so does `Policy(f, sees="state")`. Its arrays are copies.
    For a vector environment or a batched policy, every field has a first axis of environments.
    In a network, all but `tti` and `hour` gain an axis of stations.

    Attributes:
        tti: The TTI about to be played, from 0. It is `n_ttis` once the episode is over.
        battery: The charge after this TTI's harvest, in watts for one TTI.
        harvest: This TTI's harvest, in watts.
        gains: Linear power gains, (N, J). MCS level m needs `mcs_snr[m] * noise_power / gain` W.
            On imperfect links they are the believed gains: the reports, lowered by `margins`.
        need: What each user still lacks of its minimum rate, (J,), in bit/s.
        hour: The time of day, from 0 to 23.
        awake: Whether the TTI before transmitted, so that no `wake_energy` is due.
        unsent: With traffic, the bits left to send, (J, D), where D is the longest deadline.
            Column k is the packet that has k more TTIs after this one, so column 0 is due now.
            None without traffic.
        packet_size: With traffic, the whole size of each of those packets, (J, D), in bits.
        margins: On imperfect links, the outer loop's margin for each user, (J,), in dB. None on
            perfect ones, as are the next two.
        acks: How many of its blocks each user received in the TTI before, (J,).
        nacks: How many of them failed, (J,).
        served: In a network, whether the station serves each user, (J,). It sees no other's queue.
        strength: In a network, the station's mean gain to each user against that of the user's
            strongest station, (J,), in dB.

    Example:
        >>> import gymnasium as gym, eh_gym
        >>> env = gym.make("EHOFDMA-v0")
        >>> _ = env.reset(seed=0)
        >>> env.unwrapped.state.gains.shape
        (15, 10)
    """

    tti: Whole
    battery: Real
    harvest: Real
    gains: Floats  # (N, J)
    need: Floats  # (J,)
    hour: Whole
    awake: Flag = None  # type: ignore[assignment]  # Programs may make a State without it.
    unsent: Integers | None = None  # (J, D)
    packet_size: Integers | None = None  # (J, D)
    margins: Floats | None = None  # (J,)
    acks: Integers | None = None  # (J,)
    nacks: Integers | None = None  # (J,)
    served: Flags | None = None  # (J,)
    strength: Floats | None = None  # (J,)


OneState = State[int, float, bool]
States = State[Integers, Floats, Flags]  # Every field has a first axis of B cells.


def cell_of(state: States, row: int) -> OneState:
    """One cell of a batch, with plain Python numbers."""
    parts = vars(state).values()
    own: list[Any] = [x if x is None else x[row] if x.ndim > 1 else x.item(row) for x in parts]
    return State(*own)


def packets_of(state: States) -> tuple[Integers, Integers]:
    """`unsent` and `packet_size`, for code that plays only with traffic."""
    return cast("tuple[Integers, Integers]", (state.unsent, state.packet_size))
