"""Reads recorded gains, harvests and packets from .npz and MATLAB .mat files."""

import os
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym._utils.files import PathLike, check_version
from eh_gym.recordings import parts
from eh_gym.recordings.parts import PARTS, Recording, shaped

VERSION = 5  # Version 2 added arrivals, 3 reported_gains, 4 the axis of stations, and 5 positions.

Shapes = dict[str, tuple[int, ...]]


def read_recording(path: PathLike, n_users: int | None = None, network: bool = False) -> Recording:
    """The last two arguments say what a file's axes are, where their number does not.

    With `n_users=1`, a MATLAB file may be a stack of episodes that has lost its last axis. In a
    `network`, four axes are those of one episode, unless `save_episodes` wrote them.
    """
    return _cached(path, n_users, network)[0]


def recording_of(scenario: Any) -> Recording:
    return _of(scenario)[0]


def recorded(scenario: Any, part: str) -> np.ndarray | None:
    """One array of a scenario's recording, if it has both."""
    return None if scenario.recording is None else getattr(recording_of(scenario), part)


def shapes_in(scenario: Any) -> Shapes:
    """The shape of every array in a scenario's recording, whether it is read or not."""
    return _of(scenario)[1]


def stamp_of(scenario: Any) -> tuple[int, ...] | None:
    """It changes when a scenario's recording is written again."""
    return _stamp(os.stat(scenario.recording)) if scenario.recording else None


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_mtime_ns, status.st_size


def warning_about_axes(
    path: PathLike, n_users: int | None = None, network: bool = False
) -> str | None:
    recording, shapes = _cached(path, n_users, network)
    if recording.gains is None or "eh_gym_version" in shapes:  # `save_episodes` knows the axes.
        return None
    warning = parts.why_axes_look_mixed(shapes["gains"], recording.gains.shape)
    return warning and f"{path}: {warning}"


def check_names(scenario: Any) -> None:
    """Refuse a recording that seems to hold, under another name, what the scenario would draw."""
    recording, shapes = _of(scenario)
    others = {k: shape for k, shape in shapes.items() if k not in Recording._fields}
    sizes, count = recording.sizes, len(recording.start_hour)
    lacking = [name for name in Recording._fields if name not in shapes]
    lacking = [name for name in lacking if name != "positions" or recording.gains is None]
    try:
        parts.refuse_misspelt(others, lacking)
        if recording.harvest is None:
            parts.refuse_unread_harvest(others, count, sizes["n_ttis"], scenario.n_stations)
        if recording.arrivals is None and scenario.has_traffic:
            parts.refuse_unread_arrivals(others, count * sizes["n_ttis"])
    except ValueError as error:
        raise ValueError(f"{scenario.recording}: {error}") from None


def _of(scenario: Any) -> tuple[Recording, Shapes]:
    return _cached(str(scenario.recording), scenario.n_users, scenario.station_distance is not None)


def _cached(path: PathLike, n_users: int | None, network: bool) -> tuple[Recording, Shapes]:
    try:
        file = Path(path).absolute()
    except TypeError:
        raise ValueError("recording must be the path of an .npz or .mat file") from None
    status = file.stat()
    # A file this new could be written again without its time stamp moving.
    read = _read.__wrapped__ if abs(time.time() - status.st_mtime) < 0.05 else _read
    return read(file, _stamp(status), n_users == 1, network)


@lru_cache(maxsize=1)
def _read(
    path: Path, stamp: tuple[int, ...], one_user: bool, network: bool
) -> tuple[Recording, Shapes]:
    """`stamp` makes the cache notice a file that was written again."""
    from eh_gym.recordings.array_files import read_arrays  # zipfile is slow to import.

    arrays, shapes = read_arrays(path, (*Recording._fields, "eh_gym_version"))
    if "eh_gym_version" in arrays:
        check_version(path, arrays["eh_gym_version"].squeeze().tolist(), VERSION)
    matlab = path.suffix.lower() == ".mat"
    if not any(name in arrays for name in PARTS):
        raise ValueError(
            f"{path} has no array named 'gains'; it has {list(shapes)}, and no 'harvest', "
            "'arrivals' or 'positions' either"
            f"{'. Fields of a struct are not read' if matlab else ''}"
        )
    try:
        recording = shaped(arrays, matlab, one_user, network)
        if recording.gains is None:
            parts.refuse_unread_gains({k: shape for k, shape in shapes.items() if k not in arrays})
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return recording, shapes
