"""The arrays of a recording: checked, given all of their axes, and refused if misnamed.

No model may stand in for an array that was given under another name.
"""

import difflib
import math
import re
from typing import NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.checks import GAIN_AXES, NETWORK_AXES, POSITION_AXES

# The first that a file has sets the sizes of the others.
PARTS = ("gains", "positions", "arrivals", "harvest")
_AXES = {"gains": NETWORK_AXES, "arrivals": ("TTIs", "users"), "harvest": ("TTIs", "stations")}
_AXES["positions"] = POSITION_AXES[:2]
_ENERGY = re.compile(r"harvest|energ|solar|irradia|^(eh|e_h|ph|p_h|pv)(_|$)", re.IGNORECASE)
_PACKETS = re.compile(r"arriv|packet|pkt|traffic", re.IGNORECASE)
_AXIS = re.compile(r"t|f|n|j|k|(time|tti|slot|sample|ind|idx|freq|subcarr|user|dist).*", re.I)
_GAINS = re.compile(r"gain|chan|csi|snr|^[gh]$", re.IGNORECASE)


class Recording(NamedTuple):
    """None stands for a part that the file does not hold."""

    gains: np.ndarray | None  # (E, T, N, J), or for a network (E, T, K, N, J)
    harvest: np.ndarray | None  # (E, T) or (E, T, K)
    start_hour: np.ndarray  # (E,)
    arrivals: np.ndarray | None  # (E, T, J)
    reported_gains: np.ndarray | None  # as gains
    positions: np.ndarray | None  # (E, T, J, 2)

    @property
    def parts(self) -> dict[str, np.ndarray]:
        return {name: part for name in PARTS if (part := getattr(self, name)) is not None}

    @property
    def sizes(self) -> dict[str, int]:
        """The fields of a scenario that its arrays fix."""
        sizes: dict[str, int] = {}
        for name, part in self.parts.items():
            axes = GAIN_AXES if name == "gains" and part.ndim == 4 else _AXES[name]
            sizes |= {f"n_{x.lower()}": n for x, n in zip(axes, part.shape[1:], strict=False)}
        return sizes


def shaped(arrays: dict[str, np.ndarray], matlab: bool, one_user: bool, network: bool) -> Recording:
    """`one_user` and `network` say what the axes are, where their number does not."""
    gains = arrivals = harvest = reports = positions = None
    first = next(name for name in PARTS if name in arrays)
    if first == "gains":
        gains = _gains(arrays, matlab, one_user, network)
        ttis, users = gains.shape[:-2], gains.shape[-1]
    elif first != "harvest":
        count, length, users = _by_user(first, arrays[first], matlab, one_user)
        stations = _harvest_shape(arrays["harvest"], network)[2:] if "harvest" in arrays else ()
        ttis = count, length, *stations
    else:
        ttis, users = _harvest_shape(arrays["harvest"], network), 0
    if "harvest" in arrays:
        axes = ("episodes", *_AXES["harvest"])[: len(ttis)]
        harvest = checks.array("harvest", _fitted(arrays, "harvest", ttis, first), axes)
    if "arrivals" in arrays:
        fitted = _fitted(arrays, "arrivals", (*ttis[:2], users), first)
        arrivals = checks.packets(fitted, ("episodes", *_AXES["arrivals"]))
    if "reported_gains" in arrays:
        reports, written = arrays["reported_gains"], arrays.get("gains")
        checks.reports(reports.shape, None if written is None else written.shape)
        axes = NETWORK_AXES if len(ttis) == 3 else GAIN_AXES
        reports = _linear("reported_gains", reports.reshape(*ttis, -1, users), axes)
    shape = *ttis[:2], users, 2
    # Beside gains they only serve the map, so an array of another kind may have that name.
    if "positions" in arrays and arrays["positions"].shape in (shape, shape[shape[0] == 1 :]):
        axes = "episodes", *POSITION_AXES
        positions = checks.array("positions", arrays["positions"].reshape(shape), axes, signed=True)
    hours = arrays.get("start_hour", np.zeros(ttis[0])).ravel()
    if len(hours) != ttis[0] or not np.isin(hours, np.arange(24)).all():
        raise ValueError("start_hour must hold one hour from 0 to 23 for each episode")
    return Recording(gains, harvest, hours.astype(np.int64), arrivals, reports, positions)


def _gains(
    arrays: dict[str, np.ndarray], matlab: bool, one_user: bool, network: bool
) -> np.ndarray:
    gains = arrays["gains"]
    if gains.ndim == 5 and (network or np.ndim(arrays.get("harvest", 0)) == 3):
        return _linear("gains", gains, NETWORK_AXES)
    network = network and "eh_gym_version" not in arrays
    axes = NETWORK_AXES if network else GAIN_AXES
    if matlab and gains.ndim <= len(axes):  # MATLAB drops the last axes where their length is 1.
        stacked = one_user and gains.ndim == len(axes) and gains.shape[-1] > 1
        if "harvest" in arrays:  # More harvests than one episode has show a stack of them.
            stacked = arrays["harvest"].size > math.prod(gains.shape[: len(axes) - 2])
        gains = gains.reshape(gains.shape + (1,) * (len(axes) + stacked - gains.ndim))
    name = "a network's gains" if network else "gains"
    if gains.ndim < len(axes):
        raise _wrong_axes(name, axes, gains, ": keep the axes of length 1")
    if gains.ndim > len(axes) + 1:
        other = "" if network else ", or play several stations in EHOFDMANetwork-v0"
        raise _wrong_axes(name, axes, gains, f": sum over any antennas{other}")
    return _linear("gains", gains, axes)


def _by_user(name: str, given: np.ndarray, matlab: bool, one_user: bool) -> tuple[int, ...]:
    """(E, T, J). A vector of arrivals is one user's, and so is a row, which is MATLAB's vector."""
    shape = given.shape
    if name == "positions":
        if given.ndim not in (3, 4) or shape[-1] != 2:
            raise _wrong_axes(name, POSITION_AXES, given)
        return (1, *shape)[-4:-1]
    if not 1 <= given.ndim <= 3:
        raise _wrong_axes(name, _AXES[name], given)
    dropped = matlab and len(shape) == 2 and shape[1] > 1 and (one_user or shape[0] == 1)
    if dropped or len(shape) == 1:
        shape += (1,)
    return shape if len(shape) == 3 else (1, *shape)


def _harvest_shape(harvest: np.ndarray, network: bool) -> tuple[int, ...]:
    """(E, T), or in a network (E, T, K). A column is one episode, like a row."""
    axes, shape = _AXES["harvest"][: 1 + network], harvest.shape
    if not network and shape[1:] == (1,):
        shape = shape[:1]
    if len(shape) - len(axes) not in (0, 1):
        raise _wrong_axes("a network's harvest" if network else "harvest", axes, harvest)
    return shape if len(shape) > len(axes) else (1, *shape)


def _wrong_axes(name: str, axes: tuple[str, ...], given: np.ndarray, cure: str = "") -> ValueError:
    own = ", ".join(axes)
    return ValueError(
        f"{name} must have the shape ({own}) or (episodes, {own}), not {given.shape}{cure}"
    )


def _fitted(
    arrays: dict[str, np.ndarray], name: str, shape: tuple[int, ...], first: str
) -> np.ndarray:
    """The array `name` in the `shape` that the array `first` calls for."""
    given, axes = arrays[name], _AXES[name][: len(shape) - 1]
    if given.squeeze().shape != tuple(size for size in shape if size != 1):
        own = ", ".join(axes)
        sizes = " and ".join(f"{size} {axis}" for size, axis in zip(shape[1:], axes, strict=True))
        raise ValueError(
            f"{name} has the shape {given.shape}, but {first} holds {shape[0]} episodes of "
            f"{sizes}: give ({own}) for one episode, or (episodes, {own})"
        )
    return given.reshape(shape)


def _linear(name: str, gains: np.ndarray, axes: tuple[str, ...] = GAIN_AXES) -> np.ndarray:
    if looks_like_db(gains):
        raise ValueError(
            f"{name} must be linear and not negative, but these look like dB: give 10**({name}/10)"
        )
    checked = checks.array(name, gains, ("episodes", *axes)[-gains.ndim :])
    return checked if gains.ndim > len(axes) else checked[None]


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
