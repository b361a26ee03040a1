"""Recordings that can be played, but probably do not hold what their owner means."""

import difflib
import math
import re
from typing import Any

import numpy as np

_ENERGY = re.compile(r"energ|solar|irradia|^(eh|e_h|ph|p_h|pv)(_|$)", re.IGNORECASE)
_PACKETS = re.compile(r"arriv|packet|pkt|traffic", re.IGNORECASE)
_AXIS = re.compile(r"t|f|n|j|k|(time|tti|slot|sample|ind|idx|freq|subcarr|user|dist).*", re.I)
_USUAL_RATIO = 2000  # About the presets' median gain over their noise_power.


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


def unread_arrivals(shapes: dict[str, tuple[int, ...]], size: int) -> list[str]:
    """Arrays with a value for each TTI and user, `size` in all, that are named like packets."""
    return [
        f"ignored the array {name!r}: if it holds the packets' bits, rename it 'arrivals'"
        for name, shape in shapes.items()
        if math.prod(shape) == size and _PACKETS.search(name) and not _ENERGY.search(name)
    ]


def doubt_about_scale(gains: np.ndarray, harvest: np.ndarray | None, scenario: Any) -> list[str]:
    """Whether gains (E, T, N, J) cost so little or so much power that no decision matters."""
    s, ttis = scenario, gains.reshape(-1, *gains.shape[-2:])
    sample = ttis[:: 1 + min(len(ttis) // 20, ttis.size // 200_000)]
    best = sample.max(axis=2)
    usual = s.max_harvest / 2 if harvest is None else harvest.mean()
    gathered = s.initial_battery + s.n_ttis * (s.max_harvest if harvest is None else harvest.max())
    power, most = (min(s.battery_capacity, watts) + s.grid_power for watts in (usual, gathered))
    if not gains.any():
        return ["every gain is 0, so all policies would tie: float16 cannot hold linear gains"]
    if not best.any() or not most:
        return []
    weak, strong = np.quantile(best[best > 0], [0.05, 0.999])
    if 0.1 * power / s.n_subcarriers * weak > s.mcs_snr[-1] * s.noise_power:
        size, effect = "large", "every SNR is past the top MCS"
    elif most * strong < s.mcs_snr[1] * s.noise_power:
        size, effect = "small", "next to nothing can be sent"
    else:
        return []
    median = np.median(sample[sample > 0])
    return [
        f"gains near {median:.3g} are so {size} beside noise_power={s.noise_power:g} that "
        f"{effect}, and all policies would tie. Gains are linear, abs(h)**2 with the path loss "
        "counted once: for a loss in dB give 10**(-gains/10), and for normalised gains set "
        f"noise_power to suit them, such as {median / _USUAL_RATIO:.1g}"
    ]
