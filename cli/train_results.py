"""What `eh-gym train` ends with: learning curves, and a table of the test episodes."""

import dataclasses
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from eh_gym.agents.loading import load
from eh_gym.agents.run_folder import Run
from eh_gym.agents.training.validation import rivals
from eh_gym.baselines import compare
from eh_gym.baselines.optimal.exact import is_quick
from eh_gym.baselines.registry import able
from eh_gym.scenario.features import THROUGHPUT, look_up
from eh_gym.scenario.scenario import Scenario

from . import learning_curves, outputs
from .learning_curves import History

CURVES = "learning_curves.png"


@dataclass
class Seeds:
    """Runs that differ in their seed alone. They make one row and one curve."""

    setting: Run
    folders: list[Path] = field(default_factory=list)

    def picture(self) -> Path:
        """Beside the seeds if they have a folder to themselves, else with the first."""
        first = self.folders[0]
        together = all(
            each.parent == first.parent and each.name == f"seed{Run.read(each).seed}"
            for each in self.folders
        )
        return (first.parent if together and len(self.folders) > 1 else first) / CURVES


def grouped(folders: list[Path]) -> list[Seeds]:
    groups: list[Seeds] = []
    for folder in folders:
        setting = dataclasses.replace(Run.read(folder), seed=0)
        if all(group.setting != setting for group in groups):
            groups.append(Seeds(setting))
        next(group for group in groups if group.setting == setting).folders.append(folder)
    return groups


def pictures_of(groups: list[Seeds], plot: Path | None) -> list[Path | None]:
    """Where each group's curves go: nowhere without Matplotlib."""
    if plot is None:
        return [group.picture() if find_spec("matplotlib") else None for group in groups]
    if len(groups) > 1:
        raise ValueError("--plot names one file, but these runs differ in more than their seeds")
    return [plot]


def draw_curves(seeds: Seeds, histories: dict[Path, History], path: Path) -> None:
    unit = look_up(THROUGHPUT, seeds.setting.scenario).unit
    own = [histories[folder] for folder in seeds.folders]
    learning_curves.draw(seeds.setting.algorithm, own, unit, path)
    outputs.say(f"Drew the learning curves in {path}")


def show_tables(groups: list[Seeds], episodes: int | None) -> None:
    """One table for the runs of each scenario."""
    tables: dict[Scenario, dict[str, Any]] = {}
    algorithms = [group.setting.algorithm for group in groups]
    for group, algorithm in zip(groups, algorithms, strict=True):
        label = algorithm if algorithms.count(algorithm) == 1 else str(group.folders[0])
        agents = [load(folder) for folder in group.folders]
        tables.setdefault(group.setting.split("test"), {})[label] = (
            agents if agents[1:] else agents[0]
        )
    for scenario, rows in tables.items():
        names = able(["naive"], scenario) + rivals(scenario)
        if is_quick(scenario):
            names.append("offline-optimal")
        rows |= {name: name for name in names}
        outputs.show(compare(rows, scenario, episodes=episodes))
