"""Finds the policy that a name or a path stands for."""

import importlib
import os
import re
import sys
import zipfile
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from eh_gym._utils import checks
from eh_gym._utils.extras import require
from eh_gym.scenario.scenario import Scenario

from ...common.causal import Playable
from ...registry import BASELINES
from .random_streams import GlobalStreams
from .tuned_file import Tuning

SHIPPED = ("ppo", "value")
_TRUST = "if you trust its source, give trust=True, or --trust to the command"
# Algorithms that share a kind of policy can load each other's files. Special kinds come first.
_ALGORITHMS = {
    "sb3_contrib": ("RecurrentPPO", "MaskablePPO", "QRDQN", "TQC", "CrossQ", "ARS"),
    "stable_baselines3": ("DQN", "SAC", "TD3", "PPO"),
}


def loaded(name: str, trust: bool = False) -> Any:
    """A model, a `Tuning`, an imported object or a list of run folders, or else `name` itself.

    A file that holds or names code needs `trust`.
    """
    if not isinstance(trust, bool):
        raise ValueError(f"trust must be True or False, not {trust!r}")
    if name in BASELINES or name in SHIPPED:
        refuse_namesake(name)
        return name
    if os.path.isdir(name):
        return _seed_folders(Path(name)) or name
    if name.lower().endswith(".zip"):
        return _model(name, trust)
    if name.lower().endswith(".json"):
        tuning = Tuning.load(name)
        if tuning.rule not in BASELINES and not trust:
            raise ValueError(
                f"{name} names {tuning.rule!r}, which is no baseline, so playing it would run "
                f"code: {_TRUST}"
            )
        return tuning
    if not os.path.exists(name) and (parts := re.fullmatch(r"(.+\.py|[\w.]+):([\w.]+)", name)):
        return _imported(*parts.groups())
    return name


def refuse_namesake(name: str, zips: bool = True) -> None:
    """A name of ours is ambiguous beside a user's run or model of that name."""
    folder = Path(name)
    if zips and os.path.isfile(f"{name}.zip"):
        own = f"{name}.zip"
    elif folder.is_dir() and ((folder / "run.json").exists() or _seed_folders(folder)):
        own = f"./{name}"
    else:
        return
    raise ValueError(
        f"{name!r} could be eh-gym's own policy, or your {own}: give {own} for yours, or rename "
        "that to play eh-gym's"
    )


def saved_agent(name: str, scenario: Scenario) -> Playable:
    """Ask the packages that save agents. They import this one, so it cannot import them."""
    for point in entry_points(group="eh_gym.policies"):
        if (agent := point.load()(name, scenario)) is not None:
            return agent
    if os.path.isfile(f"{name}.zip"):
        raise ValueError(f"{name} is not the folder of a saved run: did you mean {name}.zip?")
    if os.sep in name or "/" in name or os.path.exists(name):
        raise ValueError(f"{name} is not the folder of a saved run, a model.zip or module:name")
    raise checks.unknown("policy", name, [*BASELINES, *SHIPPED])


def _seed_folders(folder: Path) -> list[str]:
    """The runs that `eh-gym train --seed 0 1 2 --out folder` wrote."""
    if (folder / "run.json").exists():
        return []
    runs = [path for path in folder.iterdir() if re.fullmatch(r"seed\d+", path.name)]
    return [str(path) for path in sorted(runs, key=lambda path: int(path.name[4:]))]


def _model(path: str, trust: bool) -> Any:
    if not zipfile.is_zipfile(path):
        cause = "it is not a whole zip file" if os.path.exists(path) else "there is no such file"
        raise ValueError(f"cannot load {path}: {cause}")
    with zipfile.ZipFile(path) as archive:
        if not {"data", "policy.pth"} <= set(archive.namelist()):
            raise ValueError(f"{path} is not a Stable-Baselines3 model")
    if not trust:
        raise ValueError(f"loading {path} would run the code that it holds: {_TRUST}")
    saving = require("stable_baselines3.common.save_util", "train")
    _search(os.getcwd())  # The classes of a custom network are stored by name.
    try:
        kind = saving.load_from_zip_file(path, device="cpu")[0]["policy_class"]
        for library, names in _ALGORITHMS.items():
            for algorithm in (getattr(require(library, "train"), name) for name in names):
                if issubclass(kind, tuple(algorithm.policy_aliases.values())):
                    with GlobalStreams().in_use():  # Loading seeds them.
                        return algorithm.load(path, device="cpu", buffer_size=1)
    except Exception as error:  # Unpickling can raise anything.
        raise ValueError(f"cannot load {path}: {type(error).__name__}: {error}") from error
    raise ValueError(f"{path} holds a {kind.__name__}: load it yourself, and give the model")


def _imported(place: str, name: str) -> Any:
    file = Path(place).resolve() if place.endswith(".py") else None
    if file is not None and not file.is_file():
        raise ValueError(f"cannot import {place}: there is no such file")
    _search(os.getcwd() if file is None else str(file.parent))
    module = place if file is None else file.stem
    try:
        found: Any = importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ValueError(f"cannot import {place}: {error}") from None
    if file is not None and Path(getattr(found, "__file__", None) or "").resolve() != file:
        raise ValueError(f"cannot import {place}: another module is called {module}, so rename it")
    for part in name.split("."):
        if not hasattr(found, part):
            public = [each for each in dir(found) if not each.startswith("_")]
            raise checks.unknown(f"name in {place}", part, public)
        found = getattr(found, part)
    return found


def _search(folder: str) -> None:
    """Look for modules in `folder`, as `python -m` does in the working folder."""
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()
