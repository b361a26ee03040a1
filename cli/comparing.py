"""What `eh-gym evaluate` and `eh-gym sweep` share: the policies, and how they are played."""

import argparse
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os.path import exists
from typing import Any

from eh_gym.baselines.evaluation.lineup import YARDSTICKS
from eh_gym.baselines.evaluation.reports.curves import chosen
from eh_gym.baselines.optimal.exact import is_quick
from eh_gym.baselines.registry import BASELINES, USUAL, able
from eh_gym.scenario.features import look_up
from eh_gym.scenario.scenario import Scenario

from . import options

_EPISODES = "default: 3000; 1000 with QoS or traffic; 10 of each solar test week"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    add(
        "--policies",
        action="extend",
        nargs="+",
        metavar="POLICY",
        help="each is a run's folder; a folder of training seeds, which makes one row; a "
        "Stable-Baselines3 model.zip, with --trust; module:name or "
        "file.py:name, for a policy in your own Python code; the file of eh-gym tune; ppo or "
        f"value, the shipped agents; or a baseline: {', '.join(BASELINES)}. LABEL=POLICY names "
        "its row (default: the scenario's usual baselines)",
    )
    add("--episodes", type=int, metavar="N", help=_EPISODES)
    options.add_test_seed(parser)
    options.add_trust(parser)
    add("--yardstick", choices=YARDSTICKS, help="default: the optimum where it is quick")
    add("--reference", metavar="LABEL", help="the row to take differences from")
    add("--options", type=_json, metavar="JSON", help='by label: {"m-lwdf": {"window": 4}}')
    add("--time-limit", type=float, metavar="SECONDS", help="for each episode of an ILP solver")
    options.add_workers(parser)
    options.add_checkpoint(parser)


def _json(text: str) -> dict[str, dict[str, Any]]:
    try:
        return {label: {**own} for label, own in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        raise argparse.ArgumentTypeError(f"expected options by label, not {text!r}") from None


def rows_of(items: list[str] | None) -> dict[str, list[str]]:
    """The names of --policies by label. Those that are given one label are training seeds."""
    rows: dict[str, list[str]] = {}
    for item in items or []:
        label, equals, name = item.partition("=")
        if equals and not exists(item):
            rows.setdefault(label, []).extend(options.names([name]))
            continue
        for name in options.names([item]):
            if name in rows:
                raise ValueError(f"two policies are called {name!r}: name one as in LABEL={name}")
            rows[name] = [name]
    return rows


def names_in(rows: dict[str, list[str]]) -> list[str]:
    return [name for names in rows.values() for name in names]


def measures(items: list[str] | None, scenarios: list[Scenario], yardstick: str | None) -> Any:
    """Names given apart or with commas, checked before any episode is played."""
    keys = [name for item in items or [] for name in item.split(",")] or None
    chosen(keys, scenarios, yardstick or "yardstick", "reference")
    return keys


def usual_rows(scenarios: list[Scenario]) -> dict[str, list[str]]:
    """The baselines that suit all the scenarios."""
    wanted = list(look_up(USUAL, *scenarios).compared)
    if all(map(is_quick, scenarios)):
        wanted.append("offline-optimal")
    return rows_of(suited(wanted, scenarios))


def suited(wanted: Iterable[str], scenarios: list[Scenario]) -> list[str]:
    """Those of the `wanted` baselines that run on all the scenarios, or else two that always do."""
    return able(wanted, *scenarios) or ["round-robin", "proportional-fair"]


@contextmanager
def keywords(args: argparse.Namespace, rows: dict[str, list[str]]) -> Iterator[dict[str, Any]]:
    """The keywords of `compare` and `sweep`, with a progress bar that lasts for the block."""
    own, slow = dict(args.options or {}), {name for name in BASELINES if BASELINES[name].slow}
    if args.time_limit is not None:
        if not (limited := [label for label, names in rows.items() if slow & set(names)]):
            raise ValueError("--time-limit is for offline-optimal-strict and hybrid-optimal")
        own |= {label: own.get(label, {}) | {"time_limit": args.time_limit} for label in limited}
    passed = ("episodes", "seed", "yardstick", "trust", "jobs", "scheduler", "checkpoint")
    with options.progress("Playing episodes") as progress:
        given = {"options": own, "references": args.reference or True, "progress": progress}
        yield {name: getattr(args, name) for name in passed} | given
