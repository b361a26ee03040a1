"""`eh-gym evaluate`: policies on the same episodes, in one table."""

import argparse
from functools import partial
from typing import Any

from eh_gym.baselines import compare
from eh_gym.baselines.evaluation.policies.environments import maker_of
from eh_gym.baselines.evaluation.reports.plots import plot_report
from eh_gym.rendering.style import format_of

from . import comparing, options, outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    comparing.add_arguments(parser)
    add = parser.add_argument
    add("--json", metavar="FILE", help="write the whole report")
    add("--csv", metavar="FILE", help="write the table as CSV")
    add("--latex", metavar="FILE", help="write the table as LaTeX")
    names: dict[str, Any] = {"action": "extend", "nargs": "+", "metavar": "NAME"}
    add("--columns", **names, help="of --latex, such as share difference (default: what fits)")
    add("--plot", metavar="FILE", help="draw the means and their intervals: .png, .pdf or .svg")
    add("--measure", **names, help="draw only these, one column wide and with no title or notes")


def run(args: argparse.Namespace) -> None:
    if args.plot is not None:
        format_of(args.plot)
    outputs.check_writable(args.json, args.csv, args.latex, args.plot, folders=[args.checkpoint])
    rows = comparing.rows_of(args.policies)
    env, changes = options.env_for(args, comparing.names_in(rows))
    scenarios = [maker_of(env, changes).scenario]
    measure = comparing.measures(args.measure, scenarios, args.yardstick)
    columns = comparing.measures(args.columns, scenarios, args.yardstick)
    if measure and args.plot is None:
        raise ValueError("--measure chooses what --plot draws: give --plot too")
    if columns and args.latex is None:
        raise ValueError("--columns chooses what --latex shows: give --latex too")
    rows = rows or comparing.usual_rows(scenarios)
    with comparing.keywords(args, rows) as keywords:
        report = compare(rows, env, **keywords, **changes)
    writers: list[outputs.Writer] = [
        (args.json, report.save),
        (args.csv, report.to_csv),
        (args.latex, partial(report.to_latex, columns=columns)),
        (args.plot, partial(plot_report, report, measure=measure)),
    ]
    outputs.deliver(writers, report)
