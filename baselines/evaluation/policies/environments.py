"""Makes the environment that `compare` was given: a preset, a scenario, or a user's variant."""

import importlib
import inspect
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator

from eh_gym._utils import checks
from eh_gym.envs import arguments
from eh_gym.envs.arguments import named
from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.episodes.source import Generator
from eh_gym.scenario.features import RECORDING, SUNLIGHT, has
from eh_gym.scenario.presets import PRESETS
from eh_gym.scenario.scenario import Scenario

_CHECKERS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)
_MODELLED = Scenario.__dataclass_fields__.keys() - {"split", "probe_power", "link_action"}


@dataclass(frozen=True)
class Maker:
    """`spec` is None unless the environment has code of the user's: a subclass, or wrappers."""

    scenario: Scenario
    generator: Generator | None = None
    action: str | None = None  # The mode that a variant has when none is asked for.
    spec: EnvSpec | None = None
    keywords: dict[str, Any] = field(default_factory=dict)

    def make(self, mode: str) -> gym.Env:
        with checks.unreviewed():  # A comparison makes many, and reviews their scenario once.
            if self.spec is None:
                return EHOFDMAEnv(self.scenario, mode, self.generator, **self.keywords)
            other = {} if mode == self.action else {"action": mode}
            return _made(self.spec, self.keywords | other)


def maker_of(env: Any, changes: dict[str, Any], keywords: Iterable[str] = ()) -> Maker:
    """Apply `changes`, and choose the test split. `keywords` are the caller's other ones."""
    changes = {name: x for name, x in changes.items() if name != "generator" or x is not None}
    if isinstance(env, Scenario) or (isinstance(env, str) and _bare(env) in PRESETS):
        generator = changes.pop("generator", None)
        extra = {"full_info": changes.pop("full_info")} if "full_info" in changes else {}
        scenario = test_scenario(arguments.make_scenario(env, changes, [*keywords, "full_info"]))
        by_name = isinstance(generator, str) and ":" in generator
        return Maker(scenario, named(generator) if by_name else generator, keywords=extra)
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


def layers(env: Any) -> list[Any]:
    """The wrappers that do something, from the outside in, and then the environment itself."""
    inner = layers(env.env) if isinstance(env, gym.Wrapper) else []
    return inner if type(env) in _CHECKERS else [env, *inner]


def _bare(name: str) -> str:
    return name.removeprefix("eh_gym:")


def _spec_of(env: Any) -> EnvSpec:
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


def _variant(spec: EnvSpec, changes: dict[str, Any]) -> Maker:
    with checks.unreviewed():
        env = _made(spec, changes)
    core = env.unwrapped
    env.close()
    if not isinstance(core, EHOFDMAEnv):
        raise ValueError(f"{spec.id} is not an eh-gym environment, but a {type(core).__name__}")
    maker = Maker(core.scenario, core._source.generator, core.action_mode, spec, changes)
    if [type(layer) for layer in layers(env)] == [EHOFDMAEnv]:
        return replace(maker, spec=None, keywords={"full_info": core._full_info})
    return maker


def _made(spec: EnvSpec, keywords: dict[str, Any]) -> gym.Env:
    create: Any = spec.entry_point
    if isinstance(create, str):
        create = load_env_creator(create)
    taken = inspect.signature(create).parameters if create is not None else {}
    known = {*taken, *inspect.signature(gym.make).parameters}
    refused = [name for name in keywords if name not in known]
    if refused and not any(each.kind is each.VAR_KEYWORD for each in taken.values()):
        raise ValueError(
            f"{spec.id} does not take {refused[0]}={keywords[refused[0]]!r}: "
            "have its __init__ pass **keywords on to EHOFDMAEnv"
        )
    return gym.make(spec, disable_env_checker=True, **keywords)
