"""Reads recorded gains and harvests from .npz and MATLAB .mat files."""

import time
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.checks import GAIN_AXES, NETWORK_AXES
from eh_gym._utils.files import check_version
from eh_gym.recordings import doubts

VERSION = 4  # Version 2 added arrivals, 3 reported_gains, and 4 the axis of stations.


class Recording(NamedTuple):
    gains: np.ndarray  # (E, T, N, J), or for a network (E, T, K, N, J)
    harvest: np.ndarray | None  # (E, T) or (E, T, K)
    start_hour: np.ndarray  # (E,)
    arrivals: np.ndarray | None  # (E, T, J)
    reported_gains: np.ndarray | None  # (E, T, N, J)


def read_recording(path: Any, n_users: int | None = None, network: bool = False) -> Recording:
    """The last two arguments say what a file's axes are, where their number does not.

    With `n_users=1`, three axes in a MATLAB file are episodes, TTIs and subcarriers. In a
    `network`, four axes are those of one episode, unless `save_episodes` wrote them.
    """
    return _cached(path, n_users, network)[0]


def recording_of(scenario: Any) -> Recording:
    return read_recording(scenario.recording, *_hints(scenario))


def warn_about(path: Any, scenario: Any = None) -> None:
    """Say what is implausible in a recording, or in the way that `scenario` would play it."""
    found = _cached(path, *_hints(scenario))[1]
    for doubt in found + (doubts_about_scale(scenario) if scenario else []):
        checks.warn(f"{path}: {doubt}")


def doubts_about_scale(scenario: Any) -> list[str]:
    recording = recording_of(scenario)
    return doubts.doubt_about_scale(recording.gains, recording.harvest, scenario)


def _hints(scenario: Any) -> tuple[int | None, bool]:
    return (scenario.n_users, scenario.station_distance is not None) if scenario else (None, False)


def _cached(path: Any, n_users: int | None, network: bool) -> tuple[Recording, list[str]]:
    try:
        file = Path(path).absolute()
    except TypeError:
        raise ValueError("recording must be the path of an .npz or .mat file") from None
    status = file.stat()
    # A file this new could be written again without its time stamp moving.
    read = _read.__wrapped__ if abs(time.time() - status.st_mtime) < 0.05 else _read
    return read(file, (status.st_ino, status.st_mtime_ns, status.st_size), n_users == 1, network)


@lru_cache(maxsize=1)
def _read(
    path: Path, stamp: tuple[int, ...], one_user: bool, network: bool
) -> tuple[Recording, list[str]]:
    """`stamp` makes the cache notice a file that was written again."""
    from eh_gym.recordings.array_files import read_arrays  # zipfile is slow to import.

    arrays, shapes = read_arrays(path, (*Recording._fields, "eh_gym_version"))
    if "eh_gym_version" in arrays:
        check_version(path, arrays["eh_gym_version"].squeeze().tolist(), VERSION)
    if "gains" not in arrays:
        struct = ". Fields of a struct are not read" * (path.suffix.lower() == ".mat")
        raise ValueError(f"{path} has no array named 'gains'; it has {list(shapes)}{struct}")
    try:
        recording = _shaped(
            arrays, _gains(arrays, path.suffix.lower() == ".mat", one_user, network)
        )
        shape, found = recording.gains.shape, []
        if "eh_gym_version" not in arrays and len(shape) == 4:  # `save_episodes` knows the axes.
            found += doubts.doubt_about_axes(arrays["gains"].shape, shape)
        others = {name: shapes[name] for name in shapes if name not in arrays}
        if recording.harvest is None:
            found += doubts.unread_harvests(others, *shape[:2])
        if recording.arrivals is None:
            found += doubts.unread_arrivals(others, shape[0] * shape[1] * shape[-1])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return recording, found


def _gains(
    arrays: dict[str, np.ndarray], matlab: bool, one_user: bool, network: bool
) -> np.ndarray:
    gains = arrays["gains"]
    if gains.ndim == 5 and (network or np.ndim(arrays.get("harvest", 0)) == 3):
        return _linear("gains", gains, NETWORK_AXES)
    if network and "eh_gym_version" not in arrays:
        if gains.ndim != 4:
            axes = ", ".join(NETWORK_AXES)
            raise ValueError(
                f"a network's gains must have the shape ({axes}) or (episodes, {axes}), "
                f"not {gains.shape}"
            )
        return _linear("gains", gains, NETWORK_AXES)
    if matlab and gains.ndim < 4:  # MATLAB drops the last axes where their length is 1.
        stacked = one_user and gains.ndim == 3 and gains.shape[2] > 1
        if "harvest" in arrays:  # A matrix of harvests shows a stack of episodes.
            stacked = arrays["harvest"].size > len(gains)
        gains = gains.reshape(gains.shape + (1,) * (3 + stacked - gains.ndim))
    if gains.ndim not in (3, 4):
        axes = ", ".join(GAIN_AXES)
        cure = "keep the axes of length 1"
        if gains.ndim > 4:
            cure = "sum over any antennas, or play several stations in EHOFDMANetwork-v0"
        raise ValueError(
            f"gains must have the shape ({axes}) or (episodes, {axes}), not {gains.shape}: {cure}"
        )
    return _linear("gains", gains)


def _linear(name: str, gains: np.ndarray, axes: tuple[str, ...] = GAIN_AXES) -> np.ndarray:
    if doubts.looks_like_db(gains):
        raise ValueError(
            f"{name} must be linear and not negative, but these look like dB: give 10**({name}/10)"
        )
    checked = checks.array(name, gains, ("episodes", *axes)[-gains.ndim :])
    return checked if gains.ndim > len(axes) else checked[None]


def _shaped(arrays: dict[str, np.ndarray], gains: np.ndarray) -> Recording:
    harvest = arrays.get("harvest")
    count, n_ttis = gains.shape[:2]
    if harvest is not None:
        shape = gains.shape[:-2]
        axes = ("episodes", *NETWORK_AXES)[: len(shape)]
        if harvest.squeeze().shape != tuple(size for size in shape if size > 1):
            own = ", ".join(axes[1:])
            sizes = " and ".join(f"{size} {x}" for size, x in zip(shape[1:], axes[1:], strict=True))
            raise ValueError(
                f"harvest has the shape {harvest.shape}, but gains holds {count} episodes of "
                f"{sizes}: give ({own}) for one episode, or (episodes, {own})"
            )
        harvest = checks.array("harvest", harvest.reshape(shape), axes)
    hours = arrays.get("start_hour", np.zeros(count)).ravel()
    if len(hours) != count or not np.isin(hours, np.arange(24)).all():
        raise ValueError("start_hour must hold one hour from 0 to 23 for each episode")
    arrivals, shape = arrays.get("arrivals"), (count, n_ttis, gains.shape[-1])
    if arrivals is not None:
        if arrivals.squeeze().shape != tuple(size for size in shape if size > 1):
            raise ValueError(
                f"arrivals has the shape {arrivals.shape}, but gains holds {count} episodes "
                f"of {n_ttis} TTIs and {shape[2]} users: give (TTIs, users) for one episode, or "
                "(episodes, TTIs, users)"
            )
        arrivals = checks.packets(arrivals.reshape(shape), ("episodes", "TTIs", "users"))
    if (reports := arrays.get("reported_gains")) is not None:
        if gains.ndim == 5:
            raise ValueError("a network cannot have imperfect links: leave out reported_gains")
        if reports.shape != arrays["gains"].shape:
            raise ValueError(
                f"reported_gains has the shape {reports.shape}, but gains has "
                f"{arrays['gains'].shape}"
            )
        reports = _linear("reported_gains", reports.reshape(gains.shape))
    return Recording(gains, harvest, hours.astype(np.int64), arrivals, reports)
