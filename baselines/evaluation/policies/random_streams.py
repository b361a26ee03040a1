"""The global random streams of Python, NumPy and torch, which a user's code may draw from."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def seed_from(seed: int, episode: int) -> int:
    """The seed of a policy's streams when it starts at this episode. At 0 it is `seed` itself."""
    return int(np.random.SeedSequence([seed, episode]).generate_state(1)[0]) if episode else seed


class GlobalStreams:
    """One policy's own turns at the streams."""

    def __init__(self) -> None:
        self._states: list[Any] | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Go on from the last turn, and leave the caller's streams as they were."""
        before = _get()
        if self._states is not None:
            _set(self._states)
        try:
            yield
        finally:
            self._states = _get()
            _set(before)

    def seed(self, seed: int) -> None:
        """Call it while they are in use."""
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        for generator in _torch():
            generator.manual_seed(seed % 2**64)


def _torch() -> list[Any]:
    generator = getattr(sys.modules.get("torch"), "default_generator", None)
    return [] if generator is None else [generator]


def _get() -> list[Any]:
    of_numpy = np.random.get_state(legacy=False)  # noqa: NPY002
    return [random.getstate(), of_numpy, *(generator.get_state() for generator in _torch())]


def _set(states: list[Any]) -> None:
    random.setstate(states[0])
    for stream, state in zip((np.random, *_torch()), states[1:], strict=False):
        stream.set_state(state)
