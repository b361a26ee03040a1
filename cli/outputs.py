"""What a command hands back: files that are checked before the work, and then printed text."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import permutations
from pathlib import Path
from typing import Any, TextIO

from eh_gym._utils.files import PathLike, try_writing

Writer = tuple[PathLike | None, Callable[[Any], object]]


def check_writable(*files: PathLike | None, folders: Iterable[PathLike | None] = ()) -> None:
    """Find out before a long run that its results cannot be written. It leaves nothing behind.

    None stands for an output that was not asked for. `folders` are to receive files of any name.
    """
    named = [Path(file) for file in files if file is not None]
    inside = [Path(folder, "probe") for folder in folders if folder is not None]
    for one, other in permutations(named + inside, 2):
        if one in named and _real(one) in (_real(other), *_real(other).parents):
            raise ValueError(f"cannot write {one}: two outputs have that name")
    for path in named:
        try_writing(path)
    for path in inside:
        try_writing(path, shown=path.parent)


def deliver(writers: Iterable[Writer], result: object) -> None:
    """Write each file that has a path, then print. No failure costs any of the other outputs."""
    with written(writers):
        show(result)


@contextmanager
def written(writers: Iterable[Writer]) -> Iterator[None]:
    """Write each file that has a path now, and raise any failure only after the block."""
    failures = []
    for path, write in writers:
        if path is not None:
            try:
                write(path)
            except OSError as error:
                failures.append(f"cannot write {path}: {error.strerror or error}")
    try:
        yield
    except (OSError, ValueError) as error:
        if not failures:
            raise
        failures.append(str(error))
    if failures:
        raise OSError("; ".join(failures))


def show(result: object) -> None:
    """Print, whatever the encoding of standard output."""
    from eh_gym.baselines.evaluation.reports.tables import encodable

    say(encodable(str(result)), sys.stdout)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print, to standard error by default. A reader that has left, as `head` does, is no error."""
    stream = stream or sys.stderr
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Python would try the buffered text again as it exits, and complain.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise OSError(f"cannot print: {error.strerror or error}") from None


def _real(path: Path) -> Path:
    return Path(os.path.normcase(os.path.realpath(path)))
