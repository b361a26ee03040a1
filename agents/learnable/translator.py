"""What stands between the environments of one scenario and a learner."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from eh_gym._utils import checks
from eh_gym.envs.actions import action_space, labelled
from eh_gym.envs.observations import Observation, are_over, unclipped, unscale
from eh_gym.radio.state import States
from eh_gym.scenario.features import ALL_MODELS, check_support, modes_of
from eh_gym.scenario.scenario import Scenario, station_axis

from ..features.portable import PortableRecipe, portable_recipe
from ..features.portable.base import VERSION
from ..features.wrapped.recipe import blank

_GUIDED_MODES = ("budget", "weighted")
_MOST_USERS = 100_000


@dataclass(frozen=True)
class Setup:
    """All that decides what a learner sees and does. `n_users` counts the padding too."""

    scenario: Scenario
    mode: str
    kind: type[PortableRecipe]
    guided: bool
    n_users: int
    version: int = VERSION

    @classmethod
    def of(cls, s: Scenario, mode: str, guided: bool | None, max_users: int | None) -> "Setup":
        """Check a wrapper's arguments against the environment underneath."""
        check_support("Learnable", s, ALL_MODELS)
        if (kind := portable_recipe(s, mode)) is None:
            able = " or ".join(repr(each) for each in modes_of(s) if portable_recipe(s, each))
            raise ValueError(f"in this scenario Learnable needs action={able}, not {mode!r}")
        if not isinstance(guided, bool | np.bool_ | None):
            raise ValueError(f"guided must be True, False or None, not {guided!r}")
        if guided and mode not in _GUIDED_MODES:
            raise ValueError(f"a guided action needs action='budget' or 'weighted', not {mode!r}")
        n_users = s.n_users
        if max_users is not None:
            n_users = checks.integer("max_users", max_users, least=s.n_users, most=_MOST_USERS)
        if mode == "allocation" and n_users != s.n_users:
            raise ValueError("action='allocation' could name a user who is absent: drop max_users")
        guided = mode == "weighted" if guided is None else bool(guided)
        return cls(s, mode, kind, guided, n_users)


class Translator:
    """Follows B cells. Both wrappers, `compare` and training call it, so they cannot disagree.

    `present` gives the cells' state, for the gains that the observation clips.
    """

    def __init__(self, setup: Setup, present: Callable[[], States] | None = None) -> None:
        self.setup, self._present, s = setup, present, setup.scenario
        self.recipe = recipe = setup.kind(s, setup.mode, setup.guided, setup.version)
        self._width = recipe.see(unscale(s, blank(s))).shape[1]
        self._inner: Any = action_space(s, setup.mode)
        self.action_space: gym.Space[Any] = self._inner
        self._absent = 0  # entries of the action that belong to no user
        if recipe.wiring.kind == "users":
            self._absent = recipe.wiring.outputs * (setup.n_users - s.n_users)
            size = s.n_stations * (recipe.wiring.leading + recipe.wiring.outputs * setup.n_users)
            self.action_space = spaces.Box(-1.0, 1.0, (size,), np.float32)
        self.action_space = labelled(self.action_space, setup.mode, setup.guided)
        self.feature_names = {"cell": list(recipe.cell_names), "users": list(recipe.user_names)}

        def box(*shape: int) -> spaces.Box:
            return spaces.Box(-recipe.bound, recipe.bound, (*station_axis(s), *shape), np.float32)

        self.observation_space: gym.Space[Any] = box(len(recipe.cell_names))
        if recipe.user_names:
            users = box(setup.n_users, len(recipe.user_names))
            self.observation_space = spaces.Dict(cell=self.observation_space, users=users)

    def observe(self, observations: Observation) -> Any:
        """Take in the next TTI, to which the other methods then refer."""
        s, over = self.setup.scenario, are_over(observations).repeat(self.setup.scenario.n_stations)
        if over.all():
            features = np.zeros((len(over), self._width), np.float32)
        else:
            if self._present is not None:
                observations = unclipped(s, observations, self._present)
            features = self.recipe.see(unscale(s, observations))
            features[over] = 0
        seen = self.recipe.wiring.split(features, s.n_users, self.setup.n_users)
        if station_axis(s):
            return {key: x.reshape(-1, s.n_stations, *x.shape[1:]) for key, x in seen.items()}
        return seen

    def check(self, rows: np.ndarray) -> None:
        if not isinstance(self.action_space, spaces.Box):
            most = self._inner.nvec if self._inner.shape else self._inner.n
            if not ((rows >= 0) & (rows < most) & (rows == np.floor(rows))).all():
                raise ValueError(f"the action must hold whole numbers in {self.action_space}")
        elif np.isnan(rows).any():
            raise ValueError("the action holds NaN")

    def action(self, rows: np.ndarray) -> np.ndarray:
        """The environments' actions (B, A) for the learner's."""
        self.check(rows)
        own = rows.reshape(len(rows) * self.setup.scenario.n_stations, -1)
        actions = self.recipe.action(own[:, : own.shape[1] - self._absent])
        return actions.reshape(len(rows), -1).astype(self._inner.dtype)

    def masks(self, masks: np.ndarray) -> np.ndarray:
        return masks
