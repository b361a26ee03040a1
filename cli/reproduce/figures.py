"""The paper's figures from our results, as pictures and as rows."""

import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eh_gym._utils.files import Json
from eh_gym.rendering import style

from .paper import (
    BEST,
    BOUND,
    FIGURES,
    GENERAL,
    HEURISTIC,
    KNOW,
    NAIVE,
    OFFLINE,
    RENEWABLE,
    Curve,
    Estimate,
    Figure,
    Results,
    stand_ins,
)

# A curve keeps its colour and marker in every figure.
_LOOKS = {
    (BEST, None): (style.BLACK, "o"),
    (OFFLINE, None): (style.BLUE, "s"),
    (KNOW, None): (style.GREEN, "^"),
    (GENERAL, None): (style.ORANGE, "v"),
    (NAIVE, None): (style.VERMILION, "D"),
    (BEST, "low"): (style.PURPLE, "P"),
    (BEST, "middle"): (style.BLACK, "o"),
    (HEURISTIC, "low"): (style.GREEN, "^"),
    (HEURISTIC, "middle"): (style.BLUE, "s"),
    (HEURISTIC, "high"): (style.VERMILION, "D"),
}


class Series(NamedTuple):
    curve: Curve
    best: str  # what stands for the optimum in it
    policy: str
    points: list[Estimate]


def series_of(figure: Figure, results: Results) -> list[Series]:
    """A curve that involves the optimum is drawn for each of its stand-ins."""
    means, series = results.means, []
    for curve in figure.curves:
        involved = curve.policy == BEST or figure.shows == "shortfall"
        for best in stand_ins(means) if involved else [means.best]:
            points = [Estimate.of(figure.value(means, curve, t, best)) for t in figure.ttis]
            policy = best if curve.policy == BEST else curve.policy
            series.append(Series(curve, best, policy, points))
    return series


def rows_of(figure: Figure, series: list[Series]) -> list[Json]:
    return [
        {
            "policy": each.policy,
            "qos": each.curve.qos,
            "measure": {
                "shortfall": f"shortfall from {each.best}",
                "gain": "gain over high QoS",
            }.get(figure.shows, "rate"),
            "n_ttis": n_ttis,
            **dict(zip(("mean", "low", "high"), point, strict=True)),
        }
        for each in series
        for n_ttis, point in zip(figure.ttis, each.points, strict=True)
    ]


def draw(number: int, series: list[Series], results: Results, paths: list[Path]) -> None:
    figure = FIGURES[number]
    note = textwrap.fill(_note(results), 98)
    with style.styled():
        page = style.new_figure(5.6, 3.9 + 0.13 * note.count("\n"))
        axes = page.add_subplot(xlabel="TTIs in an episode, T", xticks=figure.ttis)
        for each in series:
            _plot(axes, figure, each)
        if any(curve.printed for curve in figure.curves):
            axes.plot([], [], "*", ms=10, mfc="white", color=style.GREY, label="given in the paper")
        best = "the optimum" if figure.env == RENEWABLE else results.means.best
        measures = {"rate": "total rate", "shortfall": f"shortfall from {best}"}
        axes.set_ylabel(f"Mean {measures.get(figure.shows, 'gain over high QoS')} (kbit/s)")
        axes.set_title(f"Figure {number}: {figure.env}")
        if figure.shows != "rate":  # The top of the axes is kept for the legend.
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, 0), high * (1.35 if results.counts else 1))
        axes.grid(color="#EBEBEB")
        axes.legend(loc="upper left", fontsize=8, ncols=1 + (len(series) > 5))
        page.supxlabel(note, x=0.01, ha="left", size=7)
        for path in paths:
            style.save(page, path, dpi=120)


def _plot(axes: style.Axes, figure: Figure, series: Series) -> None:
    curve, (mean, low, high) = series.curve, np.array(series.points).T / 1e3
    colour, marker = _LOOKS[curve.policy, curve.qos]
    name = series.policy
    if figure.shows == "shortfall" and series.best == BOUND:
        name = f"from the {BOUND}"
    name += f", {curve.qos} QoS" if curve.qos else ""
    if series.best == BOUND:
        axes.plot(figure.ttis, mean, "--", color=colour, linewidth=0.9, label=name)
        return
    axes.fill_between(figure.ttis, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.plot(figure.ttis, mean, color=colour, marker=marker, ms=3.5, linewidth=1.1, label=name)
    for n_ttis, rate in curve.printed:
        axes.plot(n_ttis, rate / 1e3, "*", ms=10, mfc="white", color=colour, zorder=3)


def _note(results: Results) -> str:
    note = f"{results.means.episodes:,} episodes for each T. Bands are 95% intervals."
    if not results.counts:
        return note

    def span(values: list[int]) -> str:
        return " to ".join(dict.fromkeys(f"{end(values):,}" for end in (min, max)))

    left_out = span([row["episodes"] - row["counted"] for row in results.counts])
    short = span([row["heuristic_short"] for row in results.counts])
    note += (
        f" Left out, with no schedule found that meets QoS: {left_out} for each T. Counted, though "
        f"{HEURISTIC} leaves users short: {short} for each point."
    )
    if BOUND in stand_ins(results.means):
        note += f" The optimum lies between {results.means.best} and the {BOUND}."
    elif results.notes:
        note += " The MILP ran out of time in some episodes, which count at the best rate found."
    return note
