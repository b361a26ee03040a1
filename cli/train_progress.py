"""Runs the trainings of `eh-gym train`, and says how they are going."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.progress import Progress

from eh_gym._utils.checks import warn
from eh_gym.agents.run_folder import DESCRIPTION, Run
from eh_gym.agents.training.loop import History, best_of, train
from eh_gym.baselines.evaluation.workers import run_tasks
from eh_gym.scenario.features import THROUGHPUT, look_up

from .options import progress_bar
from .outputs import say


def train_all(folders: list[Path], jobs: int, scheduler: str | None) -> dict[Path, History]:
    histories = {}
    for folder in folders:
        run = Run.read(folder)
        steps = run.hyperparameters["steps"]
        say(f"Training {run.algorithm} for {steps:,} steps in {folder}")
        if run.scenario.split == "all":
            warn("with split=all, validation and test play what training saw")
    with progress_bar() as bar:
        if scheduler is None and min(jobs, len(folders)) == 1:
            for folder in folders:
                histories[folder] = train(folder, _follower(bar, folder))
                _say_saved(folder, histories[folder])
            return histories
        task = bar.add_task("runs", total=len(folders))
        tasks = [(folder.absolute(),) for folder in folders]
        for index, history in run_tasks(_train_there, tasks, min(jobs, len(tasks)), scheduler):
            histories[folders[index]] = history
            _say_saved(folders[index], history)
            bar.advance(task)
    return histories


def _train_there(folder: Path) -> History:
    if not (folder / DESCRIPTION).is_file():
        raise ValueError(f"a worker cannot see {folder}: give --out a folder that all share")
    return train(folder)


def _follower(bar: Progress, folder: Path) -> Callable[[int, History], None]:
    """Moves the bar or, where there is no terminal to draw it, prints each validation."""
    run = Run.read(folder)
    total, unit = run.hyperparameters["steps"], look_up(THROUGHPUT, run.scenario).unit
    task, shown = bar.add_task("compiling", total=total), set()

    def tick(steps: int, history: History) -> None:
        row = history[-1]
        bar.update(task, completed=steps, description=_standing(row, unit))
        if bar.disable and row["steps"] not in shown:
            shown.add(row["steps"])
            say(f"{min(row['steps'] / total, 1):4.0%}  {_standing(row, unit)}")

    return tick


def _standing(row: dict[str, Any], unit: str) -> str:
    rival = [name for name in row if name.startswith("minus_")][-1]
    qos = f", QoS met in {row['qos_met']:.1%}" if "qos_met" in row else ""
    return f"validation: {row[rival]:+,.0f} {unit} over {rival.removeprefix('minus_')}{qos}"


def _say_saved(folder: Path, history: History) -> None:
    best, seconds = best_of(history), history[-1]["seconds"]
    say(f"Saved {folder} after {seconds:.0f} s of CPU; the best is step {best['steps']:,}")
    if all(row["score"] <= history[0]["score"] for row in history):
        warn(
            f"{folder} never beat its untrained start on validation: "
            "try more --steps, or a lower learning_rate"
        )
