"""`eh-gym evaluate` and `eh-gym sweep`: policies on the same episodes, in a table or as curves."""

import argparse
import json
from collections.abc import Callable
from functools import partial
from os.path import exists
from typing import TypeVar

from eh_gym._utils.files import check_writable
from eh_gym.baselines import compare, sweep
from eh_gym.baselines.evaluation.lineup import YARDSTICKS, OptionsByLabel
from eh_gym.baselines.evaluation.objective import objective_of
from eh_gym.baselines.evaluation.policies.environments import Maker, maker_of
from eh_gym.baselines.evaluation.reports.curves import chosen
from eh_gym.baselines.evaluation.sweep import makers_over
from eh_gym.baselines.optimal.exact import is_quick
from eh_gym.baselines.registry import BASELINES, USUAL, suited
from eh_gym.scenario.features import look_up

from . import options, outputs
from .options import COUNT, FILE, NAMES, SEVERAL

T = TypeVar("T")

_POLICIES = (
    "each is a run's folder; a folder of training seeds, which makes one row; a Stable-Baselines3 "
    "model.zip, with --trust; module:name or file.py:name, for a policy in your own Python code; "
    "the file of eh-gym tune; ppo or value, the shipped agents; or a baseline: "
    f"{', '.join(BASELINES)}. LABEL=POLICY names its row (default: the scenario's usual baselines)"
)
_MEASURES = (
    "what to print and draw, such as rate, share, difference, qos_met, dropped or delay (default: "
    "rate and share; score and qos_met with QoS; dropped with traffic)"
)


def add_evaluate(parser: argparse.ArgumentParser) -> None:
    _add_common(parser)
    add = parser.add_argument
    add("--json", **FILE, help="write the whole report")
    add("--latex", **FILE, help="write the table as LaTeX")
    add("--columns", **NAMES, help="of the table, such as share difference (default: what fits)")
    add("--measure", **NAMES, help="draw only these, one column wide and with no title or notes")


def run_evaluate(args: argparse.Namespace) -> None:
    check_writable(args.json, args.csv, args.latex, args.plot)
    rows = _rows_of(args.policies)
    env, changes = options.env_for(args, [name for names in rows.values() for name in names])
    makers = [maker_of(env, changes)]
    measure, columns = (_measures(x, makers, args) for x in (args.measure, args.columns))
    x = _across(args, makers)
    if measure and args.plot is None:
        raise ValueError("--measure chooses what --plot draws: give --plot too")
    report = _play(partial(compare, env=env, **changes), rows or _usual_rows(makers), args)
    writers: list[outputs.Writer] = [
        (args.json, report.save),
        (args.csv, report.to_csv),
        (args.latex, partial(report.to_latex, columns=columns)),
        (args.plot, partial(report.plot, measure=measure, x=x)),
    ]
    outputs.deliver(writers, partial(report.table, columns))


def add_sweep(parser: argparse.ArgumentParser) -> None:
    add, over = parser.add_argument, "what to vary, as in n_users=2,4,8 or m-lwdf.window=4,16"
    add("--over", required=True, action="append", type=_values, metavar="FIELD=A,B,C", help=over)
    _add_common(parser)
    add("--measure", **NAMES, help=_MEASURES)


def run_sweep(args: argparse.Namespace) -> None:
    if len(args.over) > 1:
        raise ValueError("give --over once: a sweep changes one field")
    check_writable(args.csv, args.plot)
    rows, over = _rows_of(args.policies), dict(args.over)
    env, changes = options.env_for(args, [name for names in rows.values() for name in names])
    makers = makers_over(env, over, changes)
    measure, rows = _measures(args.measure, makers, args), rows or _usual_rows(makers)
    x = _across(args, makers)
    curves = _play(partial(sweep, env=env, over=over, **changes), rows, args)
    plot = partial(curves.plot, measure=measure, x=x)
    outputs.deliver([(args.csv, curves.to_csv), (args.plot, plot)], lambda: curves._text(measure))


def _add_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_shared(parser, "env", "set", "receive", "reward", "rank-by", "ascending")
    add("--policies", **SEVERAL, default=[], metavar="POLICY", help=_POLICIES)
    add("--episodes", **COUNT, help="default: 3000; 1000 with QoS or traffic; 130 with sunlight")
    add("--yardstick", choices=YARDSTICKS, help="default: the optimum where it is quick")
    add("--reference", metavar="LABEL", help="the row to take differences from")
    add("--options", type=_json, metavar="JSON", help='by label: {"m-lwdf": {"window": 4}}')
    add("--time-limit", type=float, metavar="SECONDS", help="for each episode of an ILP solver")
    options.add_shared(parser, "seed", "trust", "jobs", "scheduler", "checkpoint", "plot")
    add("--x", metavar="MEASURE", help="draw against this measure, to show a trade-off")
    add("--csv", **FILE, help="write every measure of each policy")


def _json(text: str) -> OptionsByLabel:
    try:
        return {label: {**own} for label, own in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        raise argparse.ArgumentTypeError(f"expected options by label, not {text!r}") from None


def _values(text: str) -> tuple[str, list[object]]:
    field, equals, values = text.partition("=")
    if not (field and equals):
        raise argparse.ArgumentTypeError(f"expected field=a,b,c, not {text!r}")
    items = [item.strip() for item in values.strip("[] ").split(",")]
    return field, [options.assignment(f"value={item}")[1] for item in items if item]


def _rows_of(items: list[str]) -> dict[str, list[str]]:
    """The names of --policies by label. Those that are given one label are training seeds."""
    rows: dict[str, list[str]] = {}
    for item in items:
        label, equals, name = item.partition("=")
        if equals and not exists(item):
            rows.setdefault(label, []).extend(options.names([name]))
            continue
        for name in options.names([item]):
            if name in rows:
                raise ValueError(f"two policies are called {name!r}: name one as in LABEL={name}")
            rows[name] = [name]
    return rows


def _usual_rows(makers: list[Maker]) -> dict[str, list[str]]:
    scenarios, receive = [maker.scenario for maker in makers], makers[0].receive
    optimum = ["offline-optimal"] if all(map(is_quick, scenarios)) else []
    names = suited([*look_up(USUAL, *scenarios).compared, *optimum], *scenarios)
    return _rows_of([name for name in names if not (receive and BASELINES[name].offline)])


def _measures(
    items: list[str] | None, makers: list[Maker], args: argparse.Namespace
) -> list[str] | None:
    """Names given apart or with commas, checked before any episode is played."""
    keys = options.names(items or []) or None
    objective = objective_of(makers[-1], **options.ranking_of(args))
    scenarios, yardstick = [maker.scenario for maker in makers], args.yardstick or "yardstick"
    chosen(keys, scenarios, yardstick, "reference", objective.names, objective.ranking)
    return keys


def _across(args: argparse.Namespace, makers: list[Maker]) -> str | None:
    if args.x is not None and args.plot is None:
        raise ValueError("--x chooses what --plot draws: give --plot too")
    _measures(args.x and [args.x], makers, args)
    return args.x


def _play(compare: Callable[..., T], rows: dict[str, list[str]], args: argparse.Namespace) -> T:
    own, slow = dict(args.options or {}), {name for name in BASELINES if BASELINES[name].slow}
    if args.time_limit is not None:
        if not (limited := [label for label, names in rows.items() if slow & set(names)]):
            raise ValueError("--time-limit is for offline-optimal-strict and hybrid-optimal")
        own |= {label: own.get(label, {}) | {"time_limit": args.time_limit} for label in limited}
    passed = ("episodes", "seed", "yardstick", "trust", "jobs", "scheduler", "checkpoint")
    given = {name: getattr(args, name) for name in passed} | {"references": args.reference or True}
    with outputs.progress("Playing episodes") as progress:
        return compare(rows, options=own, progress=progress, **given, **options.ranking_of(args))
