"""What `eh-gym train` ends with: learning curves, and a table of the test episodes."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from eh_gym.agents.loading import load
from eh_gym.agents.run_folder import History, Run
from eh_gym.agents.training.validation import rivals
from eh_gym.baselines import compare
from eh_gym.baselines.evaluation.reports.measures import RETURN
from eh_gym.baselines.evaluation.reports.plots import with_commas
from eh_gym.baselines.evaluation.reports.statistics import Ratio, estimate
from eh_gym.baselines.optimal.exact import is_quick
from eh_gym.baselines.registry import able
from eh_gym.rendering import style
from eh_gym.rendering.style import Axes, Figure
from eh_gym.scenario.features import THROUGHPUT, look_up
from eh_gym.scenario.scenario import Scenario

from .outputs import say

CURVES = "learning_curves.png"
_DASHES = ("--", ":", "-.")
_COLOURS = (style.VERMILION, style.GREEN, style.ORANGE)


@dataclass
class Seeds:
    """Runs that differ in their seed alone. They make one row and one curve."""

    setting: Run
    folders: list[Path]

    def picture(self) -> Path | None:
        """Beside the seeds if they have a folder to themselves, else with the first."""
        first, *others = self.folders
        together = all(x == first.parent / f"seed{Run.read(x).seed}" for x in self.folders)
        folder = first.parent if together and others else first
        return folder / CURVES if find_spec("matplotlib") else None

    def draw(self, histories: dict[Path, History], path: Path) -> None:
        unit = unit_of(self.setting)
        own = [histories[folder] for folder in self.folders]
        with style.styled():
            style.save(figure_of(self.setting.algorithm, own, unit), path, dpi=200)
        say(f"Drew the learning curves in {path}")


def unit_of(run: Run) -> str:
    return RETURN if run.reward else look_up(THROUGHPUT, run.scenario).unit


def grouped(folders: list[Path]) -> list[Seeds]:
    settings = {folder: replace(Run.read(folder), seed=0) for folder in folders}
    groups = [Seeds(own, [x for x in folders if settings[x] == own]) for own in settings.values()]
    return [group for k, group in enumerate(groups) if group not in groups[:k]]


def tables(groups: list[Seeds], episodes: int | None) -> str:
    """One for the runs of each scenario."""
    by_scenario: dict[tuple[Scenario, str | None, str | None], dict[str, object]] = {}
    algorithms = [group.setting.algorithm for group in groups]
    for group, algorithm in zip(groups, algorithms, strict=True):
        label = algorithm if algorithms.count(algorithm) == 1 else str(group.folders[0])
        agents = [load(folder) for folder in group.folders]
        played = group.setting.split("test"), group.setting.receive, group.setting.reward
        by_scenario.setdefault(played, {})[label] = agents
    texts = []
    for (scenario, receive, reward), rows in by_scenario.items() if episodes != 0 else ():
        names = able(["naive"], scenario) + rivals(scenario, reward)
        names += ["offline-optimal"] if is_quick(scenario) and receive is reward is None else []
        rows |= {name: name for name in names}
        report = compare(rows, scenario, episodes=episodes, receive=receive, reward=reward)
        texts.append(str(report))
    return "\n".join(texts)


def figure_of(name: str, histories: list[History], unit: str) -> Figure:
    """`histories` are those of one setting's seeds, which share their validation episodes."""
    length, start = min(map(len, histories)), histories[0][0]
    steps = np.mean([[row["steps"] for row in each[:length]] for each in histories], axis=0)

    def column(key: str) -> np.ndarray:
        return np.array([[row[key] for row in each[:length]] for each in histories])

    aim = RETURN if RETURN in start else "rate"
    rates = column(aim)
    rivals = {
        key.removeprefix("minus_"): start[aim] - lead
        for key, lead in start.items()
        if key.startswith("minus_")
    }
    # From a poor start, the last per cent that decides the ranking would not be seen.
    late = [*rates[:, length // 2 :].ravel(), *rivals.values()]
    close_up = 0 < 4 * np.ptp(late) < np.ptp([*rates.ravel(), *late])
    count = 1 + close_up + ("qos_met" in start)
    figure = style.new_figure(3.6 * count, 3.3)
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels[: 1 + close_up]:
        _seeds(axes, steps, rates, name)
        for index, (rival, rate) in enumerate(rivals.items()):
            look = {"linestyle": _DASHES[index % 3], "color": _COLOURS[index % 3]}
            axes.axhline(rate, linewidth=1.1, label=rival, **look)
        axes.set_ylabel(f"Mean on validation ({unit})")
    if close_up:
        margin = 0.3 * np.ptp(late)
        panels[1].set(ylim=(min(late) - margin, max(late) + margin), ylabel="The same, close up")
    if "qos_met" in start:
        _seeds(panels[-1], steps, 100 * column("qos_met"), name)
        panels[-1].set(ylabel="Validation episodes with QoS met (%)", ylim=(-3, 103))
    for axes in panels:
        with_commas(axes)
        axes.set_xlabel("Environment steps")
        axes.xaxis.set_major_formatter(lambda x, _: f"{x / 1e6:g}M" if x >= 1e6 else f"{x:,.0f}")
        axes.locator_params("x", nbins=4)
        axes.grid(color="#EBEBEB")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2 * count, fontsize=8)
    return figure


def _seeds(axes: Axes, steps: np.ndarray, values: np.ndarray, name: str) -> None:
    """`values` is (seeds, validations)."""
    mean, half = np.array([estimate(Ratio(each)) for each in values.T]).T
    several = len(values) > 1
    label = f"{name}, mean of {len(values)} seeds" if several else name
    axes.plot(steps, mean, color=style.BLUE, linewidth=1.5, label=label, zorder=3)
    if several:
        lines = axes.plot(steps, values.T, color=style.BLUE, linewidth=0.5, alpha=0.5)
        lines[0].set_label("each seed")
        band = axes.fill_between(
            steps, mean - half, mean + half, color=style.BLUE, alpha=0.13, lw=0
        )
        band.set_label("95% interval over seeds")
