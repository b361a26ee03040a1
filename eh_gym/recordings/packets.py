"""From a list of packets, as a capture or a frame trace has it, to `arrivals`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eh_gym._utils import checks
from eh_gym._utils.checks import MAX_GAINS


def bin_packets(
    seconds: ArrayLike, bits: ArrayLike, users: ArrayLike | None = None, tti_duration: float = 1e-3
) -> np.ndarray:
    """Turn P packets into the `arrivals` of a recording or an `Episode`. No bit is lost.

    The first TTI begins with the earliest packet. To begin earlier, add a packet of 0 bits. A
    user's packets in one TTI become one, which is delivered or dropped as a whole.

    Args:
        seconds: Each packet's time, (P,), in any order: seconds, datetimes or timedeltas.
        bits: Each packet's size in whole bits, (P,), or one size for all. For bytes, give 8 × them.
        users: Each packet's user, (P,), as numbers or text such as addresses. The columns follow
            the sorted labels, as `np.unique(users)` lists them. None is one user.
        tti_duration: The seconds in a TTI.

    Returns:
        The bits that arrive for each of J users in each of T TTIs, (T, J), as int64.

    Raises:
        ValueError: The lengths differ, a value is missing, a size is negative or a fraction of a
            bit, the times' type is too coarse for a TTI, or the result would have over 200 million
            entries.

    Example:
        >>> bin_packets([0.0, 0.0004, 0.003], [800, 400, 1500], ["b", "b", "a"]).tolist()
        [[0, 1200], [0, 0], [0, 0], [1500, 0]]
    """
    step = checks.number("tti_duration", tti_duration, positive=True)
    elapsed = _elapsed(seconds, step)
    count = len(elapsed)
    sizes = checks.packets(np.full(count, bits) if np.ndim(bits) == 0 else bits, ("P",), "bits")
    columns = np.zeros(count, int) if users is None else _columns(users)
    for name, values in (("bits", sizes), ("users", columns)):
        if len(values) != count:
            raise ValueError(f"{name} has {len(values):,} values, but seconds has {count:,}")
    n_users, span = int(columns.max()) + 1, float(elapsed.max())
    if (span / step + 1) * n_users > MAX_GAINS:
        raise ValueError(
            f"{span:g} seconds in TTIs of {step:g}, for {n_users:,} user(s), are more than "
            f"{MAX_GAINS:,} entries: check that the times are in seconds, or bin a part of them"
        )
    ttis = (elapsed / step).astype(np.int64)
    arrivals = np.zeros((ttis.max() + 1, n_users), np.int64)
    np.add.at(arrivals, (ttis, columns), sizes)
    return arrivals


def _elapsed(seconds: Any, step: float) -> np.ndarray:
    """Seconds since the earliest, raised so that rounding moves none into the TTI before."""
    if getattr(getattr(seconds, "dtype", None), "tz", None):  # NumPy has no type for these.
        seconds = seconds - seconds.min()
    times = np.asarray(seconds)
    if times.ndim != 1 or not times.size:
        raise ValueError(f"seconds must hold one time for each packet, not the shape {times.shape}")
    if times.dtype.kind not in "iufmM":
        raise ValueError(
            "seconds must hold numbers, datetime64 or timedelta64: convert text with "
            "pandas.to_numeric or pandas.to_datetime"
        )
    if not (known := np.isfinite(times)).all():
        raise ValueError(f"seconds[{known.argmin()}] is {times[known.argmin()]}, which is no time")
    _check_resolution(times, step)
    if times.dtype.kind in "mM":
        times = (times - times.min()) / np.timedelta64(1, "s")
    # A time and the earliest may each be half a step of their type from what was meant.
    slack = np.spacing(np.abs(times)) / 2 + np.spacing(abs(times.min())) / 2
    elapsed = times.astype(np.float64) - float(times.min())
    return (elapsed + slack * (times.dtype.kind == "f")) * (1 + 1e-15)


def _check_resolution(times: np.ndarray, step: float) -> None:
    """Times that their type has rounded would put packets in the wrong TTIs."""
    if times.dtype.kind == "f":
        tick = float(np.spacing(np.abs(times).max()))
        coarse = tick > step / 2
        cure = "read them from their source as float64, or count them from the first packet there"
    else:
        unit, count = np.datetime_data(times.dtype) if times.dtype.kind in "mM" else ("s", 1)
        tick = np.array(count, f"m8[{unit}]").astype("m8[ns]").astype(float).item() / 1e9
        # Whole seconds may be exact, unless packets pile up on them.
        coarse = tick > step and len(np.unique(times)) < len(times)
        cure = "give finer times, or float64 seconds if these are exact"
    if coarse:
        raise ValueError(
            f"these {times.dtype} times are {tick:.2g} s apart at best, which is too coarse for "
            f"TTIs of {step:g} s: {cure}"
        )


def _columns(users: object) -> np.ndarray:
    labels = np.asarray(users)
    if labels.ndim != 1:
        raise ValueError(f"users must hold one label for each packet, not the shape {labels.shape}")
    try:
        names, columns = np.unique(labels, return_inverse=True)
        if all(name is not None and name == name for name in names.tolist()):
            return columns
    except TypeError:  # Text cannot be sorted among numbers, None or NaN.
        pass
    raise ValueError("users must be all numbers or all text, with none missing")
