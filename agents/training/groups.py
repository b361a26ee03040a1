"""Cells in groups, each of which plays a scenario of its own: where portable recipes train."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.episodes.source import Batch, Source

from ..features.portable import PortableRecipe
from ..run_folder import Run
from .validation import training_seed
from .variation import varied

_VARYING = 5 / 8  # of the cells, with `vary`
_GROUP = 64  # cells: smaller groups would bring more scenarios at once, but cost more for each step


class Group:
    """`size` cells that begin and end their episodes together. `seen` is their latest features."""

    cells: Cells
    recipe: PortableRecipe
    seen: np.ndarray

    def __init__(self, run: Run, size: int, seed: int, vary: bool) -> None:
        self._episodes = self._play(run, size, seed, vary)
        self.restart()

    def _play(self, run: Run, size: int, seed: int, vary: bool) -> Iterator[Cells]:
        base, rng = run.split("train"), np.random.default_rng(seed)
        source, copies = Source(base), run.hyperparameters.get("copies", 1)
        played = base.n_ttis
        for first in count(0, size):
            # Short scenarios are played again, or they would have too few of the steps.
            if vary and played >= base.n_ttis:
                source, played = Source(varied(base, rng)), 0
            played += source.scenario.n_ttis
            self.recipe = run.portable(source.scenario)
            batch = source.draw(seed, first, size // copies)
            yield Cells(source.scenario, Batch(*(part.repeat(copies, axis=0) for part in batch)))

    def restart(self) -> None:
        self.cells = next(self._episodes)
        self.look()

    def look(self) -> None:
        self.seen = self.recipe.see(self.cells.present())

    def step(self, actions: np.ndarray) -> bool:
        """Play the environment's `actions`, and return whether the episodes are over."""
        self.cells.step(self.recipe.mode, np.ascontiguousarray(actions, np.float64))
        return bool(self.cells.outcome["done"][0])


def groups_of(run: Run, seed: int | None = None) -> list[Group]:
    """The run's `n_envs` cells, on the seeds from `seed` up. The first group plays its scenario."""
    seed = training_seed(run.seed, 0) if seed is None else seed
    total, copies = run.hyperparameters["n_envs"], run.hyperparameters.get("copies", 1)
    if total % copies:
        raise ValueError(f"n_envs ({total}) must be a multiple of copies ({copies})")
    varying = copies * math.ceil(total // copies * _VARYING) * run.hyperparameters.get("vary", 0)
    parts = np.array_split(np.arange(varying // copies), max(varying // _GROUP, 1))
    sizes = [total - varying, *(copies * len(part) for part in parts)]
    return [Group(run, size, seed + k, vary=k > 0) for k, size in enumerate(sizes) if size]
