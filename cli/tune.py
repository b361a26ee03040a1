"""`eh-gym tune`: a rule's options for one scenario, in a file that is a policy."""

import argparse
import shlex

from eh_gym.baselines import tune
from eh_gym.baselines.evaluation.policies.loading import Tuning
from eh_gym.baselines.registry import BASELINES
from eh_gym.baselines.traffic.tuned import RULES

from . import options, outputs
from .options import COUNT, PAIRS


def add_tune(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    own = "file.py:name, for your own function from options to a policy"
    add("rule", metavar="RULE", help=f"{', '.join(RULES)}, online-dp; or {own}")
    options.add_shared(parser, "env", "set", "receive", "reward", "rank-by", "ascending")
    add("--start", **PAIRS, help="where to begin, such as reserve=0.4")
    add("--limits", **PAIRS, help="the least and the most to try, such as reserve=[0,1]")
    add("--episodes", **COUNT, help="of each candidate in a generation")
    add("--generations", **COUNT, help="default: those that take about a minute")
    add("--seed", type=int, default=0, help="of the search (default: %(default)s)")
    options.add_shared(parser, "jobs", "scheduler")
    add("--out", metavar="FILE", help="a .json file for --policies (default: RULE-tuned.json)")


def run_tune(args: argparse.Namespace) -> None:
    out = args.out or f"{args.rule.rpartition(':')[2]}-tuned.json"
    env, changes = options.env_for(args, [args.rule])
    passed = ("episodes", "generations", "seed", "jobs", "scheduler")
    search = {name: getattr(args, name) for name in passed}
    search |= {"start": dict(args.start), "limits": dict(args.limits)} | options.ranking_of(args)
    with outputs.progress("Tuning") as progress:
        tune(args.rule, env, out=out, progress=progress, **search, **changes)
    found = Tuning.load(out)
    before, after = (
        f"{x:,.0f}" if abs(x) >= 1e4 else f"{x:.5g}" for x in (found.before, found.after)
    )
    result = f"{before} at the start and {after} tuned"
    if found.after == found.before:
        result = f"{before}, and nothing did better than the start"
    play = ["eh-gym", "evaluate", "--policies", out] + ["--trust"] * (args.rule not in BASELINES)
    for name, given in (options.code_of(args) | {"rank-by": args.rank_by}).items():
        play += [f"--{name}", given] * bool(given)
    play += {None: [], True: ["--ascending"], False: ["--no-ascending"]}[args.ascending]
    for name, value in found.options.items():
        outputs.show(f"{name} = {value}")
    outputs.show(f"The result in validation is {result}.")
    outputs.show(f"Saved. To play it: {shlex.join(play)}")
