"""The folder that keeps a job's finished chunks, so that an interrupted run resumes.

A chunk is an .npz file of its arrays, their `count` (a zip's list of contents has no checksum), and
its `version`. It holds only the independent players that have an `identity`.
"""

import hashlib
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.files import PathLike, atomic

from .job import Chunk, Job, Task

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
        self._folder, self._warned = Path(folder), False
        known = {part: player for part, player in job.players.items() if player.identity}
        self._parts = job.only(known).parts
        players = [
            (part, each.identity, sorted(each.options.items()), getattr(each, "label", None))
            for part, each in known.items()
        ]
        settings = _VERSION, __version__, job.seed, job.yardsticks, job.scenario.to_json(), players
        digest, self._paths = hashlib.sha256(repr(settings).encode()), []
        for task in tasks:
            named = digest.copy()
            named.update(repr(task[:2]).encode())
            if task.given or job.generator or job.scenario.recording:  # No seed fixes these.
                named.update(b"".join(part.tobytes() for part in job.batch(task)))
            self._paths.append(self._folder / f"{named.hexdigest()[:32]}.npz")

    def read(self, index: int) -> Chunk:
        """The parts that need no playing."""
        return _read(self._paths[index])

    def write(self, index: int, chunk: Chunk) -> None:
        """A full disk costs the chunk's copy, and not the run."""
        kept = {key: x for key, x in chunk.items() if key.partition(".")[0] in self._parts}
        arrays: dict[str, Any] = {"version": _VERSION, "count": len(kept), **kept}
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


def _read(path: Path) -> Chunk:
    """A chunk that cannot be read is simply played again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            chunk = {} if arrays.zip.testzip() else dict(arrays)
    except Exception:  # Damage shows as almost any error, according to the byte that it hits.
        return {}
    found, count = chunk.pop("version", None), chunk.pop("count", None)
    return chunk if found == _VERSION and count == len(chunk) else {}
