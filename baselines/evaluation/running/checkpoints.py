"""The folder that keeps a job's finished chunks, so that an interrupted run resumes.

A chunk is an .npz file of its arrays, their `count` (a zip's list of contents has no checksum), and
its `version`. It holds the independent players alone.
"""

import hashlib
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.files import PathLike, atomic

from . import older_chunks
from .identity import identity, unfixed_episodes, wider_identity
from .job import Chunk, Job, Task, part_of, parts_of

_VERSION = 3


def check_writable(folder: PathLike) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if Path(folder).is_file() else error.strerror
        raise OSError(f"cannot keep checkpoints in {folder}: {cause}") from None


class Checkpoints:
    """A chunk's name changes with all that could change its results."""

    def __init__(self, folder: PathLike, job: Job, tasks: list[Task]) -> None:
        self._folder, self._job, self._tasks = Path(folder), job, tasks
        self._warned = False
        own = {part for part, player in job.players.items() if player.baseline is None}
        self._opening = job(tasks[0]._replace(parts=own)) if own else {}
        settings = f"{_VERSION} {__version__} {job.seed} {job.with_bound} {job.scenario.to_json()}"
        digest = hashlib.sha256(settings.encode())
        for part, player in job.players.items():
            digest.update(part.encode() + identity(player, part_of(self._opening, part)))
        digest.update(wider_identity(job, tasks, []))
        self._paths, self._older = [], list[older_chunks.Names]()
        for task in tasks:
            named = digest.copy()
            named.update(repr(task[:2]).encode() + unfixed_episodes(job, task))
            self._paths.append(self._folder / f"{named.hexdigest()[:32]}.npz")

    def may_hold_older(self) -> bool:
        missing = not all(path.exists() for path in self._paths)
        return missing and any(self._folder.glob(older_chunks.PATTERN))

    def look_for_older(self, job: Job, played: list[Chunk]) -> None:
        """`job` has every player, and `played` the chunks of those that are not independent."""
        played = [played[0] | self._opening, *played[1:]]
        self._older = older_chunks.names(job, self._tasks, played)

    def read(self, index: int, with_allocations: bool) -> tuple[Chunk, bool]:
        """The parts that need no playing, and whether a file of this version holds them all."""
        chunk = _read(self._paths[index], _VERSION)
        is_current = bool(chunk)
        if not is_current and self._older:
            chunk = self._read_older(index)
        if with_allocations:  # Parts that came from older versions have none.
            lacking = {part for part in self._job.players if f"{part}.allocations" not in chunk}
            chunk = {key: x for key, x in chunk.items() if key.partition(".")[0] not in lacking}
        if is_current and parts_of(chunk) == self._job.parts:
            return chunk, True
        return chunk | self._opening if index == 0 else chunk, False

    def _read_older(self, index: int) -> Chunk:
        for version, name in self._older[index].items():
            if old := _read(self._folder / f"{name}.npz", version):
                return older_chunks.upgraded(old, version, self._job)
        return {}

    def write(self, index: int, chunk: Chunk) -> None:
        """A full disk costs the chunk's copy, and not the run."""
        arrays: dict[str, Any] = {"version": _VERSION, "count": len(chunk), **chunk}
        try:
            with atomic(self._paths[index]) as file:
                np.savez(file, **arrays)
        except OSError as error:
            if not self._warned:
                self._warned = True
                checks.warn(
                    f"cannot keep checkpoints in {self._folder}: {error.strerror or error}. The "
                    "run goes on, but would have to play these episodes again to resume"
                )


def _read(path: Path, version: int) -> Chunk:
    """A chunk that cannot be read is simply played again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            chunk = {} if arrays.zip.testzip() else dict(arrays)
    except Exception:  # Damage shows as almost any error, according to the byte that it hits.
        return {}
    found, count = chunk.pop("version", None), chunk.pop("count", None)
    return chunk if found == version and (version == 1 or count == len(chunk)) else {}
