"""Run folders: what describes one, and how a new one is made without touching an old."""

import itertools
import json
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.files import Json, read_json, write_json
from eh_gym.envs.actions import MODES
from eh_gym.scenario.diagnosis import clear_probe, why_channel_is_clipped
from eh_gym.scenario.features import RECORDING, SUNLIGHT, has
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario

from .features.portable import PortableRecipe, portable_recipe
from .features.portable.energy import ValueRecipe
from .features.portable.recipe import Setup
from .features.wrapped.recipe import WrapperRecipe
from .learnable.variation import Range, most_users, range_of, varied
from .training.hyperparameters import ALGORITHMS

DESCRIPTION, PROGRESS, BEST, LATEST = "run.json", "progress.json", "best.npz", "latest.npz"
_FORMAT, _VERSION = "eh-gym run", 5
_CODE = {"receive": 4, "reward": 5}  # the user's functions, and the version that brought each
_APART = ("scenario", "is_shipped")
_DRAWS = 1000  # of varied scenarios, whose extremes stand for the range
_PACKAGES = (
    *("gymnasium", "numpy", "numba", "torch"),
    *("stable-baselines3", "sb3-contrib", "pytorch-optimizer"),
)

History = list[Json]  # A row for each validation: steps, CPU seconds and figures.


@dataclass(frozen=True)
class Run:
    """All that decides what a training gives. Version 1 knows only the wrappers' recipe.

    `range` is as run.json has recorded it, from version 3 on.
    """

    scenario: Scenario
    algorithm: str
    action: str
    seed: int
    hyperparameters: Json
    version: int = _VERSION
    range: Range | None = None
    receive: str | None = None  # as "module:name"
    reward: str | None = None  # likewise
    is_shipped: bool = False

    @property
    def code(self) -> Fields:
        """The keywords of `gym.make` that name the user's functions."""
        return {name: given for name in _CODE if (given := getattr(self, name)) is not None}

    @property
    def is_portable(self) -> bool:
        """Whether its features come from a portable recipe."""
        # A critic of actions loses a price's small gain beside its cliff, so only these have one.
        able = self.algorithm in ("ppo", "maskable-ppo", "value") or self.scenario.has_traffic
        wanted = able and self.hyperparameters.get("features", self.algorithm == "value")
        kind = portable_recipe(self.scenario, self.action)
        return bool(wanted and kind and self.version >= kind.since)

    @property
    def is_shared(self) -> bool:
        """Whether its network takes any number of users and subcarriers."""
        wired = "ppo" in self.algorithm and bool(self.hyperparameters.get("layers"))
        return self.is_portable and (wired or self.action in ("budget", "discrete"))

    @property
    def kind(self) -> type[PortableRecipe]:
        kind = portable_recipe(self.scenario, self.action)
        assert kind is not None
        return ValueRecipe if self.algorithm == "value" else kind

    @property
    def max_users(self) -> int | None:
        return most_users(self.scenario) if self.hyperparameters.get("vary") else None

    def portable(self, scenario: Scenario) -> Setup:
        guided = self.hyperparameters.get("guided_action", False)
        return Setup(scenario, self.action, self.kind, guided, scenario.n_users, self.version)

    def trained_range(self) -> Range:
        """It is empty where that is not known: older versions varied scenarios in another way."""
        s, most, rng = self.scenario, self.max_users, np.random.default_rng(0)
        if self.range is not None or (most and self.version < 3):
            return self.range or {}
        return range_of([s, *(varied(s, rng, most) for _ in range(_DRAWS))] if most else [s])

    def recipe(self, scenario: Scenario, training: bool = False) -> WrapperRecipe:
        flags = {
            name: self.hyperparameters.get(name, False) for name in ("features", "guided_action")
        }
        flags["shaped_reward"] = training and self.hyperparameters.get("shaped_reward", False)
        return WrapperRecipe(scenario, self.action, **flags)

    def split(self, name: str) -> Scenario:
        """The scenario on one split of its trace or recording, if it has one that it divides.

        Its `probe_power` is one that leaves the channel unclipped.
        """
        s = self.scenario
        whole = not has(s, SUNLIGHT, RECORDING) or s.split == "all"
        s = s.replace(probe_power=clear_probe(s)) if why_channel_is_clipped(s) else s
        return s if whole else s.replace(split=name)

    def write(self, folder: Path) -> None:
        versions = {"eh-gym": __version__, "python": platform.python_version()}
        for package in _PACKAGES:
            with suppress(metadata.PackageNotFoundError):
                versions[package] = metadata.version(package)
        fields = {name: value for name, value in vars(self).items() if name not in _APART}
        fields.update(
            range=self.trained_range(),
            packages=versions,
            scenario=json.loads(self.scenario.to_json()),
        )
        write_json(
            folder / DESCRIPTION, {"format": _FORMAT, "version": fields.pop("version"), **fields}
        )

    @classmethod
    def read(cls, folder: Path) -> "Run":
        path = folder / DESCRIPTION
        if not path.is_file():
            inner = sorted(str(each.parent) for each in folder.glob(f"*/{DESCRIPTION}"))
            hint = f"; name one of the runs in it, such as {inner[0]}" if inner else ""
            raise ValueError(f"{folder} is not a run folder: it has no {DESCRIPTION}{hint}")
        data = read_json(path, _FORMAT, _VERSION)
        try:
            version = int(data["version"])
            code: Fields = {x: data[x] and str(data[x]) for x in _CODE if version >= _CODE[x]}
            return cls(
                Scenario.from_json(json.dumps(data["scenario"])),
                checks.choice("algorithm", data["algorithm"], ALGORITHMS),
                checks.choice("action mode", data["action"], MODES),
                checks.integer("seed", data["seed"], least=0),
                dict(data["hyperparameters"]),
                version,
                _range(data["range"]) if version > 2 else None,
                **code,
            )
        except KeyError as error:
            raise ValueError(f"{path} lacks the field {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}: {error}") from None


def _range(given: Any) -> Range:
    spans = dict(given)
    for name, span in spans.items():
        if not isinstance(span, list) or len(span) != 2:
            raise ValueError(f"the range of {name} must be [least, most], not {span!r}")
        for end in span:
            checks.number(f"the range of {name}", end)
    return spans


def best_of(history: History) -> Json:
    """The untrained network of step 0 is the best only until there is another."""
    return max(history[1:] or history, key=lambda row: row["score"])


def check_free(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise ValueError(
            f"{folder} exists, and a new run never overwrites: choose another, or use --resume"
        )


def new_folder(stem: Path) -> Path:
    """Make `stem`, or the first of `stem-2`, `stem-3`, ... that no one has made."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        folder = stem if number == 1 else stem.with_name(f"{stem.name}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second trainer out of a folder. The system lifts the lock when its holder dies."""
    with (folder / ".lock").open("a") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise ValueError(f"another process is training in {folder}") from None
        except OSError:  # Some cluster file systems have no such lock.
            pass
        yield
