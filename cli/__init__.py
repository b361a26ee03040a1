"""The eh-gym command."""

import argparse
import importlib
import io
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import NoReturn

from eh_gym import __version__
from eh_gym._utils.extras import LIBRARY_FOLDERS, MissingExtra

from . import outputs

__all__ = ["main"]

# By command: the module with its `add_` and `run_` functions, and what it does.
_COMMANDS = {
    "train": ("train", "train an agent and save it in a run folder"),
    "evaluate": ("comparing", "compare policies on the same episodes"),
    "sweep": ("comparing", "compare policies at several values of a field of the scenario"),
    "tune": ("tune", "find the options with which a rule does best on a scenario"),
    "reproduce": ("reproduce", "redraw the paper's figures"),
    "render": ("render", "draw several policies on one episode"),
    "trace": ("trace", "show what is read from a solar file"),
    "migrate": ("migrate", "rewrite a pickle or a spec of release 0.1.0"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _say(kind: str, message: object) -> None:
    """On one line. Spaces within a line stay, since they may be part of a path."""
    text = str(message)
    if isinstance(message, Exception) and (notes := getattr(message, "__notes__", None)):
        text = "\n".join([f"{text.rstrip('. ')}{_place_of(message)}.", *notes])
    line = " ".join(filter(None, map(str.strip, text.splitlines())))
    outputs.say(f"eh-gym: {kind}: {line}")


def _place_of(error: Exception) -> str:
    """The last line of the user's own code that led to an error, for want of a traceback."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        file, module = frame.f_code.co_filename, frame.f_globals.get("__name__", "")
        if module.partition(".")[0] != "eh_gym" and not file.startswith(("<", *LIBRARY_FOLDERS)):
            place = f" (at {file}, line {line})"
    return place


def _run(arguments: list[str]) -> None:
    parser = _Parser(prog="eh-gym", description="Energy-harvesting radio scheduling.")
    parser.add_argument("--version", action="version", version=f"eh-gym {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (place, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if arguments[:1] == [name]:  # Only the chosen command pays for its imports.
            module = importlib.import_module(f"{__name__}.{place}")
            getattr(module, f"add_{name}")(command)
            command.set_defaults(_run=getattr(module, f"run_{name}"))
    args = parser.parse_args(arguments or ["--help"])
    args._run(args)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `eh-gym` command.

    Results go to standard output. Progress, warnings and errors go to standard error, where bad
    input gets one line that names the cause.

    Args:
        argv: The words after `eh-gym`. By default, those that the process was started with.

    Returns:
        The exit status: 0 for success, 2 for bad input, a file that cannot be read or written or a
        missing extra, and 130 after Ctrl-C.

    Raises:
        SystemExit: After `--help` or `--version`, as `argparse` does.

    Example:
        >>> main(["evaluate", "--policies", "naive", "--episodes", "3"])  # doctest: +ELLIPSIS
        3 test episodes: 14 TTIs, 15 subcarriers, 10 users
        ...
        0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _run(list(sys.argv[1:] if argv is None else argv))
    except (ValueError, OSError, MissingExtra) as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0
