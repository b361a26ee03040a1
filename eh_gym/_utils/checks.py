"""Checks on users' arguments, each with a message that names the cause."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

MAX_MCS_LEVELS = 64
MAX_STATES = 1_000  # of a fitted chain
MAX_CORRELATED_SUBCARRIERS = 4_096  # with a delay spread, which takes a square matrix
MAX_DEADLINE = 10_000  # TTIs
MAX_PACKET_BITS = 10**12
MAX_QUEUE_SLOTS = 1_000_000  # users × the longest deadline
MAX_STATIONS = 61  # four rings around the centre
MAX_ENVS = 1_000_000
MAX_GAINS = 200_000_000  # in one episode or one file: 1.6 GB
MAX_BATCH_GAINS = 500_000_000  # in one vector environment: 4 GB
MAX_EPISODES = 10_000_000  # in one comparison, or one generation of a tuning
GAIN_AXES = ("TTIs", "subcarriers", "users")
NETWORK_AXES = ("TTIs", "stations", "subcarriers", "users")
POSITION_AXES = ("TTIs", "users", "2")
_LIBRARIES = ("eh_gym", "gymnasium")

reviewing = ContextVar("reviewing", default=True)


class ScenarioWarning(UserWarning):
    """A scenario can be played, but perhaps not as its user means. Reports note the same."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep in `gym.make` or `compare` the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__package__")).startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_scenario(*messages: str | None) -> None:
    for message in filter(None, messages):
        warn(message, ScenarioWarning)


@contextmanager
def unreviewed() -> Iterator[None]:
    """Environments that this thread makes in the block leave their scenario to their maker."""
    token = reviewing.set(False)
    try:
        yield
    finally:
        reviewing.reset(token)


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is not among `known`, with the nearest that is."""
    names = list(known)
    near = difflib.get_close_matches(str(name), names, n=1)
    hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(names)}"
    return ValueError(f"unknown {kind} {name!r}: {hint}")


def choice(kind: str, name: object, known: Iterable[str]) -> str:
    names = list(known)
    if not isinstance(name, str) or name not in names:
        raise unknown(kind, name, names)
    return name


def integer(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """A whole number, which may be written as 8.0 or 1e1."""
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float | np.floating) and value.is_integer()
    )
    if isinstance(value, bool) or not whole or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise ValueError(f"{name} is {int(value):,}; the limit is {most:,}")
    return int(value)


def episode_count(value: object, name: str = "episodes", least: int = 1) -> int:
    return integer(name, value, least, MAX_EPISODES)


def number(name: str, value: Any, *, positive: bool = False, most: float = math.inf) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and 0 <= value <= most) or (positive and value == 0):
        limits = "above 0" if positive else "of at least 0"
        limits += f" and at most {most:g}" if most < math.inf else ""
        raise ValueError(f"{name} must be a finite number {limits}, not {value!r}")
    return float(value)


def array(name: str, value: object, axes: tuple[str, ...], signed: bool = False) -> np.ndarray:
    """A new float64 array with the named axes. It is finite, and unless `signed` not negative."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array, but its rows differ in length") from None
    if given.dtype.kind == "c":
        raise ValueError(f"{name} must be real: for channel coefficients h, give abs(h)**2")
    if given.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold numbers, not {given.dtype.name} values")
    if given.ndim != len(axes) or given.size == 0:
        raise ValueError(f"{name} must have the shape ({', '.join(axes)}), not {given.shape}")
    result = np.array(given, dtype=np.float64, order="C")
    least = -sys.float_info.max if signed else 0
    if not (result.min() >= least and result.max() < math.inf):
        index = np.argwhere(~(np.isfinite(result) & (result >= least)))[0].tolist()
        bad = result[tuple(index)]
        raise ValueError(
            f"{name} must be finite{'' if signed else ' and not negative'}, but {name}{index} is "
            f"{'NaN' if np.isnan(bad) else bad}"
        )
    return result


def packets(value: object, axes: tuple[str, ...], name: str = "arrivals") -> np.ndarray:
    """A new int64 array of packet sizes, with the named axes."""
    sizes = array(name, value, axes)
    if (bad := (sizes % 1 > 0) | (sizes > 2 * MAX_PACKET_BITS)).any():
        index = np.argwhere(bad)[0].tolist()
        raise ValueError(
            f"{name} must be whole numbers of bits up to {2 * MAX_PACKET_BITS:,}, "
            f"but {name}{index} is {sizes[tuple(index)]}"
        )
    return sizes.astype(np.int64)


def reports(shape: tuple[int, ...], of_gains: tuple[int, ...] | None) -> None:
    """Whether `reported_gains` of this shape go with the gains."""
    if of_gains is None:
        raise ValueError("reported_gains needs the gains that it reports on")
    if shape != of_gains:
        raise ValueError(f"reported_gains has the shape {shape}, but gains has {of_gains}")
