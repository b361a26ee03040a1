"""What stands between the environments of one scenario and a learner."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from eh_gym._utils import checks
from eh_gym.envs.actions import action_space, labelled
from eh_gym.envs.observations import Observation, Seen
from eh_gym.scenario.features import ALL_MODELS, check_support, modes_of
from eh_gym.scenario.scenario import Scenario, station_axis

from ..features.portable import MinimumRateRecipe, portable_recipe
from ..features.portable.base import Gains
from ..features.portable.recipe import Setup

_GUIDED_MODES = ("budget", "weighted")
_MOST_USERS = 100_000


def setup_of(s: Scenario, mode: str, guided: bool | None, max_users: int | None) -> Setup:
    """Check a wrapper's arguments against the environment underneath."""
    check_support("Learnable", s, ALL_MODELS)
    if (kind := portable_recipe(s, mode)) is None:
        able = " or ".join(repr(each) for each in modes_of(s) if portable_recipe(s, each))
        raise ValueError(f"in this scenario Learnable needs action={able}, not {mode!r}")
    if not isinstance(guided, bool | np.bool_ | None):
        raise ValueError(f"guided must be True, False or None, not {guided!r}")
    if guided and mode not in _GUIDED_MODES:
        raise ValueError(f"a guided action needs action='budget' or 'weighted', not {mode!r}")
    if guided and s.has_traffic:
        raise ValueError("the rule of a guided action knows nothing of queues: drop guided")
    n_users = s.n_users
    if max_users is not None:
        n_users = checks.integer("max_users", max_users, least=s.n_users, most=_MOST_USERS)
    if mode == "allocation" and n_users != s.n_users:
        raise ValueError("action='allocation' could name a user who is absent: drop max_users")
    guided = kind is MinimumRateRecipe if guided is None else bool(guided)
    return Setup(s, mode, kind, guided, n_users)


class Translator:
    """Follows B cells. Both wrappers, `compare` and training call it, so they cannot disagree.

    `gains` gives the cells' own, for those that the observation clips.
    """

    def __init__(self, setup: Setup, gains: Gains | None = None) -> None:
        self.setup, self._gains, s = setup, gains, setup.scenario
        self.recipe = recipe = setup.kind(setup, s.n_stations)
        self._stations, self._axis = s.n_stations, station_axis(s)
        self._inner: Any = action_space(s, setup.mode)
        self.action_space: gym.Space[Any] = self._inner
        self._absent = 0  # entries of the action that belong to no user
        if recipe.outputs:
            self._absent = recipe.outputs * (setup.n_users - s.n_users)
            size = s.n_stations * (recipe.leading + recipe.outputs * setup.n_users)
            self.action_space = spaces.Box(-1.0, 1.0, (size,), np.float32)
        self.action_space = labelled(self.action_space, setup.mode, setup.guided)
        self.feature_names = names = recipe.names

        def box(*shape: int) -> spaces.Box:
            return spaces.Box(-recipe.bound, recipe.bound, (*self._axis, *shape), np.float32)

        self.observation_space: gym.Space[Any] = box(len(names["cell"]))
        if names["users"]:
            users = box(setup.n_users, len(names["users"]))
            self.observation_space = spaces.Dict(cell=self.observation_space, users=users)

    def observe(self, observations: Observation) -> Seen:
        """Take in the next TTI, of one environment or a batch, and give a batch of features."""
        if (size := np.size(observations["time_left"])) != len(self.recipe.now):
            self.recipe = self.setup.kind(self.setup, size)
        seen = self.recipe.see(observations, self._gains)
        if self._axis:
            return {key: x.reshape(-1, self._stations, *x.shape[1:]) for key, x in seen.items()}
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
        own = rows.reshape(len(self.recipe.now), -1)
        actions = self.recipe.action(own[:, : -self._absent].copy() if self._absent else own)
        return actions.reshape(len(rows), -1).astype(self._inner.dtype)

    def masks(self, masks: np.ndarray) -> np.ndarray:
        return masks
