"""A report's means and a sweep's curves with their 95% intervals, sized for a paper."""

import math
import textwrap
from collections.abc import Callable

import numpy as np

from eh_gym._utils.files import PathLike
from eh_gym.rendering import style
from eh_gym.rendering.style import (
    BLUE,
    GREY,
    VERMILION,
    Axes,
    Figure,
    format_of,
    new_figure,
    save,
    styled,
)
from eh_gym.scenario.presets import Fields

from .measures import Measure
from .statistics import Ratio, estimate
from .summary import Keys, Row, Summary, fitted, interval
from .tables import breaks_qos, marked, notes_of, origin_of, title_of

_ACROSS = 3  # panels in a row
_COLUMN = 3.5  # inches
# Nine colours and ten markers give 90 looks, which differ in print without colour too.
_COLOURS = (
    *(style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY),
    *("#882255", "#999933", style.BLACK),
)
_MARKERS = "os^vDP<>X*"
_AXES = {
    "n_ttis": "TTIs in an episode",
    "n_subcarriers": "Subcarriers",
    "n_users": "Users",
    "max_harvest": "Peak harvest (W)",
    "battery_capacity": "Battery capacity (W·TTI)",
    "initial_battery": "Initial charge (W·TTI)",
    "wake_energy": "Wake energy (W·TTI)",
    "leakage": "Leakage (share of the charge per TTI)",
    "min_rate": "Minimum rate (bit/s)",
    "qos_penalty": "QoS penalty",
    "shadowing_db": "Shadowing (dB)",
    "doppler": "Doppler shift (Hz)",
    "tti_duration": "TTI duration (s)",
    "delay_spread": "Delay spread (s)",
    "subcarrier_spacing": "Subcarrier spacing (Hz)",
    "packet_bits": "Mean packet size (bits)",
    "arrival_rate": "Arrival rate (packets per user and TTI)",
    "deadline": "Deadline (TTIs)",
    "n_stations": "Stations",
    "station_distance": "Distance between stations (m)",
    "csi_delay": "Delay of the channel reports (TTIs)",
    "csi_error_db": "Error of the channel reports (dB)",
    "link_margin": "First margin (dB)",
    "olla_step": "Step of the outer loop (dB)",
    "target_bler": "Target share of failed blocks",
}
_UNITS = {"power": " (W)", "distance": " (m)", "radius": " (m)"}


def drawn(path: PathLike | None, draw: Callable[[], Figure], dpi: int) -> Figure:
    """Draw in our style, and write PNG, PDF or SVG by the ending of any `path`."""
    if path is not None:
        format_of(path)
    with styled():
        figure = draw()
        if path is not None:
            save(figure, path, dpi)
    return figure


def of_report(summary: Summary, measure: Keys, x: str | None) -> Figure:
    known = summary.columns
    if x is not None:
        columns = known.picked(known.usable(["rate"])[:1] if measure is None else measure)
        return figure_of(known.picked(x)[x], {0: summary}, {0: summary.rows}, columns)
    if measure is None:
        return _overview(summary)
    return _figure(summary, known.picked(measure), 1, _COLUMN)


def _overview(summary: Summary) -> Figure:
    known = summary.columns
    keys = known.usable([*_panels(list(known)), *known.keys() & {"bler", "handovers"}])
    notes = ["Bars are 95% intervals.", *notes_of(summary, keys), *origin_of(summary)[:1]]
    lines = [line for note in notes for line in textwrap.wrap(note, 125)]
    across = min(len(keys), _ACROSS)
    size = 9 if across < _ACROSS else 10.5, 0.6 + 0.15 * len(lines)
    figure = _figure(summary, known.picked(keys), across, *size)
    figure.suptitle(title_of(summary), size=10)
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=8)
    return figure


def _figure(
    summary: Summary, columns: dict[str, Measure], across: int, width: float, margin: float = 0
) -> Figure:
    rows, down = list(summary.rows.values()), math.ceil(len(columns) / across)
    figure = new_figure(width, margin + down * (0.7 + 0.34 * len(rows)))
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    panels[0].set_yticks(
        range(len(rows)), [marked(style.label(n), row) for n, row in summary.rows.items()]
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
    if "qos_met" in keys:  # The mean rate is left out: it would reward starving the users.
        return ["score", "qos_met"]
    if "delivered" not in keys:
        return ["share", "difference"]
    drops = [key for key in keys if key.removeprefix("dropped_").isdigit()]
    first = ["delivered", "delivered_difference", "bits_per_energy", "delay", "delay_95", "asleep"]
    return first + drops if len(drops) > 1 else first


def _dots(axes: Axes, rows: list[Row], key: str, scale: int, form: str) -> None:
    """Each value is written out too, since one poor policy crowds the others together."""
    form = fitted(form, [row.get(key, math.nan) for row in rows]).replace("%", "f")
    for y, row in enumerate(rows):
        value, low, high = scale * np.array(interval(row, key))
        colour, marker = (VERMILION, "x") if breaks_qos(row) else (BLUE, "o")
        axes.plot([low, high], [y, y], color=colour, marker="|", markersize=7)
        face = "white" if row["offline"] else colour
        axes.plot(value, y, marker, color=colour, markerfacecolor=face, markersize=4.5)
        if not np.isnan(value):
            above: Fields = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            backing = {"facecolor": "white", "linewidth": 0, "pad": 0.3}
            axes.annotate(format(value, form), (value, y), size=8, bbox=backing, **above)
    axes.margins(x=0.1)
    axes.grid(axis="y", color="#E6E6E6")


def curve_name(name: str, rows: list[Row], columns: dict[str, Measure]) -> str:
    """A policy that breaks QoS at any value is marked, unless the measures show where it does."""
    worst = next(filter(breaks_qos, rows), rows[0])
    return marked(name, worst | {"qos_met": 1} if "qos_met" in columns else worst)


def figure_of(
    x: str | Measure,
    summaries: dict[float, Summary],
    tables: dict[float, dict[str, Row]],
    columns: dict[str, Measure],
) -> Figure:
    """Each policy's curve against what was swept, or against a measure. `tables` has the rows."""
    values, names = sorted(summaries), list(next(iter(summaries.values())).report.rates)
    labels = [curve_name(style.label(n), [tables[v][n] for v in values], columns) for n in names]
    labels = [label.replace(" *", " (sees the future)") for label in labels]
    across, down = min(len(columns), 2), math.ceil(len(columns) / 2)
    legend_across = max(1, min(4, int(58 * across / (8 + max(16, *map(len, labels))))))
    legend_height = 0.17 * math.ceil((len(names) + 1) / legend_across)
    figure = style.new_figure(3.6 * across, 2.7 * down + legend_height)
    handles, shade = {}, min(0.15, 0.6 / len(names))  # Many bands would bury the lines.
    for index, (key, column) in enumerate(columns.items(), 1):
        axes = figure.add_subplot(down, across, index)
        for number, (name, label) in enumerate(zip(names, labels, strict=True)):
            rows = [tables[value][name] for value in values]
            mean, low, high = _intervals(rows, column)
            dashes, marker = "--" if rows[0]["offline"] else "-", _MARKERS[number % len(_MARKERS)]
            own: Fields = {"color": _COLOURS[number % len(_COLOURS)], "marker": marker}
            if isinstance(x, Measure):
                places, left, right = _intervals(rows, x)
                axes.vlines(places, low, high, own["color"], lw=0.7)
                axes.hlines(mean, left, right, own["color"], lw=0.7)
            else:
                places = values
                _band(axes, values, low, high, own["color"], shade)
            (line,) = axes.plot(places, mean, linestyle=dashes, linewidth=1.1, ms=3.5, **own)
            handles[name] = line, label
        if key.endswith("difference"):
            axes.axhline(0, color=style.GREY, linewidth=0.8, zorder=1)
        for name in [] if isinstance(x, Measure) else _yardsticks(summaries):
            limits = [_limit(summaries[value], key, name) * column.scale for value in values]
            if not np.isnan(limits).all():
                (line,) = axes.plot(values, limits, ":_", color=style.GREY, linewidth=1.1, zorder=1)
                handles[f"\0{name}"] = line, name
        if isinstance(x, Measure):
            axes.set_xlabel(textwrap.fill(x.axis, 50, break_on_hyphens=False))
            axes.locator_params("x", nbins=5)
            with_commas(axes, "x")
        else:
            _field_axis(axes, x, values)
        with_commas(axes)
        axes.set_ylabel(textwrap.fill(column.axis, 34, break_on_hyphens=False))
        axes.grid(color="#EBEBEB")
    legend = figure.legend(
        [line for line, _ in handles.values()],
        ["."] * len(handles),
        loc="outside lower center",
        ncols=legend_across,
        fontsize=8,
    )
    for text, (_, label) in zip(legend.get_texts(), handles.values(), strict=True):
        text.set_text(label)  # Given directly, a label that starts with _ would be left out.
    return figure


def _intervals(rows: list[Row], measure: Measure) -> np.ndarray:
    """(3, rows): the values, and the low and the high ends of their intervals, as drawn."""
    return measure.scale * np.array([interval(row, measure.key) for row in rows]).T


def _band(
    axes: Axes, values: list[float], low: np.ndarray, high: np.ndarray, colour: str, shade: float
) -> None:
    axes.fill_between(values, low, high, color=colour, alpha=shade, linewidth=0)
    missing = np.pad(np.isnan(low), 1, constant_values=True)
    if (alone := ~missing[1:-1] & missing[:-2] & missing[2:]).any():  # A band has no width.
        axes.vlines(np.array(values)[alone], low[alone], high[alone], colour, lw=1)


def with_commas(axes: Axes, name: str = "y") -> None:
    """Write large numbers on the "x" or "y" axis as the tables do."""
    axis = getattr(axes, f"{name}axis")
    low, high = axis.get_view_interval()
    if 1e3 <= max(-low, high) < 1e9 and high - low > 50:
        axis.set_major_formatter("{x:,.0f}")


def _yardsticks(summaries: dict[float, Summary]) -> list[str]:
    """Their names, or none where one policy's curve already shows the yardstick."""
    every = [each.report for each in summaries.values()]
    for name in every[0].offline:
        if all(np.array_equal(r.rates[name], r.yardstick, equal_nan=True) for r in every):
            return []
    return list(dict.fromkeys(report.yardstick_name for report in every))


def _limit(summary: Summary, key: str, name: str) -> float:
    """What the yardstick of this name makes of a measure, or NaN."""
    report = summary.report
    if report.yardstick_name != name or key not in ("rate", "delivered", "dropped"):
        return math.nan
    if key == "rate" or report.offered is None:
        return estimate(Ratio(report.yardstick))[0]
    delivered = estimate(Ratio(report.yardstick, report.offered.sum(axis=1)))[0]
    return delivered if key == "delivered" else 1 - delivered


def _field_axis(axes: Axes, field: str, values: list[float]) -> None:
    from matplotlib import ticker

    plain = field.replace("_", " ").capitalize() + _UNITS.get(field.rpartition("_")[2], "")
    row, _, option = field.rpartition(".")
    axes.set_xlabel(f"{option} of {style.label(row)}" if row else _AXES.get(field, plain))
    places = np.array(values, float)
    if is_geometric(values):
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
        places = np.log(places)
    names = [f"{value:.3g}" if abs(value) < 100 else f"{value:.6g}" for value in values]
    room = np.diff(places).min() / np.ptp(places) if len(values) > 1 else 1
    if room > 0.028 * (1 + max(map(len, names))) and len(set(names)) == len(names):
        axes.set_xticks(values, names)
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    elif axes.get_xscale() == "linear":
        axes.locator_params("x", nbins=6, integer=all(value % 1 == 0 for value in values))


def is_geometric(values: list[float]) -> bool:
    """Whether sorted values lie more evenly on a logarithmic axis, and span enough to need one."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    widest = [np.diff(each).max() / np.ptp(each) for each in (np.log(values), np.array(values))]
    return bool(widest[0] < widest[1])
