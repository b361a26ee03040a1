"""`eh-gym reproduce`: the paper's Figures 2-9, and its numbers beside ours."""

import argparse
import os
from pathlib import Path

from rich.progress import Progress

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.extras import require
from eh_gym._utils.files import check_writable, write_json, write_text
from eh_gym.baselines import Report, compare
from eh_gym.rendering.style import need_matplotlib

from .. import options, outputs
from . import figures
from .figures import (
    EPISODES,
    FIGURES,
    HYBRID,
    LEVELS,
    MILP,
    RENEWABLE,
    ROUNDED,
    TIMES,
    draw,
    rows_of,
    series_of,
)
from .numbers import (
    Number,
    counts_table,
    number_rows,
    numbers_of,
    numbers_table,
    times_of,
    write_csv,
)

_VERSION = 1  # of the files in --out
_QUICK = {RENEWABLE: 100, HYBRID: 20}
_TIMED = 3


def add_reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--figures", **options.SEVERAL, metavar="N", help="as in 3 5 or 2-5 (default: all)")
    add("--out", type=Path, default="figures", metavar="FOLDER", help="default: %(default)s")
    add("--quick", action="store_true", help="100 episodes for each T, 20 with QoS, and no timing")
    add("--episodes", type=int, metavar="N", help="for each T (default: 3000; 1000 with QoS)")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add("--milp", action="store_true", help="hybrid-optimal in Figures 6-9: seconds an episode")
    add("--timed", type=int, metavar="N", help=f"episodes for each run time (default: {_TIMED})")
    add("--time-limit", type=float, default=60.0, metavar="SECONDS", help="of an ILP (default: 60)")
    options.add_shared(parser, "jobs", "scheduler", "checkpoint")
    parser.set_defaults(jobs=min(os.cpu_count() or 1, 8))


def run_reproduce(args: argparse.Namespace) -> None:
    chosen = _chosen(args.figures)
    envs = list(dict.fromkeys(FIGURES[number].env for number in chosen))
    sizes = {env: args.episodes or (_QUICK if args.quick else EPISODES)[env] for env in envs}
    timed = (0 if args.quick else _TIMED) if args.timed is None else args.timed
    _check(args, chosen, timed)
    numbers: list[Number] = []
    sections = []
    with outputs.progress_bar() as bar:
        for env in envs:
            own = [number for number in chosen if FIGURES[number].env == env]
            results = _play(args, own, sizes[env], bar)
            for number in bar.track(own, description="Drawing"):
                series, stem = series_of(FIGURES[number], results), args.out / f"figure{number}"
                write_csv(stem.with_suffix(".csv"), rows_of(FIGURES[number], series))
                draw(number, series, results, [stem.with_suffix(end) for end in (".png", ".pdf")])
                numbers += numbers_of(number, results.means)
            if results.counts:
                write_csv(args.out / "episodes.csv", results.counts)
                sections.append(counts_table(results))
        cases = [case for case in TIMES if (HYBRID if case[1] else RENEWABLE) in envs]
        for n_ttis, qos in bar.track(cases, description="Timing the solvers"):
            numbers += times_of(n_ttis, qos, args.seed, timed, args.time_limit)

    played = " and ".join(f"{size:,} episodes of {env}" for env, size in sizes.items())
    heading = f"{played} for each T, seed {args.seed}."
    heading += f" Times are CPU time, the mean of {timed} of them." if timed else ""
    text = "\n\n".join([heading, numbers_table(numbers), *sections])
    write_csv(args.out / "numbers.csv", number_rows(numbers))
    write_text(args.out / "numbers.md", text + "\n")
    about = {"format": "eh-gym reproduction", "version": _VERSION, "eh_gym": __version__}
    about |= {"figures": chosen, "episodes": sizes, "timed": timed}
    about |= {name: getattr(args, name) for name in ("seed", "milp", "time_limit")}
    write_json(args.out / "run.json", about)
    outputs.show(f"{text}\n\nWrote the figures and tables to {args.out}")


def _chosen(items: list[str] | None) -> list[int]:
    chosen: set[int] = set()
    known = [str(number) for number in FIGURES]
    for item in ",".join(items or known).split(","):
        first, dash, last = item.strip().partition("-")
        last = last if dash else first
        if first not in known or last not in known or first > last:
            raise ValueError(f"--figures takes numbers from 2 to 9 or ranges of them, not {item!r}")
        chosen.update(range(int(first), int(last) + 1))
    return sorted(chosen)


def _check(args: argparse.Namespace, chosen: list[int], timed: int) -> None:
    """Refuse now whatever would otherwise fail after minutes of work."""
    if args.episodes is not None:
        checks.episode_count(args.episodes, "--episodes", least=2)
    checks.integer("--timed", timed, least=0)
    checks.number("--time-limit", args.time_limit, positive=True)
    need_matplotlib()
    if args.milp:
        if all(FIGURES[number].env != HYBRID for number in chosen):
            raise ValueError("--milp is for Figures 6 to 9: the others always use the optimum")
        require("cvxpy", "solver")
    check_writable(args.out / "run.json")


def _play(args: argparse.Namespace, chosen: list[int], size: int, bar: Progress) -> figures.Results:
    own = [FIGURES[number] for number in chosen]
    env, ttis = own[0].env, figures.ttis_of(own)
    # An episode's work grows with its length, so the bar counts TTIs.
    task = bar.add_task(env, total=size * sum(ttis) * (len(LEVELS) if env == HYBRID else 1))

    def play(policies: list[str], n_ttis: int, qos: str | None) -> Report:
        before = next(each.completed for each in bar.tasks if each.id == task)
        bar.update(task, description=f"{env}, T = {n_ttis}")
        limit = {"time_limit": args.time_limit}
        return compare(
            policies,
            env,
            episodes=size,
            seed=args.seed,
            options={name: limit for name in policies if name == MILP},
            references=False,
            jobs=args.jobs,
            scheduler=args.scheduler,
            checkpoint=args.checkpoint,
            progress=lambda done, _: bar.update(task, completed=before + done * n_ttis),
            n_ttis=n_ttis,
            qos=qos,
        )

    if env == RENEWABLE:
        return figures.renewable(own, size, play)
    return figures.hybrid(own, size, play, MILP if args.milp else ROUNDED)
