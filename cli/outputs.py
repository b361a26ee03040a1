"""What a command hands back: progress, files, and printed text."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from rich import progress as bars
from rich.console import Console

Writer = tuple[Path | None, Callable[[Path], object]]


def deliver(writers: Iterable[Writer], result: Callable[[], object]) -> None:
    """Write each file that has a path, then print. No failure costs any of the other outputs."""
    failures = []
    for path, write in writers:
        try:
            if path is not None:
                write(path)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None)
            failures.append(f"cannot write {path}: {cause}" if cause else str(error))
    try:
        if text := str(result()):
            show(text)
    except (OSError, ValueError) as error:
        failures.append(str(error))
    if failures:
        raise OSError("; ".join(failures))


def show(result: object) -> None:
    say(result, sys.stdout)


def say(text: object, stream: TextIO | None = None) -> None:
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


@contextmanager
def progress(text: str) -> Iterator[Callable[[int, int], None]]:
    """A function `(done, total)` that moves a bar, which lasts for the block."""
    with progress_bar() as bar:
        task = bar.add_task(text, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def progress_bar() -> bars.Progress:
    """A bar on standard error that leaves nothing behind."""
    console, title = Console(stderr=True), bars.TextColumn("{task.description}", markup=False)
    columns = title, *bars.Progress.get_default_columns()[1:]
    return bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
