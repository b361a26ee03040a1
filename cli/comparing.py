"""What `eh-gym evaluate` and `eh-gym sweep` share: the policies, and how they are played."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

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
        "Stable-Baselines3 model.zip (loading one runs code, so trust its source); module:name or "
        "file.py:name, for a policy in your own Python code; ppo or value, the shipped agents; or "
        f"a baseline: {', '.join(BASELINES)} (default: the scenario's usual baselines)",
    )
    add("--episodes", type=int, metavar="N", help=_EPISODES)
    add("--seed", type=int, default=0, help="of the episodes (default: %(default)s)")
    add("--yardstick", choices=("optimum", "bound"), help="default: the optimum where it is quick")
    add("--time-limit", type=float, metavar="SECONDS", help="for each episode of an ILP solver")
    options.add_workers(parser)
    options.add_checkpoint(parser)


def usual_policies(scenarios: list[Scenario]) -> list[str]:
    """The baselines that suit all the scenarios."""
    wanted = list(look_up(USUAL, *scenarios).compared)
    if all(map(is_quick, scenarios)):
        wanted.append("offline-optimal")
    return suited(wanted, scenarios)


def suited(wanted: Iterable[str], scenarios: list[Scenario]) -> list[str]:
    """Those of the `wanted` baselines that run on all the scenarios, or else two that always do."""
    return able(wanted, *scenarios) or ["round-robin", "proportional-fair"]


@contextmanager
def keywords(args: argparse.Namespace, policies: list[str]) -> Iterator[dict[str, Any]]:
    """The keywords of `compare` and `sweep`, with a progress bar that lasts for the block."""
    limited = [name for name in policies if name in BASELINES and BASELINES[name].slow]
    if args.time_limit is not None and not limited:
        raise ValueError("--time-limit is for offline-optimal-strict and hybrid-optimal")
    limits = {name: {"time_limit": args.time_limit} for name in limited}
    passed = ("episodes", "seed", "yardstick", "jobs", "scheduler", "checkpoint")
    with options.progress_bar() as bar:
        task = bar.add_task("Playing episodes", total=None)
        yield {name: getattr(args, name) for name in passed} | {
            "options": {} if args.time_limit is None else limits,
            "progress": lambda done, total: bar.update(task, completed=done, total=total),
        }
