"""What stands between an environment and a network, for B cells at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from eh_gym._utils import checks
from eh_gym._utils.compilation import kernel
from eh_gym.baselines.common.playing import budget_action
from eh_gym.envs.actions import labelled
from eh_gym.envs.observations import Observation, observation_space
from eh_gym.envs.rewarding import Reward
from eh_gym.envs.vector_env import EHOFDMAVectorEnv
from eh_gym.radio.bit_loader import load
from eh_gym.radio.physics import PER_BIT, Physics, physics_of, unit_power
from eh_gym.scenario import features
from eh_gym.scenario.features import NEED, NETWORK, has, unsupported
from eh_gym.scenario.scenario import Scenario

from ..portable.base import Gains
from ..portable.traffic import less_offered
from .memory import BOUND, PRICE, USUAL_LOG_SNR, Memory, bounded
from .ordering import Ordering, unsorted
from .users import UserMemory

_REACH = 1.5  # A guided action multiplies the even-spending rule by up to e to this power.
_HEEDED = (*features.HYBRID, features.BATTERY_LOSSES)
_SHOWN = (*_HEEDED, features.CIRCUIT)
_STATES = {features.TRAFFIC: "the users' queues", features.WAKING: "whether the station is asleep"}


class WrapperRecipe:
    """Features, a shaped reward and a guided action, each optional.

    The wrappers, the VecEnv and saved agents all call this, so they cannot disagree.
    """

    def __init__(
        self,
        scenario: Scenario,
        mode: str,
        features: bool = False,
        shaped_reward: bool = False,
        guided_action: bool = False,
    ) -> None:
        if guided_action and mode not in ("budget", "weighted"):
            raise ValueError(f"a guided action needs action='budget' or 'weighted', not {mode!r}")
        if (features or guided_action) and has(scenario, NETWORK):
            raise ValueError("only Learnable has features and actions for several stations")
        self.scenario, self.mode = scenario, mode
        self._features, self._shaped, self._guided = features, shaped_reward, guided_action
        self.memory = Memory(scenario)
        by_user = has(scenario, NEED) or mode == "weighted"
        self._users = UserMemory(self.memory) if by_user else None
        self._ordering: Ordering | None = None
        # What shaping adds to the latest reward, and what it will take from the next.
        self._bonus = self._debt = np.zeros(1)
        self.observation_space: spaces.Space = observation_space(scenario)
        if features:
            size = self.observe(blank(scenario)).shape[1]
            self.observation_space = spaces.Box(-BOUND, BOUND, (size,), np.float32)

    def observe(self, observations: Observation, gains: Gains | None = None) -> Any:
        """Take in the next TTI, to which the other methods then refer."""
        memory, users = self.memory, self._users
        saves = self._shaped and not self.scenario.has_traffic
        if self._features or saves or self._guided:
            memory.update(observations, gains)
        if saves:
            saved = savings(memory)
            self._bonus, self._debt = saved - self._debt, saved + luck(memory)
        if users is not None and (self._features or self._guided):
            users.update()
        if not self._features:
            return observations
        parts = [memory.features()] if users is None else [memory.features(), users.features()]
        if self.mode in ("power", "allocation"):
            self._ordering = Ordering(memory.reading.gains, users)
            best = memory.log_snr(memory.gains)
            snr = best if users is None else self._ordering.grid(users.snr)
            parts.append(bounded(snr - USUAL_LOG_SNR))
        return np.hstack(parts)

    def masks(self, masks: np.ndarray) -> np.ndarray:
        """The network's masks for the environment's."""
        return masks if self._ordering is None else self._ordering.masks(masks)

    def action(self, actions: np.ndarray) -> np.ndarray:
        """The environment's actions for the network's."""
        if self._ordering is not None:
            if self.mode == "power":
                return unsorted(actions, self._ordering.subcarriers)
            return self._ordering.allocation(actions)
        if self._features and self._users is not None and self.mode == "weighted":
            actions = np.hstack([actions[:, :1], unsorted(actions[:, 1:], self._users.order)])
        return self._guide(np.clip(actions, -1, 1)).astype(np.float32) if self._guided else actions

    def _guide(self, actions: np.ndarray) -> np.ndarray:
        memory, grid = self.memory, self.scenario.grid_power
        available = grid + memory.now["battery"]
        wanted = memory.even_spending() * np.exp(_REACH * actions[:, 0])
        share = budget_action(grid + wanted, available)
        share[memory.left == 1] = 1
        if self._users is None or self.mode != "weighted":
            return share
        return np.hstack([share, self._users.weights(actions[:, 1:], available)])

    def reward(self, rewards: np.ndarray, info: Mapping[str, Any]) -> np.ndarray:
        """The rewards of the step that led to the latest observation."""
        if self._shaped and self.scenario.has_traffic:
            return less_offered(self.scenario, rewards, info)
        return rewards + self._bonus if self._shaped else rewards

    def review(self, reward: Reward | None) -> None:
        """Refuse or warn of what would mislead a learner. `reward` is the environment's."""
        if self._shaped and reward is not None:
            raise ValueError("only the built-in reward can be shaped: drop the shaping or reward=")
        parts = (
            ("FeatureObservation hides", self._features, _SHOWN),
            ("GuidedAction's rule ignores", self._guided, _HEEDED),
        )
        for fault, used, heeded in parts:
            if used and (others := unsupported(self.scenario, heeded)):
                what = _STATES.get(others[0], others[0].name)
                checks.warn(f"{fault} {what}, so an agent will learn poorly: use Learnable")


def blank(scenario: Scenario) -> Observation:
    """A batch of one valid observation, at TTI 0."""
    boxes = observation_space(scenario).items()
    return {key: np.ones((1, *(box.shape or ())), np.float32) for key, box in boxes}


def luck(memory: Memory) -> np.ndarray:
    """The reward (B,) for spending just this TTI's harvest and grid power. No action changes it."""
    s, now = memory.scenario, memory.now
    rates = _loaded(physics_of(s), memory.gains, now["harvest"] + s.grid_power)
    return rates / (s.n_subcarriers * s.mcs_rates[-1])


def savings(memory: Memory) -> np.ndarray:
    """About the reward (B,) that the energy carried into this TTI will earn: a potential.

    Without it, a critic that has yet to learn the battery's worth teaches the policy to empty it.
    """
    now = memory.now
    stored = (now["battery"] - now["harvest"]) * (now["tti"] < memory.scenario.n_ttis)
    return PRICE * stored / memory.nominal


@kernel
def _loaded(physics: Physics, gains: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The loader's rate for the best gains (B, N) and the powers (B,)."""
    rates = np.zeros(len(gains))
    unit, mcs = np.empty(gains.shape[1]), np.empty(gains.shape[1], np.int64)
    for row in range(len(gains)):
        for n in range(len(unit)):
            unit[n] = unit_power(physics, gains[row, n])
        load(physics, PER_BIT, unit, unit, limits[row], mcs)
        for n in range(len(unit)):
            rates[row] += physics.rates[mcs[n]]
    return rates


class RecipeVector(VectorWrapper):
    """`envs` must not reset itself. `_plain` is the latest rewards before shaping."""

    def __init__(self, envs: EHOFDMAVectorEnv, recipe: WrapperRecipe) -> None:
        super().__init__(envs)
        self._recipe, self._masks = recipe, envs.action_masks
        self.single_action_space = labelled(envs.single_action_space, recipe.mode, recipe._guided)
        self.single_observation_space = recipe.observation_space
        self.observation_space = batch_space(recipe.observation_space, envs.num_envs)

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(**keywords)
        return self._recipe.observe(observations), info

    def step(self, actions: Any) -> Any:
        observations, self._plain, *ends, info = self.env.step(self._recipe.action(actions))
        seen = self._recipe.observe(observations)
        return seen, self._recipe.reward(self._plain, info), *ends, info

    def action_masks(self) -> np.ndarray:
        return self._recipe.masks(self._masks())

    def _playing(self, row: int) -> tuple[Any, int]:
        return self.env, row
