"""`eh-gym train`: one run for each seed, then their learning curves and table."""

import argparse
import os
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rich.progress import Progress

from eh_gym._utils import checks
from eh_gym._utils.extras import require
from eh_gym._utils.files import Json, check_writable
from eh_gym.agents.run_folder import DESCRIPTION, History, Run, best_of, check_free, new_folder
from eh_gym.agents.training.hyperparameters import ALGORITHMS, hyperparameters, mode_for
from eh_gym.agents.training.validation import MAX_SEED
from eh_gym.baselines.evaluation.policies.loading import search
from eh_gym.baselines.evaluation.workers import run_tasks
from eh_gym.scenario.scenario import Scenario

from . import options, outputs
from .outputs import say
from .train_results import grouped, tables, unit_of

_SETTINGS = (
    *("env", "set", "receive", "reward", "algo", "action"),
    *("steps", "seed", "hyperparameters", "hyper", "out"),
)


def add_train(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_shared(parser, "env", "set", "receive", "reward")
    add("--algo", help=f"{', '.join(ALGORITHMS)} (default: ppo)")
    add("--action", metavar="MODE", help="the action mode (default: one that suits the algorithm)")
    add("--steps", type=float, metavar="N", help="environment steps (default: the algorithm's own)")
    add("--seed", type=int, nargs="+", metavar="N", help="one run for each (default: 0)")
    add("--hyperparameters", metavar="FILE", help="a TOML file of changes, or 'untuned' for ppo")
    add("--hyper", **options.PAIRS, help="change a hyperparameter, such as learning_rate=1e-3")
    add("--out", type=Path, metavar="FOLDER", help="the run's folder (default: a new one in runs/)")
    add("--resume", type=Path, nargs="+", metavar="FOLDER", help="continue interrupted runs")
    add("--episodes", type=int, metavar="N", help="test episodes of the table; 0 prints none")
    options.add_shared(parser, "trust", "plot", "jobs", "scheduler")


def run_train(args: argparse.Namespace) -> None:
    checks.integer("jobs", args.jobs)
    checks.episode_count(args.episodes or 0, least=0)
    if options.code_of(args) or args.trust:
        search(os.getcwd())
    runs = [] if args.resume else _planned(args)
    check_writable(args.plot)
    for module in ("stable_baselines3", "sb3_contrib", "tensorboard"):
        require(module, "train")
    if args.scheduler is not None:
        require("distributed", "cluster")
    folders = _interrupted(args) if args.resume else _created(runs, args)
    groups = grouped(folders)
    if args.plot and len(groups) > 1:
        raise ValueError("--plot names one file, but these runs differ in more than their seeds")
    names = ["./" * str(each).startswith("-") + each.as_posix() for each in folders]
    resume = f"To continue: eh-gym train --resume {shlex.join(names)}"
    resume += " --trust" * any(group.setting.code for group in groups)
    try:
        histories = _train_all(folders, args.jobs, args.scheduler)
    except KeyboardInterrupt:
        say(resume)
        raise
    except OSError as error:  # A full disk, or a lost worker.
        raise OSError(f"{error}. {resume}") from error
    writers = [(args.plot or each.picture(), partial(each.draw, histories)) for each in groups]
    outputs.deliver(writers, partial(tables, groups, args.episodes))


def _planned(args: argparse.Namespace) -> list[Run]:
    scenario = Scenario.of(args.env or options.DEFAULT_ENV).replace(**dict(args.set))
    if scenario.split in ("validation", "test"):
        raise ValueError(f"split {scenario.split!r} is kept out of training: leave split unset")
    algorithm, seeds = args.algo or "ppo", args.seed or [0]
    mode = mode_for(algorithm, scenario, args.action)
    if len(set(seeds)) < len(seeds) or not all(0 <= seed <= MAX_SEED for seed in seeds):
        raise ValueError(f"seeds must differ, and be from 0 to {MAX_SEED}")
    changes = dict(args.hyper) | ({} if args.steps is None else {"steps": args.steps})
    changes = ({"shaped_reward": False} if args.reward else {}) | changes
    values = hyperparameters(algorithm, scenario, mode, args.hyperparameters, changes)
    code: Json = options.code_of(args)
    return [Run(scenario, algorithm, mode, seed, values, **code) for seed in seeds]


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
            if (code := Run.read(each).code) and not args.trust:
                names = " and ".join(code.values())
                raise ValueError(f"{each} runs the code of {names}: if you trust it, give --trust")
            folders[each.resolve()] = each
    return list(folders.values())


def _train_all(folders: list[Path], jobs: int, scheduler: str | None) -> dict[Path, History]:
    for folder in folders:
        run = Run.read(folder)
        say(f"Training {run.algorithm} for {run.hyperparameters['steps']:,} steps in {folder}")
        if run.scenario.split == "all":
            checks.warn("with split=all, validation and test play what training saw")
    histories, jobs = {}, min(jobs, len(folders))
    with outputs.progress_bar() as bar:
        here = scheduler is None and jobs == 1
        tasks = [(each.absolute(), bar if here else None) for each in folders]
        done = run_tasks(_train, tasks, jobs, scheduler)
        for index, history in done if here else bar.track(done, len(tasks), description="runs"):
            histories[folders[index]] = history
            _say_saved(folders[index], history)
    return histories


def _train(folder: Path, bar: Progress | None) -> History:
    from eh_gym.agents.training.loop import train

    if not (folder / DESCRIPTION).is_file():
        raise ValueError(f"a worker cannot see {folder}: give --out a folder that all share")
    return train(folder) if bar is None else train(folder, _follower(bar, folder))


def _follower(bar: Progress, folder: Path) -> Callable[[int, History], None]:
    """Moves the bar or, where there is no terminal to draw it, prints each validation."""
    run = Run.read(folder)
    total, unit = run.hyperparameters["steps"], unit_of(run)
    task, shown = bar.add_task("compiling", total=total), set()

    def tick(steps: int, history: History) -> None:
        row = history[-1]
        bar.update(task, completed=steps, description=_standing(row, unit))
        if bar.disable and row["steps"] not in shown:
            shown.add(row["steps"])
            say(f"{min(row['steps'] / total, 1):4.0%}  {_standing(row, unit)}")

    return tick


def _standing(row: Json, unit: str) -> str:
    rival = [name for name in row if name.startswith("minus_")][-1]
    qos = f", QoS met in {row['qos_met']:.1%}" if "qos_met" in row else ""
    lead = format(row[rival], "+,.0f" if abs(row[rival]) >= 100 else "+.3g")
    return f"validation: {lead} {unit} over {rival.removeprefix('minus_')}{qos}"


def _say_saved(folder: Path, history: History) -> None:
    best, seconds = best_of(history), history[-1]["seconds"]
    say(f"Saved {folder} after {seconds:.0f} s of CPU; the best is step {best['steps']:,}")
    if all(row["score"] <= history[0]["score"] for row in history):
        checks.warn(
            f"{folder} never beat its untrained start on validation: "
            "try more --steps, or a lower learning_rate"
        )
