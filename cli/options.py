"""Options that several commands share."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os.path import exists
from pathlib import Path
from typing import Any

from rich import progress as bars
from rich.console import Console

from eh_gym._utils import checks
from eh_gym.baselines.evaluation.policies.environments import maker_of
from eh_gym.baselines.evaluation.policies.loading import Tuning
from eh_gym.baselines.registry import BASELINES
from eh_gym.scenario.presets import PRESETS
from eh_gym.scenario.scenario import Scenario

DEFAULT_ENV = "EHOFDMA-v0"
_TEXT_FIELDS = ("trace", "recording")  # A file may be called 2024.


def add_scenario(parser: argparse.ArgumentParser) -> None:
    """`args.env` is None unless given, and `dict(args.set)` holds the changed fields."""
    parser.add_argument("--env", help=f"{', '.join(PRESETS)} (default: {DEFAULT_ENV})")
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        type=assignment,
        default=[],
        metavar="FIELD=VALUE",
        help="change a field of the scenario, such as n_ttis=8",
    )


def env_for(args: argparse.Namespace, policies: list[str]) -> tuple[str | Scenario, dict[str, Any]]:
    """What --env and --set ask for. Without --env, the first run or tuning brings its own."""
    changes = dict(args.set)
    for name in changes:
        checks.choice("scenario field", name, Scenario.__dataclass_fields__)
    if any(":" in name for name in [args.env or "", *policies]) and os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())  # An installed command, unlike python, does not look here.
    if args.env is None:
        for name in policies:
            if name not in BASELINES and exists(name) and (scenario := _trained_on(name)):
                return scenario, changes
    return args.env or DEFAULT_ENV, changes


def scenario_for(args: argparse.Namespace, policies: list[str]) -> Scenario:
    """The scenario of `env_for`, with its changes made."""
    return maker_of(*env_for(args, policies)).scenario


def _trained_on(name: str) -> Scenario | None:
    """The scenario of a tuning, of a run, or of the first in a folder of seeds."""
    if name.lower().endswith(".json") and os.path.isfile(name):
        return next(iter(Tuning.load(name).scenarios), None)
    from eh_gym.agents.loading import scenario_of
    from eh_gym.agents.run_folder import DESCRIPTION

    inner = [] if exists(Path(name, DESCRIPTION)) else sorted(Path(name).glob(f"*/{DESCRIPTION}"))
    return scenario_of(str(inner[0].parent) if inner and name not in ("ppo", "value") else name)


def add_workers(parser: argparse.ArgumentParser, jobs: int = 1) -> None:
    parser.add_argument(
        "--jobs", type=int, default=jobs, metavar="N", help="local processes (default: %(default)s)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def add_test_seed(parser: argparse.ArgumentParser) -> None:
    text = "of the episodes (default: eh_gym.TEST_SEED, which training avoids)"
    parser.add_argument("--seed", type=int, help=text)


def add_trust(parser: argparse.ArgumentParser) -> None:
    text = "let a model.zip, or a tuning of your own function, run its code"
    parser.add_argument("--trust", action="store_true", help=text)


def add_checkpoint(parser: argparse.ArgumentParser) -> None:
    text = "keep finished chunks here, and resume from them"
    parser.add_argument("--checkpoint", metavar="FOLDER", help=text)


def assignment(text: str) -> tuple[str, Any]:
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


def names(items: list[str]) -> list[str]:
    """Names given apart or with commas. A path keeps its commas."""
    return [
        part for item in items for part in ([item] if exists(item) else item.split(",")) if part
    ]


@contextmanager
def progress(text: str) -> Iterator[Callable[[int, int], None]]:
    """A function `(done, total)` that moves a bar, which lasts for the block."""
    with progress_bar() as bar:
        task = bar.add_task(text, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def progress_bar() -> Iterator[bars.Progress]:
    """A bar on standard error that leaves nothing behind."""
    console = Console(stderr=True)
    columns = [
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    ]
    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        yield bar
