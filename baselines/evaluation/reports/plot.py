"""A report's means with their 95% intervals: the plot of `eh-gym evaluate`."""

import math
import textwrap
from typing import Any

import numpy as np

from eh_gym._utils.files import PathLike
from eh_gym.rendering.style import BLUE, GREY, VERMILION, format_of, label, new_figure, save, styled

from .columns import Keys, fitted, interval, picked, usable, with_differences
from .curves_plot import with_commas
from .layout import breaks_qos, marked, notes_of, origin_of, title_of
from .measures import Measure
from .report import Report, summarise
from .summary import Row, Summary

_ACROSS = 3  # panels in a row
_COLUMN = 3.5  # inches


def plot_report(report: Report, path: PathLike, measure: Keys = None) -> None:
    """Write the plot as PNG, PDF or SVG, by the ending of `path`.

    With `measure` it is for a paper: one column wide, with no title and no notes.
    """
    format_of(path)
    summary = summarise(report)
    with styled():
        if measure is None:
            save(_overview(summary), path)
        else:
            known = with_differences(summary.measures, summary.reference)
            columns = picked(measure, known, summary.yardstick, summary.reference)
            save(_figure(summary, columns, 1, _COLUMN), path, dpi=300)


def _overview(summary: Summary) -> Any:
    known = with_differences(summary.measures, summary.reference)
    keys = usable(
        [*_panels(list(known)), *known.keys() & {"bler", "handovers"}],
        known,
        summary.yardstick,
        summary.reference,
    )
    notes = ["Bars are 95% intervals.", *notes_of(summary, keys), *origin_of(summary)[:1]]
    lines = [line for note in notes for line in textwrap.wrap(note, 125)]
    across = min(len(keys), _ACROSS)
    size = 9 if across < _ACROSS else 10.5, 0.6 + 0.15 * len(lines)
    figure = _figure(summary, {key: known[key] for key in keys}, across, *size)
    figure.suptitle(title_of(summary), size=10)
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=8)
    return figure


def _figure(
    summary: Summary, columns: dict[str, Measure], across: int, width: float, margin: float = 0
) -> Any:
    rows, down = list(summary.rows.values()), math.ceil(len(columns) / across)
    figure = new_figure(width, margin + down * (0.7 + 0.34 * len(rows)))
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    panels[0].set_yticks(
        range(len(rows)), [marked(label(n), row) for n, row in summary.rows.items()]
    )
    panels[0].set_ylim(len(rows) - 0.5, -0.8)
    letters = 30 if width == _COLUMN else 140 // across
    for axes, (key, column) in zip(panels, columns.items(), strict=False):
        _dots(axes, rows, key, column.scale, column.form)
        axes.set_xlabel(textwrap.fill(column.axis, letters, break_on_hyphens=False))
        axes.locator_params("x", nbins=3 if width == _COLUMN else 5)
        with_commas(axes, "x")
        if key in ("share", "score") or key.endswith("difference"):
            axes.axvline(0 if key.endswith("difference") else 100, color=GREY, lw=1, ls="--")
        if key == "qos_met":
            axes.set_xlim(-8, 108)
    for axes in panels[len(columns) :]:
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
    form = fitted(form, [row.get(key, math.nan) for row in rows]).replace("%", "f")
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
    axes.grid(axis="y", color="#E6E6E6")
