"""Atomic writes and versioned formats."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

PathLike = str | os.PathLike[str]
Json = dict[str, Any]  # an object as JSON holds it


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a binary file that replaces `path` only once it is whole."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {target}: it is a folder")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


class _OnlyTrying(Exception):
    """Leaves `atomic` before it replaces anything."""


def try_writing(file: PathLike, shown: PathLike | None = None) -> None:
    """Find out before a long run that a file cannot be written. It leaves nothing behind."""
    path, shown = Path(file), shown or file
    missing = [folder for folder in path.parents if not os.path.lexists(folder)]
    blocked = [each for each in path.parents if os.path.exists(each) and not os.path.isdir(each)]
    if blocked:
        raise ValueError(f"cannot write {shown}: {blocked[0]} is not a folder")
    if os.path.exists(path) and not os.path.isfile(path):  # Replacing a device would destroy it.
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise ValueError(f"cannot write {shown}: it is {kind}")
    try:
        with suppress(_OnlyTrying), atomic(path):
            raise _OnlyTrying
    except OSError as error:
        raise ValueError(f"cannot write {shown}: {error.strerror or error}") from None
    finally:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()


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
