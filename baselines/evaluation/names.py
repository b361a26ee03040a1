"""Names for users' functions and objects, and plain data for their settings."""

import json
import os
from functools import partial
from typing import Any

from .policies.tuned_file import Tuning


def name_of(thing: Any) -> str | None:
    """A function's or a class's full name, or that of an object's class."""
    if thing is None or isinstance(thing, str):
        return thing
    if isinstance(thing, Tuning):
        return thing.rule
    if isinstance(thing, partial):
        keywords = [f"{key}={plain(value)!r}" for key, value in thing.keywords.items()]
        return f"{name_of(thing.func)}({', '.join(keywords)})"
    thing = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{getattr(thing, '__module__', None)}.{thing.__qualname__}".removeprefix("__main__.")


def plain(value: Any) -> Any:
    """As JSON can hold it. Any other object becomes the name of its kind, in angle brackets."""

    def other(thing: Any) -> Any:
        if isinstance(thing, os.PathLike):
            return os.fspath(thing)
        return thing.tolist() if hasattr(thing, "tolist") else f"<{name_of(thing)}>"

    return json.loads(json.dumps(value, default=other, skipkeys=True), parse_constant=str)
