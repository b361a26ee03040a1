"""`eh-gym tune`: a rule's options for one scenario, in a file that is a policy."""

import argparse
import shlex
from typing import Any

from eh_gym.baselines import tune
from eh_gym.baselines.evaluation.policies.loading import Tuning
from eh_gym.baselines.registry import BASELINES
from eh_gym.baselines.traffic.tuned import RULES

from . import options, outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "rule",
        metavar="RULE",
        help=f"{', '.join(RULES)}, online-dp; or file.py:name, for your own function from options "
        "to a policy",
    )
    options.add_scenario(parser)
    pairs: dict[str, Any] = {"action": "extend", "nargs": "+", "type": options.assignment}
    add("--start", **pairs, metavar="OPTION=VALUE", help="where to begin, such as reserve=0.4")
    add("--limits", **pairs, metavar="OPTION=[A,B]", help="the least and the most to try")
    add("--episodes", type=int, metavar="N", help="of each candidate in a generation")
    add("--generations", type=int, metavar="N", help="default: those that take about a minute")
    add("--seed", type=int, default=0, help="of the search (default: %(default)s)")
    options.add_workers(parser)
    add("--out", metavar="FILE", help="a .json file for --policies (default: RULE-tuned.json)")


def run(args: argparse.Namespace) -> None:
    out = args.out or f"{args.rule.rpartition(':')[2]}-tuned.json"
    env, changes = options.env_for(args, [args.rule])
    passed = ("episodes", "generations", "seed", "jobs", "scheduler")
    search = {name: getattr(args, name) for name in passed}
    search |= {"start": dict(args.start or {}), "limits": dict(args.limits or {})}
    with options.progress("Tuning") as progress:
        tune(args.rule, env, out=out, progress=progress, **search, **changes)
    found = Tuning.load(out)
    result = f"{found.before:,.0f} at the start and {found.after:,.0f} tuned"
    if found.after == found.before:
        result = f"{found.before:,.0f}, and nothing did better than the start"
    play = ["eh-gym", "evaluate", "--policies", out] + ["--trust"] * (args.rule not in BASELINES)
    lines = [
        *(f"{name} = {value}" for name, value in found.options.items()),
        f"The mean of a validation episode is {result}.",
        f"Saved. To play it: {shlex.join(play)}",
    ]
    outputs.show("\n".join(lines))
