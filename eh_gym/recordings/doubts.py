"""Recordings that can be played, but probably do not hold what their owner means."""

import difflib
import math
import re

import numpy as np

_ENERGY = re.compile(r"energ|solar|irradia|^(eh|e_h|ph|p_h|pv)(_|$)", re.IGNORECASE)
_PACKETS = re.compile(r"arriv|packet|pkt|traffic", re.IGNORECASE)
_AXIS = re.compile(r"t|f|n|j|k|(time|tti|slot|sample|ind|idx|freq|subcarr|user|dist).*", re.I)
_GAINS = re.compile(r"gain|chan|csi|snr|^[gh]$", re.IGNORECASE)


def looks_like_db(gains: np.ndarray) -> bool:
    """Negative, and far larger than the real parts of channel coefficients."""
    if gains.dtype.kind not in "if" or not (gains < 0).any():
        return False
    return bool(1.5 < np.nanmedian(np.abs(gains.ravel()[:100_000])) < 400)


def doubt_about_axes(written: tuple[int, ...], taken: tuple[int, ...]) -> list[str]:
    """Simulators put users, antennas or episodes on other axes, which then look like this."""
    count, n_ttis, n_subcarriers, n_users = taken
    if n_ttis > 1 and n_users <= max(8, min(2 * n_subcarriers, 8 * n_ttis)):
        return []
    return [
        f"took the axes of gains {written} as {count} episode(s) of {n_ttis} TTI(s), "
        f"{n_subcarriers} subcarrier(s) and {n_users} user(s): if that is wrong, sum over any "
        "antennas and reorder the axes to (TTIs, subcarriers, users), with any episodes first"
    ]


def unread_harvests(shapes: dict[str, tuple[int, ...]], count: int, n_ttis: int) -> list[str]:
    """The model's harvest must not silently stand in for one of these arrays."""
    doubts = []
    for name, shape in shapes.items():
        series = math.prod(shape) > 1
        misspelt = difflib.get_close_matches(name.lower(), ["harvest"], cutoff=0.8)
        if misspelt or (series and "harvest" in name.lower()):
            raise ValueError(f"it has an array named {name!r}: rename it 'harvest'")
        sizes = sorted(size for size in shape if size > 1)
        fits = sizes in ([n_ttis], sorted([count, n_ttis])) and not _AXIS.fullmatch(name)
        if series and (fits or _ENERGY.search(name)):
            doubts.append(
                f"ignored the array {name!r} of the shape {shape}, and drew the scenario's "
                "harvest: if it is the harvest in watts, rename it 'harvest'"
            )
    return doubts


def unread_arrivals(shapes: dict[str, tuple[int, ...]], ttis: int) -> list[str]:
    """Arrays that are named like packets, with values for each of the file's `ttis`."""
    return [
        f"ignored the array {name!r}: if it holds the packets' bits, rename it 'arrivals'"
        for name, shape in shapes.items()
        if math.prod(shape) % ttis == 0 and _PACKETS.search(name) and not _ENERGY.search(name)
    ]


def refuse_unread_gains(shapes: dict[str, tuple[int, ...]]) -> None:
    """In a file without gains, an array with their axes or their name is probably meant as them."""
    for name, shape in shapes.items():
        named = math.prod(shape) > 1 and _GAINS.search(name)
        if named or (len(shape) > 2 and not _PACKETS.search(name)):
            raise ValueError(
                f"it has no array named 'gains', but {name!r} of the shape {shape}: rename that "
                "'gains', or remove it to play the scenario's channels"
            )
