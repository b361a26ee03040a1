"""The arrays of a recording, checked and given all of their axes."""

import math
from typing import NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.checks import GAIN_AXES, NETWORK_AXES
from eh_gym.recordings.doubts import looks_like_db

PARTS = ("gains", "arrivals", "harvest")  # The first that a file has sets the sizes of the others.
_AXES = {"gains": NETWORK_AXES, "arrivals": ("TTIs", "users"), "harvest": ("TTIs", "stations")}


class Recording(NamedTuple):
    """None stands for a part that the file does not hold."""

    gains: np.ndarray | None  # (E, T, N, J), or for a network (E, T, K, N, J)
    harvest: np.ndarray | None  # (E, T) or (E, T, K)
    start_hour: np.ndarray  # (E,)
    arrivals: np.ndarray | None  # (E, T, J)
    reported_gains: np.ndarray | None  # as gains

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
    gains = arrivals = harvest = reports = None
    first = next(name for name in PARTS if name in arrays)
    if first == "gains":
        gains = _gains(arrays, matlab, one_user, network)
        ttis, users = gains.shape[:-2], gains.shape[-1]
    elif first == "arrivals":
        count, length, users = _arrivals_shape(arrays["arrivals"], matlab, one_user)
        stations = _harvest_shape(arrays["harvest"], network)[2:] if "harvest" in arrays else ()
        ttis = count, length, *stations
    else:
        ttis = _harvest_shape(arrays["harvest"], network)
    if "harvest" in arrays:
        axes = ("episodes", *_AXES["harvest"])[: len(ttis)]
        harvest = checks.array("harvest", _fitted(arrays, "harvest", ttis, first), axes)
    if "arrivals" in arrays:
        fitted = _fitted(arrays, "arrivals", (*ttis[:2], users), first)
        arrivals = checks.packets(fitted, ("episodes", *_AXES["arrivals"]))
    if "reported_gains" in arrays:
        reports, written = arrays["reported_gains"], arrays.get("gains")
        checks.reports(reports.shape, None if written is None else written.shape, len(ttis) == 3)
        reports = _linear("reported_gains", reports.reshape(*ttis, -1, users))
    hours = arrays.get("start_hour", np.zeros(ttis[0])).ravel()
    if len(hours) != ttis[0] or not np.isin(hours, np.arange(24)).all():
        raise ValueError("start_hour must hold one hour from 0 to 23 for each episode")
    return Recording(gains, harvest, hours.astype(np.int64), arrivals, reports)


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


def _arrivals_shape(arrivals: np.ndarray, matlab: bool, one_user: bool) -> tuple[int, ...]:
    """(E, T, J). A vector is one user's, and so is a row, which is MATLAB's vector."""
    if not 1 <= arrivals.ndim <= 3:
        raise _wrong_axes("arrivals", _AXES["arrivals"], arrivals)
    shape = arrivals.shape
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
