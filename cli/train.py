"""`eh-gym train`: one run for each seed, then their learning curves and table."""

import argparse
import os
import re
import shlex
from functools import partial
from pathlib import Path

from eh_gym._utils import checks
from eh_gym._utils.extras import require
from eh_gym.agents.run_folder import DESCRIPTION, Run, check_free, new_folder
from eh_gym.agents.training.hyperparameters import ALGORITHMS, hyperparameters, mode_for
from eh_gym.agents.training.validation import MAX_SEED
from eh_gym.rendering.style import format_of
from eh_gym.scenario.scenario import Scenario

from . import options, outputs

_SETTINGS = ("env", "set", "algo", "action", "steps", "seed", "hyperparameters", "hyper", "out")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_scenario(parser)
    add("--algo", help=f"{', '.join(ALGORITHMS)} (default: ppo)")
    add("--action", metavar="MODE", help="the action mode (default: one that suits the algorithm)")
    add("--steps", type=float, metavar="N", help="environment steps (default: the algorithm's own)")
    add("--seed", type=int, nargs="+", metavar="N", help="one run for each (default: 0)")
    add("--hyperparameters", metavar="FILE", help="a TOML file of changes, or 'untuned' for ppo")
    add(
        "--hyper",
        action="extend",
        nargs="+",
        type=options.assignment,
        metavar="NAME=VALUE",
        help="change a hyperparameter, such as learning_rate=1e-3",
    )
    add("--out", type=Path, metavar="FOLDER", help="the run's folder (default: a new one in runs/)")
    add("--resume", type=Path, nargs="+", metavar="FOLDER", help="continue interrupted runs")
    add("--episodes", type=int, metavar="N", help="test episodes of the table; 0 prints none")
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="the learning curves: .png, .pdf or .svg (default: learning_curves.png in the folder)",
    )
    options.add_workers(parser)


def run(args: argparse.Namespace) -> None:
    checks.integer("jobs", args.jobs)
    checks.episode_count(args.episodes or 0, least=0)
    runs = [] if args.resume else _planned(args)
    if args.plot is not None:
        format_of(args.plot)
    outputs.check_writable(args.plot, folders=[] if args.resume else [args.out or "runs"])
    for module in ("stable_baselines3", "sb3_contrib", "tensorboard"):
        require(module, "train")
    if args.scheduler is not None:
        require("distributed", "cluster")
    from . import train_results
    from .train_progress import train_all

    folders = _interrupted(args) if args.resume else _created(runs, args)
    groups = train_results.grouped(folders)
    pictures = train_results.pictures_of(groups, args.plot)
    outputs.check_writable(*pictures, folders=folders)
    resume = f"To continue: {_resume_command(folders, windows=os.name == 'nt')}"
    try:
        histories = train_all(folders, args.jobs, args.scheduler)
    except KeyboardInterrupt:
        outputs.say(resume)
        raise
    except OSError as error:  # A full disk, or a lost worker.
        raise OSError(f"{error}. {resume}") from error
    draws = [partial(train_results.draw_curves, group, histories) for group in groups]
    with outputs.written(zip(pictures, draws, strict=True)):
        if args.episodes != 0:
            train_results.show_tables(groups, args.episodes)


def _resume_command(folders: list[Path], windows: bool) -> str:
    """A line to paste into the user's shell. Windows' command prompt knows only double quotes."""
    names = [f".{os.sep}{each}" if str(each).startswith("-") else str(each) for each in folders]
    if windows:
        words = [name if re.fullmatch(r"[\w.:/\\-]+", name) else f'"{name}"' for name in names]
    else:
        words = [shlex.quote(name) for name in names]
    return " ".join(["eh-gym train --resume", *words])


def _planned(args: argparse.Namespace) -> list[Run]:
    scenario = Scenario.of(args.env or options.DEFAULT_ENV).replace(**dict(args.set))
    if scenario.split in ("validation", "test"):
        raise ValueError(f"split {scenario.split!r} is kept out of training: leave split unset")
    algorithm, seeds = args.algo or "ppo", args.seed or [0]
    mode = mode_for(algorithm, scenario, args.action)
    if len(set(seeds)) < len(seeds) or not all(0 <= seed <= MAX_SEED for seed in seeds):
        raise ValueError(f"seeds must differ, and be from 0 to {MAX_SEED}")
    changes = dict(args.hyper or []) | ({} if args.steps is None else {"steps": args.steps})
    values = hyperparameters(algorithm, scenario, mode, args.hyperparameters, changes)
    return [Run(scenario, algorithm, mode, seed, values) for seed in seeds]


def _created(runs: list[Run], args: argparse.Namespace) -> list[Path]:
    from eh_gym.agents.training.loop import learner_of

    learner_of(runs[0])  # Whatever it refuses is refused before a folder is made.
    if args.out is not None:
        check_free(args.out)
    folders = []
    for each in runs:
        if args.out is None:
            env_id = (args.env or options.DEFAULT_ENV).removeprefix("eh_gym:")
            folders.append(new_folder(Path("runs", f"{env_id}-{each.algorithm}-seed{each.seed}")))
        else:
            folders.append(args.out / f"seed{each.seed}" if len(runs) > 1 else args.out)
        each.write(folders[-1])
    return folders


def _interrupted(args: argparse.Namespace) -> list[Path]:
    """Each folder, or the runs in it."""
    if given := [name for name in _SETTINGS if getattr(args, name) not in (None, [])]:
        raise ValueError(f"a resumed run keeps its own settings: leave out --{given[0]}")
    folders: dict[Path, Path] = {}
    for folder in args.resume:
        inner = [path.parent for path in sorted(folder.glob(f"*/{DESCRIPTION}"))]
        for each in [folder] if (folder / DESCRIPTION).exists() or not inner else inner:
            Run.read(each)
            folders[each.resolve()] = each
    return list(folders.values())
