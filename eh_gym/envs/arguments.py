"""What the environments make of their arguments, and how a spec stores those as JSON."""

import dataclasses
import importlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from eh_gym._utils import checks
from eh_gym.scenario.scenario import Scenario

# The keywords that take a user's function.
FUNCTIONS = {
    "generator": "(scenario, rng) -> eh_gym.Episode",
    "receive": "(sent) -> booleans",
    "reward": "(tti) -> a number for each environment",
}


class EpisodeOver(ResetNeeded, RuntimeError):
    """A step before the first reset, or after the last TTI."""


class NoEpisode(EpisodeOver, AttributeError):
    """An attribute that only a reset brings. As an AttributeError, it lets `hasattr` answer."""


class UnknownKeyword(TypeError, ValueError):
    """Libraries such as TorchRL try a keyword, and look for Python's own error and words."""


def make_scenario(base: object, changes: dict[str, Any], keywords: Iterable[str] = ()) -> Scenario:
    """Apply keyword `changes` to a scenario or an id. `keywords` are the caller's other ones."""
    known = [*Scenario.__dataclass_fields__, "scenario", "action", *FUNCTIONS, *keywords]
    for name in changes:
        if name not in known:
            ours = checks.unknown("keyword", name, known)
            raise UnknownKeyword(f"{ours} (got an unexpected keyword argument {name!r})")
    if isinstance(base, str):
        return Scenario.of(base, **changes)
    if isinstance(base, dict) and "version" in base:  # As a stored spec has it.
        base = Scenario.from_json(json.dumps(base, default=str))
    if not isinstance(base, Scenario):
        raise ValueError(f"scenario must be an eh_gym.Scenario, not {type(base).__name__}")
    return base.replace(**changes) if changes else base


def reset_options(options: dict[str, Any] | None, *known: str) -> dict[str, Any]:
    if options is not None and not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict of {' or '.join(known)}, not {options!r}")
    for name in options or ():
        if name != "minari_autoseed":  # Minari's DataCollector passes its own option on.
            checks.choice("reset option", name, known)
    return options or {}


def seed_of(seed: object) -> int:
    return checks.integer("seed", seed, least=0)


def seeds_of(seed: Any, count: int) -> Sequence[int | None]:
    """One for each of `count` environments, from None, the first one's, or a list."""
    if seed is None:
        return [None] * count
    if not isinstance(seed, list | tuple | range) and np.ndim(seed) == 0:
        return range(first := seed_of(seed), first + count)
    if len(seed) != count:
        raise ValueError(f"got {len(seed)} seeds for {count} environments")
    return [None if each is None else seed_of(each) for each in seed]


def reset_mask(options: dict[str, Any], count: int) -> np.ndarray:
    mask = np.asarray(options.get("reset_mask", np.ones(count, bool)))
    if mask.shape != (count,) or mask.dtype != bool:
        raise ValueError(f"reset_mask must be {count} booleans")
    return mask


def need_masks(mode: str) -> None:
    if mode != "allocation":
        raise ValueError(f"action_masks() needs action='allocation', not {mode!r}")


def named(path: str) -> Any:
    """The object that "module:name" stands for."""
    module, _, name = path.partition(":")
    try:
        return reduce(getattr, name.split("."), importlib.import_module(module))
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"cannot find {path!r}, which must be 'module:name': {error}") from None


def function_of(keyword: str, given: object) -> Callable[..., Any] | None:
    """One of the `FUNCTIONS`, which may be given by its name."""
    found = named(given) if isinstance(given, str) and ":" in given else given
    if found is not None and not callable(found):
        raise ValueError(f"{keyword} must be a function {FUNCTIONS[keyword]}, or its 'module:name'")
    return found


def storable(spec: EnvSpec | None, scenario: Scenario) -> EnvSpec | None:
    """`spec` itself, or an equal one whose `to_json` first makes its keywords plain."""
    if spec is None or all(_is_plain(value) for value in spec.kwargs.values()):
        return spec
    twin = object.__new__(_StorableSpec)
    vars(twin).update(vars(spec), _scenario=scenario)
    return twin


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


class _StorableSpec(EnvSpec):
    _scenario: Scenario

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, EnvSpec)
            and self._plain() == getattr(other, "_plain", lambda: other)()
        )

    def to_json(self) -> str:
        return self._plain().to_json()

    def _plain(self) -> EnvSpec:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields["kwargs"] = {name: self._value(name, value) for name, value in self.kwargs.items()}
        spec = object.__new__(EnvSpec)
        vars(spec).update(fields)
        return spec

    def _value(self, name: str, value: object) -> Any:
        if _is_plain(value):
            return value
        if isinstance(value, Scenario):
            return json.loads(value.to_json())
        if name in FUNCTIONS:
            path = f"{getattr(value, '__module__', '')}:{getattr(value, '__qualname__', '<>')}"
            if "<" in path or named(path) is not value:
                raise ValueError(f"a spec stores {name} by name: define it at the top of a module")
            return path
        if name in Scenario.__dataclass_fields__:
            stored = json.loads(self._scenario.to_json())
            return stored.get(name, getattr(self._scenario, name))
        return value.tolist() if hasattr(value, "tolist") else getattr(value, "value", value)
