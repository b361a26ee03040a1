"""Recordings that could be played, but probably not as their owner means.

No model may stand in for an array that was given under another name.
"""

import difflib
import math
import re

import numpy as np

from eh_gym._utils.checks import GAIN_AXES, NETWORK_AXES

_ENERGY = re.compile(r"harvest|energ|solar|irradia|^(eh|e_h|ph|p_h|pv)(_|$)", re.IGNORECASE)
_PACKETS = re.compile(r"arriv|packet|pkt|traffic", re.IGNORECASE)
_AXIS = re.compile(r"t|f|n|j|k|(time|tti|slot|sample|ind|idx|freq|subcarr|user|dist).*", re.I)
_GAINS = re.compile(r"gain|chan|csi|snr|^[gh]$", re.IGNORECASE)


def looks_like_db(gains: np.ndarray) -> bool:
    """Negative, and far larger than the real parts of channel coefficients."""
    if gains.dtype.kind not in "if" or not (gains < 0).any():
        return False
    return bool(1.5 < np.nanmedian(np.abs(gains.ravel()[:100_000])) < 400)


def why_axes_look_mixed(written: tuple[int, ...], taken: tuple[int, ...]) -> str | None:
    """Simulators put users, antennas or episodes on other axes, which then look like this."""
    count, n_ttis, *stations, n_subcarriers, n_users = taken
    n_stations = math.prod(stations)
    most_users = max(8, min(2 * n_stations * n_subcarriers, 8 * n_ttis))
    if n_ttis > 1 and n_users <= most_users and n_stations <= max(8, n_ttis):
        return None
    axes = NETWORK_AXES if stations else GAIN_AXES
    sizes = ", ".join(f"{size} {axis[:-1]}(s)" for size, axis in zip(taken[1:], axes, strict=True))
    return (
        f"the axes of gains {written} look mixed up, since they read as {count} episode(s) of "
        f"{sizes}: sum over any antennas and reorder the axes to ({', '.join(axes)}), with any "
        "episodes first"
    )


def refuse_misspelt(shapes: dict[str, tuple[int, ...]], lacking: list[str]) -> None:
    """`lacking` are the names that a recording may have, and this one has not."""
    for name in shapes:
        if meant := difflib.get_close_matches(name.lower(), lacking, cutoff=0.8):
            raise ValueError(f"it has an array named {name!r}: rename it {meant[0]!r}")


def refuse_unread_harvest(shapes: dict[str, tuple[int, ...]], *ttis: int) -> None:
    """`ttis` is the shape that the file's harvest would have."""
    whole, one = (sorted(size for size in each if size > 1) for each in (ttis, ttis[1:]))
    for name, shape in shapes.items():
        fits = sorted(size for size in shape if size > 1) in (whole, one)
        if math.prod(shape) > 1 and (_ENERGY.search(name) or (fits and not _AXIS.fullmatch(name))):
            raise ValueError(
                f"it has no array named 'harvest', but {name!r} of the shape {shape}: rename that "
                "'harvest' if it is the harvest in watts, or remove it to play the scenario's"
            )


def refuse_unread_arrivals(shapes: dict[str, tuple[int, ...]], ttis: int) -> None:
    """Arrays that are named like packets, with values for each of the file's `ttis`."""
    for name, shape in shapes.items():
        if math.prod(shape) % ttis == 0 and _PACKETS.search(name) and not _ENERGY.search(name):
            raise ValueError(
                f"it has no array named 'arrivals', but {name!r} of the shape {shape}: rename that "
                "'arrivals' if it holds the packets' bits, or remove it to play the scenario's"
            )


def refuse_unread_gains(shapes: dict[str, tuple[int, ...]]) -> None:
    """In a file without gains, an array with their axes or their name is probably meant as them."""
    for name, shape in shapes.items():
        named = math.prod(shape) > 1 and _GAINS.search(name)
        if named or (len(shape) > 2 and not _PACKETS.search(name)):
            raise ValueError(
                f"it has no array named 'gains', but {name!r} of the shape {shape}: rename that "
                "'gains', or remove it to play the scenario's channels"
            )
