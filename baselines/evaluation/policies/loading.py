"""Finds the policies that labels, lists, names and paths stand for."""

import importlib
import inspect
import json
import math
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.extras import require
from eh_gym._utils.files import PathLike, read_json, write_json
from eh_gym.scenario.scenario import Scenario

from ...common.playing import Playable
from ...registry import BASELINES
from .interface import Options
from .policy import Policy
from .user_player import GlobalStreams

SHIPPED = ("ppo", "value")
_TRUST = "if you trust its source, give trust=True, or --trust to the command"
# Algorithms that share a kind of policy can load each other's files. Special kinds come first.
_ALGORITHMS = {
    "sb3_contrib": ("RecurrentPPO", "MaskablePPO", "QRDQN", "TQC", "CrossQ", "ARS"),
    "stable_baselines3": ("DQN", "SAC", "TD3", "PPO"),
}
_FORMAT, _VERSION = "eh-gym tuning", 1


def labelled(policies: Any) -> dict[str, object]:
    """Each row's policy as it was given, by label. `compare` takes this as well."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        # A torch.nn.Sequential is iterable too.
        one = isinstance(policies, str) or callable(policies) or not isinstance(policies, Iterable)
        pairs = [(_label(policy), policy) for policy in ([policies] if one else policies)]
    labels = [label for label, _ in pairs]
    if not labels:
        raise ValueError("there is no policy to compare")
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(
                f"two policies are called {label!r}: give a dict with a label for each, or with "
                "one label for a list of training seeds"
            )
    return dict(pairs)


def seeds_of(policy: object, trust: bool = False, settings: Policy | None = None) -> list[Policy]:
    """One `Policy` for each training seed. A `Policy` within another has the last word."""
    settings = settings or Policy(None)
    if isinstance(policy, Policy):
        usual = vars(Policy(None))
        own = {name: x for name, x in vars(policy).items() if name != "policy" and x != usual[name]}
        return seeds_of(policy.policy, trust, replace(settings, **own))
    if isinstance(policy, list | tuple):
        if not policy:
            raise ValueError("a list of training seeds is empty")
        return [seed for each in policy for seed in seeds_of(each, trust, settings)]
    if isinstance(policy, str | os.PathLike):
        name = os.fspath(policy)
        if (policy := loaded(name, trust)) is not name:
            return seeds_of(policy, trust, settings)
    return [replace(settings, policy=policy)]


def _label(policy: object) -> str:
    if isinstance(policy, Policy):
        return _label(policy.policy)
    if isinstance(policy, list | tuple) and policy:
        return f"{_label(policy[0])} x {len(policy)}"
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def made_by(make: Callable[..., object], options: Options) -> object:
    """The policy that a user's function makes of its options."""
    try:
        inspect.signature(make).bind(**options)
    except TypeError as error:
        raise ValueError(
            f"{_label(make)} is no function from these options to a policy: {error}"
        ) from None
    return make(**options)


def loaded(name: str, trust: bool = False) -> object:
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


def _model(path: str, trust: bool) -> object:
    if not zipfile.is_zipfile(path):
        cause = "it is not a whole zip file" if os.path.exists(path) else "there is no such file"
        raise ValueError(f"cannot load {path}: {cause}")
    with zipfile.ZipFile(path) as archive:
        if not {"data", "policy.pth"} <= set(archive.namelist()):
            raise ValueError(f"{path} is not a Stable-Baselines3 model")
    if not trust:
        raise ValueError(f"loading {path} would run the code that it holds: {_TRUST}")
    saving = require("stable_baselines3.common.save_util", "train")
    search(os.getcwd())  # The classes of a custom network are stored by name.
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


def _imported(place: str, name: str) -> object:
    file = Path(place).resolve() if place.endswith(".py") else None
    if file is not None and not file.is_file():
        raise ValueError(f"cannot import {place}: there is no such file")
    search(os.getcwd() if file is None else str(file.parent))
    module = place if file is None else file.stem
    try:
        found: object = importlib.import_module(module)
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


def search(folder: str) -> None:
    """Look for modules in `folder`, as `python -m` does in the working folder."""
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()


@dataclass(frozen=True, eq=False)
class Tuning:
    """`before` and `after` are the results of the start and of `options` in validation."""

    rule: str  # a baseline's name, or the "file.py:name" of a function from options to a policy
    options: Options
    scenarios: list[Scenario]
    seed: int
    before: float
    after: float

    def policy(self, changes: Options) -> tuple[object, Options]:
        """A baseline's name and its options, or what a trusted function makes of those."""
        options = self.options | changes
        if self.rule in BASELINES:
            return self.rule, options
        if not callable(make := loaded(self.rule, trust=True)):
            raise ValueError(
                f"a saved tuning names the rule {self.rule!r}, which is no baseline or function"
            )
        return made_by(make, options), {}

    def save(self, path: PathLike) -> None:
        head = {"format": _FORMAT, "version": _VERSION, "eh_gym": __version__}
        scenarios = [json.loads(each.to_json()) for each in self.scenarios]
        unknown = {"before": None} if math.isnan(self.before) else {}
        write_json(path, head | vars(self) | {"scenarios": scenarios} | unknown)

    @classmethod
    def load(cls, path: PathLike) -> "Tuning":
        data = read_json(path, _FORMAT, _VERSION)
        try:
            if not (isinstance(data["rule"], str) and isinstance(data["options"], dict)):
                raise ValueError("rule must be text, and options a dict")
            json.dumps(data["options"], allow_nan=False)
            return cls(
                data["rule"],
                data["options"],
                [Scenario.from_json(json.dumps(each)) for each in data["scenarios"]],
                checks.integer("seed", data["seed"], least=0),
                *(_result(data[name]) for name in ("before", "after")),
            )
        except KeyError as error:
            raise ValueError(f"{path} is a damaged tuning: it lacks the field {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{path} is a damaged tuning: {error}") from None


def _result(stored: Any) -> float:
    """None stands for a measure that had no value."""
    if stored is not None and not (type(stored) in (int, float) and math.isfinite(stored)):
        raise ValueError(f"before and after must be finite numbers, not {stored!r}")
    return math.nan if stored is None else float(stored)
