"""What made a report, as the plain data of `Report.setup`, and the commands that follow from it."""

import dataclasses
import json
import os
import re
import shlex
from collections.abc import Mapping
from functools import partial
from typing import Any

from eh_gym._utils.files import Json
from eh_gym.scenario.presets import PRESETS, Fields
from eh_gym.scenario.scenario import Scenario
from eh_gym.scenario.validation import DerivedRate

from ..traffic.tuned import RULES, constants_of
from .policies.environments import Maker, test_scenario
from .policies.interface import Player
from .policies.user_player import UserPlayer
from .reports.tables import NAMED


def name_of(thing: object) -> str:
    """A function's or a class's full name, or that of an object's class."""
    if isinstance(thing, str):
        return thing
    if isinstance(thing, partial):
        keywords = [f"{key}={plain(value)!r}" for key, value in thing.keywords.items()]
        return f"{name_of(thing.func)}({', '.join(keywords)})"
    thing = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{getattr(thing, '__module__', None)}.{thing.__qualname__}".removeprefix("__main__.")


def plain(value: object) -> Any:
    """As JSON can hold it. Any other object becomes the name of its kind, in angle brackets."""

    def other(thing: object) -> object:
        if isinstance(thing, os.PathLike):
            return os.fspath(thing)
        return thing.tolist() if hasattr(thing, "tolist") else f"<{name_of(thing)}>"

    return json.loads(json.dumps(value, default=other, skipkeys=True), parse_constant=str)


def of_setting(env: object, changes: Fields, maker: Maker) -> Json:
    """The entries that say what was played on."""
    named = env.removeprefix("eh_gym:") if isinstance(env, str) else None
    presets = [named] if named in PRESETS else list(PRESETS)
    preset = min(presets, key=lambda name: len(_differences(maker.scenario, Scenario.of(name))))
    changed = changed_fields(maker.scenario, preset)
    if isinstance(changes.get("trace"), str | os.PathLike):  # A scenario keeps only its hours.
        changed["trace"] = changes["trace"]
    own = {k: x for k, x in maker.keywords.items() if k not in Scenario.__dataclass_fields__}
    own.pop("generator", None)
    own |= {x: changes.get(x) or getattr(maker, x) for x in NAMED if getattr(maker, x) is not None}
    return {
        "env": preset if maker.spec is None else maker.spec.id,
        "preset": preset,
        "changes": plain(changed),
        "keywords": plain(own),
        "generator": maker.generator and name_of(maker.generator),
    }


def _differences(scenario: Scenario, usual: Scenario) -> list[str]:
    return [x for x in Scenario.__dataclass_fields__ if getattr(scenario, x) != getattr(usual, x)]


def changed_fields(scenario: Scenario, preset: str) -> Fields:
    """The fewest fields, about, with which `compare` on the preset plays this very scenario."""
    usual = Scenario.of(preset)

    def missed(changes: Fields) -> list[str]:
        """The fields that would come out otherwise."""
        try:
            made = test_scenario(usual.replace(**changes))
        except (ValueError, OSError):
            return list(own)
        return [name for name in own if getattr(made, name, None) != own[name]]

    own = {each.name: getattr(scenario, each.name) for each in dataclasses.fields(scenario)}
    if isinstance(scenario.min_rate, DerivedRate):
        del own["min_rate"]
    changed = {name: value for name, value in own.items() if value != getattr(usual, name, None)}
    # One change can bring another, as a recording brings its length.
    whole = changed | {name: own[name] for name in missed(changed)}
    changed = changed if missed(whole) else whole
    for name in reversed(list(changed)):
        others = {key: value for key, value in changed.items() if key != name}
        if not missed(others):
            changed = others
    return changed


def of_player(player: Player) -> Json:
    """One training seed of a row, or a reference. A rule's options include its defaults."""
    options = player.options
    if player.baseline in RULES:
        options = vars(constants_of(player.name, player.scenario, options))
    found = {"name": player.name, "options": plain(options)}
    if isinstance(player, UserPlayer):
        wrappers = list(map(name_of, player.wrappers()))
        return found | {"sees": player.sees, "action": player.mode, "wrappers": wrappers}
    of_agent: Json = {"sees": "observation", "action": None, "wrappers": []}
    return found if player.baseline else found | of_agent


def scenario_flags(setup: Json) -> list[str] | None:
    """`--env` and `--set`, or None where the setting has code or data that they cannot name."""
    changes = setup["changes"]
    known = all(name in Scenario.__dataclass_fields__ for name in changes)
    own_code = setup["generator"] or setup["own_episodes"] or setup["env"] != setup["preset"]
    code = {name: setup["keywords"][name] for name in NAMED if name in setup["keywords"]}
    unnamed = any(str(x)[0] == "<" for x in (changes.get("trace"), *code.values()))
    if own_code or not known or unnamed:
        return None
    fields = [assignment(name, value) for name, value in changes.items()]
    flags = ["--env", setup["preset"], *(["--set", *fields] if fields else [])]
    return flags + [word for name, given in code.items() for word in (f"--{name}", given)]


def assignment(name: str, value: object) -> str:
    """As `--set` reads it."""
    return f"{name}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"


def command(
    setup: Json, policies: Mapping[str, object], options: object, flags: Mapping[str, object]
) -> str | None:
    """The `eh-gym evaluate` that plays the same, if every one of the `policies` is a name."""
    words, scenario = ["eh-gym", "evaluate", "--policies"], scenario_flags(setup)
    for label, given in policies.items():
        for name in (names := given if isinstance(given, list | tuple) else [given]):
            if not isinstance(name, str | os.PathLike):
                return None
            if label == os.fspath(name) and not label.startswith("-") and len(names) == 1:
                words.append(label)
            elif re.fullmatch("[^-=][^=]*", label):
                words.append(f"{label}={os.fspath(name)}")
            else:
                return None
    if scenario is None:
        return None
    flags = {**flags, "options": json.dumps(plain(options)) if options else None}
    words += scenario
    for key, value in flags.items():
        if isinstance(value, bool | None):
            words += [f"--{key}"] * bool(value)
        else:
            words += [f"--{key}={value}"] if str(value)[0] == "-" else [f"--{key}", str(value)]
    return shlex.join(words)
