"""Options that several commands share."""

import argparse
import json
import os
from os.path import exists
from pathlib import Path

from eh_gym._utils import checks
from eh_gym.baselines.evaluation.policies.loading import Tuning, search
from eh_gym.baselines.evaluation.reports.tables import NAMED
from eh_gym.baselines.registry import BASELINES
from eh_gym.envs.arguments import named
from eh_gym.rendering.style import format_of
from eh_gym.scenario.presets import PRESETS, Fields
from eh_gym.scenario.scenario import Scenario

DEFAULT_ENV = "EHOFDMA-v0"
_TEXT_FIELDS = ("trace", "recording")  # A file may be called 2024.


def assignment(text: str) -> tuple[str, object]:
    """Read `name=value`, where the value is JSON if it can be, and text otherwise."""
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected name=value, not {text!r}")
    if name in _TEXT_FIELDS and not value.startswith("["):
        return name, value
    words = {"none": None, "true": True, "false": False}
    if value.lower() in words:
        return name, words[value.lower()]
    for read in (json.loads, float):
        try:
            return name, read(value)
        except ValueError:
            continue
    return name, value


def picture(text: str) -> Path:
    """The path of a plot, which is refused before the work that it shows."""
    try:
        format_of(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(error) from None
    return Path(text)


SEVERAL: Fields = {"action": "extend", "nargs": "+"}
PAIRS: Fields = {**SEVERAL, "type": assignment, "default": [], "metavar": "NAME=VALUE"}
NAMES: Fields = {**SEVERAL, "metavar": "NAME"}
FILE: Fields = {"type": Path, "metavar": "FILE"}
COUNT: Fields = {"type": int, "metavar": "N"}
_SHARED: dict[str, Fields] = {
    "env": {"help": f"{', '.join(PRESETS)} (default: {DEFAULT_ENV})"},
    "set": PAIRS | {"help": "change a field of the scenario, such as n_ttis=8"},
    "receive": {"metavar": "MODULE:NAME", "help": "your own function for which blocks arrive"},
    "reward": {"metavar": "MODULE:NAME", "help": "your own reward, whose sum then ranks policies"},
    "rank-by": {"metavar": "MEASURE", "help": "such as spent or delay, or module:name for yours"},
    "ascending": {"action": argparse.BooleanOptionalAction, "help": "whether lower ranks first"},
    "seed": COUNT | {"help": "of the episodes (default: eh_gym.TEST_SEED, which training avoids)"},
    "trust": {"action": "store_true", "help": "let a model.zip, a tuning or a run use your code"},
    "jobs": COUNT | {"default": 1, "help": "local processes (default: %(default)s)"},
    "scheduler": {"metavar": "ADDRESS", "help": "run on this Dask cluster instead"},
    "checkpoint": {"metavar": "FOLDER", "help": "keep finished chunks here, and resume from them"},
    "plot": FILE | {"type": picture, "help": "draw the results in a .png, .pdf or .svg file"},
}


def add_shared(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        parser.add_argument(f"--{name}", **_SHARED[name])


def env_for(args: argparse.Namespace, policies: list[str]) -> tuple[str | Scenario, Fields]:
    """What --env and --set ask for. Without --env, the first run or tuning brings its own."""
    changes = dict(args.set)
    for name in changes:
        checks.choice("scenario field", name, Scenario.__dataclass_fields__)
    code = code_of(args)
    changes |= code
    if any(":" in name for name in [args.env or "", *code.values(), *policies]):
        search(os.getcwd())  # An installed command, unlike python, does not look here.
    if args.env is None:
        for name in filter(exists, policies):
            if name not in BASELINES and (scenario := _trained_on(name, code)):
                return scenario, changes
    return args.env or DEFAULT_ENV, changes


def code_of(args: argparse.Namespace) -> dict[str, str]:
    """The user's functions that the command names."""
    return {name: given for name in NAMED if (given := getattr(args, name, None)) is not None}


def ranking_of(args: argparse.Namespace) -> Fields:
    """The keywords for --rank-by and --ascending. A measure of the user's keeps its own name."""
    keywords = {"rank_by": args.rank_by, "ascending": args.ascending}
    if ":" in (args.rank_by or ""):
        search(os.getcwd())
        name = args.rank_by.rpartition(":")[2]
        keywords |= {"rank_by": name, "measures": {name: named(args.rank_by)}}
    return keywords


def _trained_on(name: str, code: dict[str, str]) -> Scenario | None:
    """The scenario of a tuning, of a run, or of the first in a folder of seeds."""
    if name.lower().endswith(".json") and os.path.isfile(name):
        return next(iter(Tuning.load(name).scenarios), None)
    from eh_gym.agents.loading import scenario_of
    from eh_gym.agents.run_folder import DESCRIPTION

    inner = [] if exists(Path(name, DESCRIPTION)) else sorted(Path(name).glob(f"*/{DESCRIPTION}"))
    own = str(inner[0].parent) if inner and name not in ("ppo", "value") else name
    return scenario_of(own, code)


def names(items: list[str]) -> list[str]:
    """Names given apart or with commas. A path keeps its commas."""
    return [
        part for item in items for part in ([item] if exists(item) else item.split(",")) if part
    ]
