"""What made a report, as the plain data of `Report.setup`, and the commands that follow from it."""

import dataclasses
import json
import os
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from eh_gym.scenario.presets import PRESETS
from eh_gym.scenario.scenario import Scenario
from eh_gym.scenario.validation import DerivedRate

from ..traffic.options import RULES, constants_of
from .policies.environments import Maker, test_scenario
from .policies.interface import Player
from .policies.policy import Policy
from .policies.tuned_file import Tuning
from .policies.user_player import EnvPlayer


def of_setting(env: Any, changes: Mapping[str, Any], maker: Maker) -> dict[str, Any]:
    """The entries that say what was played on."""
    named = env.removeprefix("eh_gym:") if isinstance(env, str) else None
    presets = [named] if named in PRESETS else list(PRESETS)
    options = {name: changed_fields(maker.scenario, name) for name in presets}
    preset = min(options, key=lambda name: len(options[name]))
    changed = options[preset]
    if isinstance(changes.get("trace"), str | os.PathLike):  # A scenario keeps only its hours.
        changed["trace"] = changes["trace"]
    own = {k: x for k, x in maker.keywords.items() if k not in Scenario.__dataclass_fields__}
    own.pop("generator", None)
    return {
        "env": preset if maker.spec is None else maker.spec.id,
        "preset": preset,
        "changes": plain(changed),
        "keywords": plain(own),
        "generator": name_of(maker.generator),
    }


def changed_fields(scenario: Scenario, preset: str) -> dict[str, Any]:
    """The fields in which it differs, less those that follow from the others."""
    usual = Scenario.of(preset)
    own = {each.name: getattr(scenario, each.name) for each in dataclasses.fields(scenario)}
    changed = {
        name: value
        for name, value in own.items()
        if value != getattr(usual, name, None) and not isinstance(value, DerivedRate)
    }
    for name in reversed([name for name in changed if name != "link_action"]):  # `==` ignores it.
        others = {key: value for key, value in changed.items() if key != name}
        with suppress(ValueError, OSError):
            if test_scenario(usual.replace(**others)) == scenario:
                changed = others
    return changed


def of_player(given: Policy | None, player: Player) -> dict[str, Any]:
    """One training seed of a row, or a reference. A rule's options include its defaults."""
    name, options = player.baseline, player.options
    if name in RULES:
        options = vars(constants_of(name, player.scenario, options))
    found = {"name": name or name_of(given and given.policy), "options": plain(options)}
    if name is None and given is not None:
        found |= {"sees": given.sees, "action": getattr(player, "mode", None)}
        layers = player.wrappers() if isinstance(player, EnvPlayer) else []
        found["wrappers"] = [name_of(each) for each in layers or filter(None, [given.wrapper])]
    return found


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


def scenario_flags(setup: Mapping[str, Any], leave_out: str = "") -> list[str] | None:
    """`--env` and `--set`, or None where the setting has code or data that they cannot name."""
    changes = {name: x for name, x in setup["changes"].items() if name != leave_out}
    known = all(name in Scenario.__dataclass_fields__ for name in changes)
    own_code = setup["generator"] or setup["own_episodes"] or setup["env"] != setup["preset"]
    if own_code or not known or str(changes.get("trace")).startswith("<"):
        return None
    fields = [assignment(name, value) for name, value in changes.items()]
    return ["--env", setup["preset"], *(["--set", *fields] if fields else [])]


def assignment(name: str, value: Any) -> str:
    """As `--set` reads it."""
    return f"{name}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"


def command(
    setup: Mapping[str, Any],
    policies: Mapping[str, Any],
    options: Mapping[str, Any],
    flags: Mapping[str, Any],
) -> str | None:
    """The `eh-gym evaluate` that plays the same, if every one of the `policies` is a name."""
    words, scenario = ["eh-gym", "evaluate", "--policies"], scenario_flags(setup)
    for label, given in policies.items():
        for name in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(name, str | os.PathLike):
                return None
            if label == os.fspath(name) and not label.startswith("-"):
                words.append(label)
            elif re.fullmatch("[^-=][^=]*", label):
                words.append(f"{label}={os.fspath(name)}")
            else:
                return None
    if scenario is None:
        return None
    flags = {**flags, "options": json.dumps(plain(options)) if options else None}
    rest = [word for key, x in flags.items() if x is not None for word in (f"--{key}", str(x))]
    return shlex.join([*words, *scenario, *rest])
