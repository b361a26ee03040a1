"""eh-gym's own wrappers, played for a batch of bare cells at once."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.envs.env import EHOFDMAEnv

from .environments import layers


class Staging(NamedTuple):
    """`makers` go from the inside out. Each makes a stage, given the cells' `present`."""

    makers: tuple[Callable[..., Any], ...]
    action_shape: tuple[int, ...]


def is_ours(wrapper: Any) -> bool:
    """Whether it is one of our classes, and no subclass, with any arguments."""
    kind = wrapper.func if isinstance(wrapper, partial) else wrapper
    return isinstance(kind, type) and kind.__module__.startswith("eh_gym.agents.")


def staging_of(env: Any) -> Staging | None:
    """None if the environment has any code of the user's."""
    *wrappers, core = layers(env)
    if type(core) is not EHOFDMAEnv or not all(is_ours(type(each)) for each in wrappers):
        return None
    return Staging(tuple(each._stage for each in reversed(wrappers)), env.action_space.shape)


class Staged:
    """The cells as the outermost wrapper would show them."""

    def __init__(self, cells: Cells, makers: tuple[Callable[..., Any], ...]) -> None:
        self._cells, self._stages = cells, [make(cells.present) for make in makers]

    def observe(self) -> Any:
        seen = self._cells.observe()
        for stage in self._stages:
            seen = stage.observe(seen)
        return seen

    def masks(self) -> np.ndarray:
        masks = self._cells.masks()
        for stage in self._stages:
            masks = stage.masks(masks)
        return masks

    def action(self, rows: np.ndarray) -> np.ndarray:
        if self._stages and np.isnan(rows).any():
            raise ValueError("the action holds NaN")
        for stage in reversed(self._stages):
            rows = np.ascontiguousarray(stage.action(rows), np.float64)
        return rows
