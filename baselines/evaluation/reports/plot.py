"""A report's means with their 95% intervals: the plot of `eh-gym evaluate`."""

import math
import textwrap
from typing import Any

import numpy as np

from eh_gym._utils.files import PathLike
from eh_gym.rendering.style import BLUE, GREY, VERMILION, format_of, label, new_figure, save, styled

from .columns import fitted, interval, with_differences
from .curves_plot import with_commas
from .layout import breaks_qos, marked, notes_of, title_of
from .measures import GOAL
from .report import Report, summarise
from .summary import Row, Summary

_ACROSS = 3  # panels in a row
_MARKS = {"share": 100, "score": 100, "difference": 0, "delivered_difference": 0}


def plot_report(report: Report, path: PathLike) -> None:
    """Write the plot as PNG, PDF or SVG, by the ending of `path`."""
    format_of(path)
    with styled():
        save(_figure(summarise(report)), path)


def _figure(summary: Summary) -> Any:
    rows = list(summary.rows.values())
    columns = with_differences(summary.measures, summary.reference)
    keys = [key for key in _panels(list(columns)) if key in rows[0]]
    notes = [note for note in notes_of(summary) if not note.startswith(f"Way to {GOAL}")]
    lines = [
        line for note in ["Bars are 95% intervals.", *notes] for line in textwrap.wrap(note, 125)
    ]
    across, down = min(len(keys), _ACROSS), math.ceil(len(keys) / _ACROSS)
    height = 0.6 + down * (0.7 + 0.34 * len(rows)) + 0.15 * len(lines)
    figure = new_figure(9 if across < _ACROSS else 10.5, height)
    figure.suptitle(title_of(summary), size=10)
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=8)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    panels[0].set_yticks(
        range(len(rows)), [marked(label(n), row) for n, row in summary.rows.items()]
    )
    panels[0].set_ylim(len(rows) - 0.5, -0.8)
    for axes, key in zip(panels, keys, strict=False):
        _dots(axes, rows, key, columns[key].scale, columns[key].form)
        axes.set_xlabel(textwrap.fill(columns[key].axis, 140 // across, break_on_hyphens=False))
        with_commas(axes, "x")
        if key in _MARKS:
            axes.axvline(_MARKS[key], color=GREY, linewidth=1, linestyle="--")
        if key == "qos_met":
            axes.set_xlim(-8, 108)
    for axes in panels[len(keys) :]:
        axes.remove()
    return figure


def _panels(keys: list[str]) -> list[str]:
    if "score" in keys:  # The mean rate is left out: it would reward starving the users.
        return ["score", "qos_met"]
    if "delivered" not in keys:
        return ["share", "difference"]
    drops = [key for key in keys if key.removeprefix("dropped_").isdigit()]
    first = ["delivered", "delivered_difference", "bits_per_energy", "delay", "delay_95", "asleep"]
    return first + drops if len(drops) > 1 else first


def _dots(axes: Any, rows: list[Row], key: str, scale: int, form: str) -> None:
    """Each value is written out too, since one poor policy crowds the others together."""
    form = fitted(form, [row[key] for row in rows]).replace("%", "f")
    for y, row in enumerate(rows):
        value, low, high = scale * np.array(interval(row, key))
        colour, marker = (VERMILION, "x") if breaks_qos(row) else (BLUE, "o")
        axes.plot([low, high], [y, y], color=colour, marker="|", markersize=7)
        face = "white" if row["offline"] else colour
        axes.plot(value, y, marker, color=colour, markerfacecolor=face, markersize=4.5)
        if not np.isnan(value):
            above = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            backing = {"facecolor": "white", "linewidth": 0, "pad": 0.3}
            axes.annotate(format(value, form), (value, y), size=8, bbox=backing, **above)
    axes.margins(x=0.1)
    axes.locator_params("x", nbins=5)
    axes.grid(axis="y", color="#E6E6E6")
