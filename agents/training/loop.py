"""The training loop: intervals of learning, each followed by a validation and a checkpoint."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from eh_gym._utils.files import write_json
from eh_gym.episodes.source import Source

from ..agent import Agent
from ..networks.network import Arrays, read_checkpoint, write_checkpoint
from ..run_folder import BEST, LATEST, PROGRESS, History, Run, best_of, locked
from .learner import Learner, pack, unpack
from .sb3_learner import Sb3Learner
from .validation import Validation, training_seed
from .value_learner import ValueLearner

Tick = Callable[[int, History], None]
_TURN = threading.Lock()  # A Dask worker's threads would share torch's random numbers.


def learner_of(run: Run) -> Learner:
    """Raises ValueError for whatever would stop the run later."""
    for split in ("validation", "test"):
        Source(run.split(split))
    can_vary = run.is_shared and run.action != "allocation" and run.scenario.recording is None
    if run.hyperparameters.get("vary") and not can_vary:
        raise ValueError(
            "vary needs ppo or value, with features, no recording, and the scenario's default "
            "action or 'discrete'"
        )
    if run.reward and (run.algorithm == "value" or run.hyperparameters["shaped_reward"]):
        raise ValueError("value and shaped_reward are for the built-in reward, and not for yours")
    if run.algorithm != "value":
        return Sb3Learner(run)
    if run.scenario.battery_capacity == 0:
        raise ValueError("value learns the worth of stored energy, but battery_capacity is 0")
    if not run.is_portable:
        raise ValueError("a value run of format 1 plays, but cannot resume: train a new one")
    return ValueLearner(run)


def train(folder: Path, tick: Tick = lambda *_: None) -> History:
    """Train the run that `folder` describes, from its latest checkpoint if it has one."""
    run = Run.read(folder)
    with _TURN, locked(folder), _one_thread():
        started, learner = time.process_time(), learner_of(run)
        history = _restore(folder, run, learner)
        if not (ends := _interval_ends(run, learner.stride)[len(history) :]):
            _write_progress(folder, history)
            return history
        started -= history[-1]["seconds"] if history else 0
        validation = Validation(run)
        # Purging hides what a killed run logged after its last checkpoint.
        with SummaryWriter(str(folder / "tensorboard"), purge_step=ends[0]) as writer:
            for end in ends:
                figures = _learn(run, learner, end, history, tick) if end else {}
                scores = validation(Agent(run, learner.network()))
                figures |= {f"validation/{name}": value for name, value in scores.items()}
                for name, value in figures.items():
                    writer.add_scalar(name, value, learner.steps)
                writer.flush()
                seconds = round(time.process_time() - started, 1)
                history.append({"steps": learner.steps, "seconds": seconds, **scores})
                _save(folder, run, learner, history)
                tick(learner.steps, history)
    return history


def _learn(run: Run, learner: Learner, end: int, history: History, tick: Tick) -> dict[str, float]:
    seed = training_seed(run.seed, len(history))
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return learner.learn(end, seed, lambda steps: tick(steps, history))
    finally:  # This names the cause of whatever error torch made of it, and saves no such network.
        if not learner.network().finite():
            raise ValueError(
                f"training diverged by step {learner.steps:,}: try a lower learning_rate"
            )


def _interval_ends(run: Run, stride: int) -> list[int]:
    """The steps at which to validate, from 0: whole updates, spread evenly."""
    updates, intervals = (
        math.ceil(run.hyperparameters["steps"] / stride),
        run.hyperparameters["validations"],
    )
    return sorted(
        {math.ceil(updates * interval / intervals) * stride for interval in range(intervals + 1)}
    )


def _save(folder: Path, run: Run, learner: Learner, history: History) -> None:
    network = learner.network()
    about: dict[str, Any] = {"algorithm": run.algorithm, "validation": history[-1]}
    # The best goes first: after a kill between the two, the repeated interval gives it again.
    if best_of(history) is history[-1]:
        write_checkpoint(folder / BEST, network, about, {})
    arrays: Arrays = {}
    about |= {"history": history, "learner": pack(learner.state(), arrays)}
    write_checkpoint(folder / LATEST, network, about, arrays)
    _write_progress(folder, history)


def _write_progress(folder: Path, history: History) -> None:
    header = {"format": "eh-gym progress", "version": 1}
    write_json(folder / PROGRESS, {**header, "best": best_of(history), "history": history})


def _restore(folder: Path, run: Run, learner: Learner) -> History:
    for draft in folder.glob(".*.tmp"):  # Left by a kill in the middle of a write.
        draft.unlink()
    if not (folder / LATEST).exists() and not (folder / PROGRESS).exists():
        return []
    _, about, arrays = read_checkpoint(folder / LATEST, state=True)
    try:
        learner.restore(unpack(about["learner"], arrays))
    except (KeyError, RuntimeError, ValueError) as error:
        raise ValueError(f"{folder / LATEST} does not belong to this run: {error}") from None
    _check_best(folder, run, learner, about["history"])
    return about["history"]


def _check_best(folder: Path, run: Run, learner: Learner, history: History) -> None:
    """The best checkpoint must open too. Where it is the latest, it can be written again."""
    try:
        read_checkpoint(folder / BEST)
    except ValueError as error:
        if best_of(history) is not history[-1]:
            raise ValueError(
                f"{error}. Restore it, or copy {LATEST} over it to go on with the latest network"
            ) from None
        _save(folder, run, learner, history)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain nothing from threads, and results would depend on their number."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
