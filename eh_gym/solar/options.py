"""The options of `read_trace`, what was guessed in their place, and how messages name them."""

import encodings
import os
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from numbers import Real
from types import SimpleNamespace
from typing import Any


class Options(SimpleNamespace):
    """Has each option of `read_trace` as an attribute, which is None unless it was given."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for name, value in options.items():
            number = isinstance(value, Real) and not isinstance(value, bool)
            position = isinstance(value, str) or (number and str(value).isdigit())
            duration = isinstance(value, timedelta) and value > timedelta(0)
            valid, expected = {
                "column": (position, "a name, or a position from 0"),
                "decimal": (value in (".", ","), "'.' or ','"),
                "step": (duration, "a positive timedelta"),
                "sheet": (isinstance(value, str), "a name"),
                "encoding": (encodings.search_function(str(value).lower()), "one such as 'gbk'"),
                "stamps": (value in ("start", "end"), "'start' or 'end'"),
                "utc_offset": (number and abs(value) <= 14, "hours from -14 to 14"),
                "missing": (number, "a number"),
            }.get(name.removeprefix("time_"), (isinstance(value, bool), "True or False"))
            if value is not None and not valid:
                raise ValueError(f"{name} must be {expected}, got {value!r}")


@dataclass(frozen=True)
class Notes:
    warnings: list[str] = field(default_factory=list)
    taken: dict[str, Any] = field(default_factory=dict)  # By the option that would change it.


def option(name: str, value: str | float | timedelta | None = None) -> str:
    """An option as Python and the command spell it: `dayfirst=True (--dayfirst)`."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    if isinstance(value, timedelta):
        minutes = f"{value / timedelta(minutes=1):g}"
        return f"{name}=timedelta(minutes={minutes}) (--{flag} {minutes}min)"
    if value is None or not str(value).isprintable() or len(str(value)) > 100:
        return f"{name}=... (--{flag} ...)"
    joint = "=" if str(value).startswith("-") else " "
    text = f'"{value}"' if os.name == "nt" else shlex.quote(str(value))
    return f"{name}={value!r} (--{flag}{joint}{text})"


def quoted(text: str) -> str:
    """A file's text, short and with its control characters escaped."""
    return repr(text if len(text) <= 100 else text[:97] + "...")


def listed(items: Iterable[str], most: int = 20) -> str:
    names = list(items)
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
