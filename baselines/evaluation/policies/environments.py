"""Makes the environment that `compare` was given, under the wrappers of a policy."""

import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from eh_gym._utils import checks
from eh_gym.envs import arguments
from eh_gym.envs.arguments import FUNCTIONS, function_of
from eh_gym.envs.cells import Cells
from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.envs.observations import Seen
from eh_gym.envs.receiving import Receive
from eh_gym.envs.rewarding import Reward
from eh_gym.episodes.source import Generator
from eh_gym.scenario.features import RECORDING, SUNLIGHT, has
from eh_gym.scenario.presets import PRESETS, Fields
from eh_gym.scenario.scenario import Scenario

from .policy import Wrapper

EnvName = str | Scenario | EnvSpec | type[EHOFDMAEnv]  # the `env` of `compare`

_CHECKERS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)
_MODELLED = Scenario.__dataclass_fields__.keys() - {"split", "probe_power", "link_action"}


@dataclass(frozen=True)
class Maker:
    """`spec` is None unless the environment has code of the user's: a subclass, or wrappers."""

    scenario: Scenario
    generator: Generator | None = None
    action: str | None = None  # The mode that a variant has when none is asked for.
    spec: EnvSpec | None = None
    keywords: Fields = field(default_factory=dict)
    receive: Receive | None = None
    reward: Reward | None = None

    def make(self, mode: str | None, wrapper: Wrapper | None = None) -> gym.Env:
        with checks.unreviewed():  # A comparison makes many, and reviews their scenario once.
            if self.spec is None:
                env: gym.Env = EHOFDMAEnv(
                    self.scenario, mode, receive=self.receive, reward=self.reward, **self.keywords
                )
            else:
                env = _made(
                    self.spec, self.keywords | ({} if mode == self.action else {"action": mode})
                )
        env = env if wrapper is None else wrapper(env)
        if not isinstance(env, gym.Env) or not isinstance(env.unwrapped, EHOFDMAEnv):
            raise ValueError(
                "wrapper must return the environment that it is given, with Gymnasium wrappers on "
                f"it, not {type(env).__name__}. A model brings its VecEnv wrappers along: load it "
                "with PPO.load(path, env=venv)"
            )
        if env.unwrapped.scenario != self.scenario:
            raise ValueError(
                "the wrapper returned an environment with another scenario than the one compared: "
                "wrap the environment that it is given, and pass the changes to compare"
            )
        return env


def maker_of(env: EnvName, changes: Fields, keywords: Iterable[str] = ()) -> Maker:
    """Apply `changes`, and choose the test split. `keywords` are the caller's other ones."""
    changes = {name: x for name, x in changes.items() if name not in FUNCTIONS or x is not None}
    if isinstance(env, Scenario) or (
        isinstance(env, str) and env.removeprefix("eh_gym:") in PRESETS
    ):
        own: Fields = {name: function_of(name, changes.pop(name, None)) for name in FUNCTIONS}
        extra = {"full_info": changes.pop("full_info")} if "full_info" in changes else {}
        scenario = test_scenario(arguments.make_scenario(env, changes, [*keywords, "full_info"]))
        return Maker(scenario, keywords=extra, **own)
    maker = _variant(_spec_of(env), changes)
    if test_scenario(maker.scenario) != maker.scenario:
        return _variant(_spec_of(env), changes | {"split": "test"})
    return maker


def test_scenario(scenario: Scenario) -> Scenario:
    """Sunlight and recordings are compared on their test split, unless the scenario names one."""
    unset = scenario.split is None and has(scenario, SUNLIGHT, RECORDING)
    return scenario.replace(split="test") if unset else scenario


def alike(one: Scenario, other: Scenario) -> bool:
    """Whether they differ at most in the split, the observation's scale and the default action."""
    return all(getattr(one, name) == getattr(other, name) for name in _MODELLED)


def is_a(value: object, name: str) -> bool:
    """`isinstance` by the name of a class, which spares importing it."""
    return any(kind.__name__ == name for kind in type(value).__mro__)


def core_of(env: gym.Env) -> EHOFDMAEnv:
    return cast(EHOFDMAEnv, env.unwrapped)


def layers(env: gym.Env) -> list[gym.Env]:
    """The wrappers that do something, from the outside in, and then the environment itself."""
    inner = layers(env.env) if isinstance(env, gym.Wrapper) else []
    return inner if type(env) in _CHECKERS else [env, *inner]


def _spec_of(env: object) -> EnvSpec:
    if isinstance(env, EnvSpec):
        return env
    if isinstance(env, type) and issubclass(env, EHOFDMAEnv):
        return EnvSpec(env.__name__, entry_point=env)
    if not isinstance(env, str):
        hint = ": give its id, and its wrappers as wrapper=" if isinstance(env, gym.Env) else ""
        raise ValueError(
            "env must be an id, an eh_gym.Scenario or a subclass of EHOFDMAEnv, "
            f"not {type(env).__name__}{hint}"
        )
    module, _, name = env.rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            raise ValueError(f"cannot import the module of {env!r}: {error}") from None
    if name not in gym.registry:
        known = [key for key, s in gym.registry.items() if "gymnasium." not in str(s.entry_point)]
        raise checks.unknown("environment", name, known)
    return gym.registry[name]


def _variant(spec: EnvSpec, changes: Fields) -> Maker:
    with checks.unreviewed():
        env = _made(spec, changes)
    core = env.unwrapped
    env.close()
    if not isinstance(core, EHOFDMAEnv):
        raise ValueError(f"{spec.id} is not an eh-gym environment, but a {type(core).__name__}")
    generator, receive = core._source.generator, core._cells.receive
    maker = Maker(core.scenario, generator, core.action_mode, spec, changes, receive, core._reward)
    if [type(layer) for layer in layers(env)] == [EHOFDMAEnv]:
        return replace(maker, spec=None, keywords={"full_info": core._full_info})
    return maker


def _made(spec: EnvSpec, keywords: Fields) -> gym.Env:
    try:
        return gym.make(spec, disable_env_checker=True, **keywords)
    except TypeError as error:
        if isinstance(error, ValueError) or "unexpected keyword" not in str(error):
            raise
        cure = "have its __init__ pass **keywords on to EHOFDMAEnv"
        raise ValueError(f"{spec.id} does not take all of {list(keywords)}: {cure}") from error


class Staging(NamedTuple):
    """eh-gym's own wrappers, for a batch of bare cells at once.

    `makers` go from the inside out. Each makes a stage, given the cells' `gains`.
    """

    makers: tuple[Callable[..., Any], ...]
    action_shape: tuple[int, ...]


def is_ours(wrapper: object) -> bool:
    """Whether it is one of our classes, and no subclass, with any arguments."""
    kind = wrapper.func if isinstance(wrapper, partial) else wrapper
    return isinstance(kind, type) and kind.__module__.startswith("eh_gym.agents.")


def staging_of(env: gym.Env) -> Staging | None:
    """None if the environment has any code of the user's."""
    *wrappers, core = layers(env)
    if type(core) is not EHOFDMAEnv or not all(is_ours(type(each)) for each in wrappers):
        return None
    stages = (each.get_wrapper_attr("_stage") for each in reversed(wrappers))
    return Staging(tuple(stages), env.action_space.shape or ())


class Staged:
    """The cells as the outermost wrapper would show them."""

    def __init__(self, cells: Cells, makers: tuple[Callable[..., Any], ...]) -> None:
        self._cells, self._stages = cells, [make(cells.gains) for make in makers]

    def observe(self) -> Seen:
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
