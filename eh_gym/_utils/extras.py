"""Optional dependencies, and the one line that a missing one gives."""

import importlib
import os
import sys
import sysconfig
from types import ModuleType

LIBRARY_FOLDERS = tuple(sysconfig.get_path(x) + os.sep for x in ("stdlib", "purelib", "platlib"))


class MissingExtra(ImportError):
    """A feature needs a package that the core install does not bring."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or give the command that installs the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = (error.name or module).partition(".")[0]
        raise MissingExtra(
            f"{package} is not installed. To add what eh-gym[{extra}] brings, {_remedy(extra)}"
        ) from error


def _remedy(extra: str) -> str:
    """Name the packages themselves: eh-gym is on no index, so pip cannot find it by name."""
    from importlib import metadata

    # The `pip` on the path may belong to another environment.
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    try:
        declared = [line.partition(";") for line in metadata.requires("eh-gym") or []]
    except metadata.PackageNotFoundError:
        declared = []
    packages = [f'"{name.strip()}"' for name, _, marker in declared if f'"{extra}"' in marker]
    if not packages:
        return f'run this in its clone: {python} -m pip install ".[{extra}]"'
    return f"run: {python} -m pip install {' '.join(packages)}"
