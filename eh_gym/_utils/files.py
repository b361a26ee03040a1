"""Atomic writes and versioned formats."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

PathLike = str | os.PathLike[str]
Json = dict[str, Any]  # an object as JSON holds it


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a binary file that replaces `path` only once it is whole."""
    target = Path(path)
    _check_replaceable(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(*files: PathLike | None) -> None:
    """Find out before a long run that its results cannot be written. None is a file not wanted."""
    paths = [Path(file) for file in files if file is not None]
    for path in paths:
        _check_replaceable(path)
        if [each.resolve() for each in paths].count(path.resolve()) > 1:
            raise ValueError(f"cannot write {path}: two outputs have that name")
        try:
            tempfile.TemporaryFile(dir=next(filter(os.path.exists, path.parents))).close()
        except OSError as error:
            raise OSError(f"cannot write {path}: {error.strerror}") from None


def _check_replaceable(path: Path) -> None:
    if path.exists() and not path.is_file():  # To replace a device would destroy it.
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise OSError(f"cannot write {path}: it is {kind}")


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


def write_json(path: PathLike, data: object, indent: int | None = 1) -> None:
    write_text(path, json.dumps(data, indent=indent, allow_nan=False) + "\n")


def check_version(path: PathLike, found: object, newest: int) -> None:
    # MATLAB and many writers of JSON have only floats.
    if not (isinstance(found, int | float) and 1 <= found < 1e9 and found % 1 == 0):
        raise ValueError(f"{path} has format version {found!r}, which is not a version number")
    if found > newest:
        raise ValueError(
            f"{path} has format version {found:g}, and this eh-gym reads up to {newest}: upgrade it"
        )


def read_json(path: PathLike, kind: str, newest: int) -> Json:
    """Read one of our JSON files, whose `format` must be `kind`."""
    try:
        data = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(data, dict) or data.get("format") != kind:
        raise ValueError(f"{path} is not an {kind} file")
    check_version(path, data.get("version"), newest)
    return data
