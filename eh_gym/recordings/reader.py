"""Reads recorded gains, harvests and packets from .npz and MATLAB .mat files."""

import time
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.files import check_version
from eh_gym.recordings import doubts
from eh_gym.recordings.parts import PARTS, Recording, shaped

VERSION = 4  # Version 2 added arrivals, 3 reported_gains, and 4 the axis of stations.


def read_recording(path: Any, n_users: int | None = None, network: bool = False) -> Recording:
    """The last two arguments say what a file's axes are, where their number does not.

    With `n_users=1`, three axes in a MATLAB file are episodes, TTIs and subcarriers. In a
    `network`, four axes are those of one episode, unless `save_episodes` wrote them.
    """
    return _cached(path, n_users, network)[0]


def recording_of(scenario: Any) -> Recording:
    return read_recording(scenario.recording, *_hints(scenario))


def recorded(scenario: Any, part: str) -> np.ndarray | None:
    """One array of a scenario's recording, if it has both."""
    return None if scenario.recording is None else getattr(recording_of(scenario), part)


def warn_about(path: Any, scenario: Any = None) -> None:
    """Say what is implausible in a recording, as `scenario` reads its axes."""
    for doubt in _cached(path, *_hints(scenario))[1]:
        checks.warn(f"{path}: {doubt}")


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
    matlab = path.suffix.lower() == ".mat"
    if not any(name in arrays for name in PARTS):
        raise ValueError(
            f"{path} has no array named 'gains'; it has {list(shapes)}, and no 'harvest' or "
            "'arrivals' either"
            f"{'. Fields of a struct are not read' if matlab else ''}"
        )
    try:
        recording = shaped(arrays, matlab, one_user, network)
        return recording, _doubts(recording, arrays, shapes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _doubts(
    recording: Recording, arrays: dict[str, np.ndarray], shapes: dict[str, tuple[int, ...]]
) -> list[str]:
    """No model may silently stand in for an array that was given under another name."""
    gains, found = recording.gains, []
    count, sizes = len(recording.start_hour), recording.sizes
    others = {name: shapes[name] for name in shapes if name not in arrays}
    if gains is None:
        doubts.refuse_unread_gains(others)
    elif "eh_gym_version" not in arrays and gains.ndim == 4:  # `save_episodes` knows the axes.
        found += doubts.doubt_about_axes(arrays["gains"].shape, gains.shape)
    if recording.harvest is None:
        found += doubts.unread_harvests(others, count, sizes["n_ttis"])
    if recording.arrivals is None:
        found += doubts.unread_arrivals(others, count * sizes["n_ttis"])
    return found
