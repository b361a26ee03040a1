"""Whole episodes in .npz and MATLAB .mat files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.checks import MAX_GAINS
from eh_gym._utils.extras import require
from eh_gym._utils.files import PathLike, atomic
from eh_gym.episodes.episode import Episode, episode_view
from eh_gym.recordings.reader import read_recording, warning_about_axes

# A file has the oldest version that can hold it.
_SINCE = {"arrivals": 2, "reported_gains": 3, "positions": 5}
_NETWORKS_SINCE = 4


def load_episodes(path: PathLike) -> list[Episode]:
    """Read episodes from an .npz or a MATLAB .mat file. Nothing is ever unpickled.

    The file holds `gains`, linear power gains of the shape (E, T, N, J) for E episodes, T TTIs,
    N subcarriers and J users, and `harvest` (E, T) in watts. It may hold `arrivals` (E, T, J) in
    bits, `start_hour` (E,), `reported_gains` (E, T, N, J) and `positions` (E, T, J, 2). For a
    single episode, the first axis may be left out. A network's file keeps it, and has gains
    (E, T, K, N, J) and a harvest (E, T, K).

    Args:
        path: The file. MATLAB files, of formats 5 to 7.3, need the [data] extra.

    Returns:
        The E episodes, in the file's order. A warning says so if their axes look mixed up.

    Raises:
        ValueError: The file is damaged or too large, lacks gains or a harvest, or holds an array of
            the wrong shape or with values that are negative, complex or not finite.
        OSError: It cannot be opened.
    """
    gains, harvest, hours, *optional = recording = read_recording(path)
    if gains is None or harvest is None:
        held, lacking = " and ".join(recording.parts), "gains" if gains is None else "harvest"
        raise ValueError(
            f"{path} has {held} but no {lacking!r}: play it with gym.make(..., recording=path)"
        )
    checks.warn_of_scenario(warning_about_axes(path))
    others: list[Any] = [[None] * len(gains) if each is None else each for each in optional]
    return [episode_view(*parts) for parts in zip(gains, harvest, hours, *others, strict=True)]


def save_episodes(path: PathLike, episodes: Episode | Iterable[Episode]) -> None:
    """Write episodes to an .npz or a MATLAB .mat file, for `load_episodes` or `recording=`.

    An existing file is replaced only once the new one is complete.

    Args:
        path: The file, whose ending chooses the format. A .mat file needs the [data] extra.
        episodes: One `Episode`, or several of one shape. All have arrivals or none does, and the
            same goes for reported gains and positions.

    Raises:
        ValueError: The ending is unknown, there is no episode, the episodes differ in shape or
            in the arrays that they have, or they hold over 200 million gains.
        OSError: The file cannot be written.

    Example:
        >>> import tempfile
        >>> episode = Episode(np.full((14, 6, 3), 1e-12), np.full(14, 0.05))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_episodes(f"{folder}/cell.npz", [episode, episode])
        ...     load_episodes(f"{folder}/cell.npz") == [episode, episode]
        True
    """
    items = [episodes] if isinstance(episodes, Episode) else list(episodes)
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        raise ValueError(f"{path} must end in .npz or .mat")
    if not items or not all(isinstance(item, Episode) for item in items):
        raise ValueError("episodes must be one or more eh_gym.Episode objects")
    if any(item.gains is None or item.harvest is None for item in items):
        raise ValueError(
            "episodes to save need gains and a harvest: write a recording of some parts with "
            "np.savez, as in np.savez(path, arrivals=...)"
        )
    if len(shapes := {item.gains.shape for item in items}) > 1:
        raise ValueError(f"episodes in one file must have one shape, not {sorted(shapes)}")
    if len(items) * items[0].gains.size > MAX_GAINS:
        raise ValueError(f"a file holds at most {MAX_GAINS:,} gains: save fewer episodes in each")
    arrays: dict[str, Any] = {
        "eh_gym_version": 1,
        "gains": np.stack([item.gains for item in items]),
        "harvest": np.stack([item.harvest for item in items]),
        "start_hour": np.array([item.start_hour for item in items]),
    }
    for name, version in _SINCE.items():
        if parts := [part for item in items if (part := getattr(item, name)) is not None]:
            if len(parts) < len(items):
                raise ValueError(f"episodes in one file must all have {name}, or none")
            arrays |= {"eh_gym_version": version, name: np.stack(parts)}
    if items[0].gains.ndim == 4:
        arrays["eh_gym_version"] = max(arrays["eh_gym_version"], _NETWORKS_SINCE)
    with atomic(path) as file:
        if suffix == ".npz":
            np.savez(file, **arrays)
        else:
            require("scipy.io", "data").savemat(file, arrays)
