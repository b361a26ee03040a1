"""The learning curves of `eh-gym train`: validation results against steps, beside the rivals'."""

from typing import Any

import numpy as np

from eh_gym._utils.files import PathLike
from eh_gym.baselines.evaluation.reports.plots import with_commas
from eh_gym.baselines.evaluation.reports.statistics import Ratio, estimate
from eh_gym.rendering import style

History = list[dict[str, Any]]

_DASHES = ("--", ":", "-.")
_COLOURS = (style.VERMILION, style.GREEN, style.ORANGE)


def draw(name: str, histories: list[History], unit: str, path: PathLike) -> None:
    """`histories` are those of one setting's seeds, which share their validation episodes."""
    with style.styled():
        style.save(figure_of(name, histories, unit), path, dpi=200)


def figure_of(name: str, histories: list[History], unit: str) -> Any:
    length, start = min(map(len, histories)), histories[0][0]
    steps = np.mean([[row["steps"] for row in each[:length]] for each in histories], axis=0)

    def column(key: str) -> np.ndarray:
        return np.array([[row[key] for row in each[:length]] for each in histories])

    rates = column("rate")
    rivals = {
        key.removeprefix("minus_"): start["rate"] - lead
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


def _seeds(axes: Any, steps: np.ndarray, values: np.ndarray, name: str) -> None:
    """`values` is (seeds, validations)."""
    mean, half = np.array([estimate(Ratio(each)) for each in values.T]).T
    several = len(values) > 1
    label = f"{name}, mean of {len(values)} seeds" if several else name
    axes.plot(steps, mean, color=style.BLUE, linewidth=1.5, label=label, zorder=3)
    if several:
        lines = axes.plot(steps, values.T, color=style.BLUE, linewidth=0.5, alpha=0.5)
        lines[0].set_label("each seed")
        band = {"color": style.BLUE, "alpha": 0.13, "linewidth": 0}
        axes.fill_between(steps, mean - half, mean + half, label="95% interval over seeds", **band)
