"""What made a report, as the plain data of `Report.setup`, and the commands that follow from it."""

import dataclasses
import json
import os
import re
import shlex
from collections.abc import Mapping
from typing import Any

from eh_gym.scenario.presets import PRESETS
from eh_gym.scenario.scenario import Scenario
from eh_gym.scenario.validation import DerivedRate

from ..traffic.tuned import RULES, constants_of
from .names import name_of, plain
from .policies.environments import Maker, test_scenario
from .policies.interface import Player
from .policies.policy import Policy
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
    """The fewest fields, about, with which `compare` on the preset plays this very scenario."""
    usual = Scenario.of(preset)

    def missed(changes: dict[str, Any]) -> list[str]:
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


def scenario_flags(setup: Mapping[str, Any]) -> list[str] | None:
    """`--env` and `--set`, or None where the setting has code or data that they cannot name."""
    changes = setup["changes"]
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
