"""`eh-gym trace FILE`: what is read from a solar file, and whether it holds an episode."""

import argparse
import inspect
import re
import warnings
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from eh_gym._utils.checks import integer, warn
from eh_gym._utils.files import PathLike, check_writable
from eh_gym.episodes.harvest import episode_starts
from eh_gym.rendering.style import ORANGE, Figure, new_figure, save, styled
from eh_gym.scenario.presets import PRESETS
from eh_gym.solar import Trace, read_trace
from eh_gym.solar.hourly import Hours, is_energy, to_hours
from eh_gym.solar.options import Notes, Options
from eh_gym.solar.shape import check_peak, warnings_about

from . import outputs
from .options import add_shared

_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}
_GAP = "#b8b8b8"


def add_trace(parser: argparse.ArgumentParser) -> None:
    add, either = parser.add_argument, argparse.BooleanOptionalAction
    add("file", metavar="FILE", help="a local text, JSON, .xlsx or .xls file, or a .zip or .gz")
    add("--column", help="a name, a position from 0, or a sum such as East+West")
    add("--dayfirst", action=either, help="whether 01/02/2024 is 1 February")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--step", type=_duration, help="between the rows of a file without times, such as 15min")
    add("--cumulative", action=either, help="whether to read a counter as its rise in each row")
    add("--sheet", help="a workbook's sheet, a JSON file's table, or a file in an archive")
    add("--stamps", choices=["start", "end"], help="which end of its interval a row's time is")
    add("--time-column", help="the column of times, or several such as Date+Time")
    add("--utc-offset", type=float, metavar="HOURS", help="move UTC to the site's time, such as -7")
    add("--negate", action=either, help="whether production is counted negative")
    add("--missing", type=float, metavar="NUMBER", help="what stands for no data, such as -9")
    add("--encoding", help="that of a text file, such as gbk")
    hours = PRESETS["EHOFDMASolar-v0"]["n_ttis"]
    add("--n-ttis", type=int, default=hours, metavar="T", help=f"an episode's hours: {hours}")
    add_shared(parser, "plot")


def run_trace(args: argparse.Namespace) -> None:
    from eh_gym.solar.reading import read  # It loads pandas.

    integer("--n-ttis", args.n_ttis)
    check_writable(args.plot)
    names = list(inspect.signature(read_trace).parameters)[1:]
    options = Options(**{name: getattr(args, name) for name in names})
    trace, notes = read(args.file, options)
    hours = to_hours(trace)
    for warning in notes.warnings + warnings_about(trace, hours):
        warn(warning)
    lines = _describe(trace, notes, hours, options)
    for split in ("train", "test", "all"):
        lines[f"{split} split"] = _episodes(trace, hours, args.n_ttis, split)
    if args.plot:
        lines["plot"] = str(args.plot)
    text = "\n".join(f"{title:<13}{text}" for title, text in lines.items())
    outputs.deliver([(args.plot, partial(plot_hours, trace, hours))], lambda: text)


def _describe(trace: Trace, notes: Notes, hours: Hours, options: Options) -> dict[str, str]:
    known = "stamps" in notes.taken or options.step
    assumed = "" if known else " (assumed: the file has no times; see --step)"
    return {
        "column": _printable(trace.column) or "unnamed",
        "unit": trace.unit or "not stated",
        "step": _spelled(trace.step) + assumed,
        **_guesses(vars(options) | notes.taken),
        "rows": f"{trace.values.size:,}",
        "missing": f"{np.count_nonzero(np.isnan(trace.values)):,}",
        "max": f"{np.nanmax(trace.values):,.10g}",
        "sum": f"{np.nansum(trace.values):,.12g}",
        "gaps": hours.describe_gaps() or "none",
        "hourly steps": f"{hours.values.size:,} from {hours.start_hour:02}:00",
        "daily peak": _daily_peak(hours),
    }


def _guesses(taken: dict[str, Any]) -> dict[str, str]:
    """How each open question was settled, and the flag that settles it otherwise."""
    markers = "" if taken["missing"] is None else f"{taken['missing']:g}, and "
    stamps = {"start": "open their intervals", "end": "close their intervals"}
    order = {True: "day first", False: "month first"}
    lines = [
        ("sheet", taken["sheet"], "sheet"),
        ("encoding", taken["encoding"], "encoding"),
        ("clock", taken["time_column"], "time-column, --utc-offset"),
        ("stamps", stamps.get(taken.get("stamps", "")), "stamps"),
        ("dates", order.get(taken.get("dayfirst", "")), "dayfirst"),
        ("decimal mark", {".": "point", ",": "comma"}.get(taken.get("decimal", "")), "decimal"),
        ("readings", "a counter's rise" if taken["cumulative"] else "each row's own", "cumulative"),
        ("production", "negative" if taken["negate"] else "positive", "negate"),
        ("no data", f"{markers}the usual markers", "missing"),
    ]
    return {title: f"{_printable(text)} (--{flag})" for title, text, flag in lines if text}


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)


def _daily_peak(hours: Hours) -> str:
    """The clock hour with the most sunlight on average."""
    known = np.flatnonzero(~np.isnan(hours.values))
    clock = (hours.start_hour + known) % 24
    means = np.bincount(clock, hours.values[known], 24) / np.maximum(
        np.bincount(clock, None, 24), 1
    )
    if np.allclose(means, means[0], rtol=1e-9, atol=0):
        return "none"
    return f"{means.argmax():02}:00 to {means.argmax() + 1:02}:00"


def _episodes(trace: Trace, hours: Hours, n_ttis: int, split: str) -> str:
    if not (hours.values > 0).any():
        return "no episode: every hour is dark or missing"
    try:
        check_peak(trace, hours)
        count = episode_starts(hours.values, hours.start_hour, n_ttis, split).size
    except ValueError as error:
        return f"no episode: {error}"
    return f"{count:,} start{'s' * (count > 1)} for an episode of {n_ttis:,} steps"


def _duration(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d{1,3})?) ?(d|h|min|s)", text.strip().lower())
    if not match or not float(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is no duration such as 30s, 15min or 1h")
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2]])


def _spelled(step: timedelta) -> str:
    seconds = step.total_seconds()
    unit = next((unit for unit, size in _SECONDS.items() if not seconds % size), "s")
    return f"{seconds / _SECONDS[unit]:g} {unit}"


def plot_hours(trace: Trace, hours: Hours, path: PathLike) -> None:
    """The hourly series above a map of day by hour, where a wrong clock or step shows at once."""
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        save(_figure(trace, hours), path)


def _figure(trace: Trace, hours: Hours) -> Figure:
    figure = new_figure(8, 5)
    series, calendar = figure.subplots(2, sharex=True)
    values, start = hours.values, hours.start_hour
    unit = trace.unit.removesuffix("/day") + " in the hour" * is_energy(trace.unit) or "value"

    edges, heights = np.repeat((start + np.arange(values.size + 1)) / 24, 2)[1:-1], values.repeat(2)
    series.plot(edges, heights, color=ORANGE, linewidth=1.2 if values.size < 1000 else 0.4)
    series.set(ylabel=unit, ylim=(0, None))
    title = "".join(filter(str.isprintable, trace.column))[:80] or "Unnamed column"
    series.set_title(f"{title}, hour by hour")
    if hours.long.size:
        span = series.get_xaxis_transform()
        series.fill_between(
            edges, 0, 1, where=np.isnan(heights), transform=span, color=_GAP, label="long gap"
        )
        series.legend(loc="upper right")

    days = np.pad(values, (start, -(start + values.size) % 24), constant_values=np.nan)
    days = days.reshape(-1, 24)
    extent = (0, len(days), 0, 24)
    image = calendar.imshow(
        days.T, "inferno", origin="lower", extent=extent, aspect="auto", interpolation="nearest"
    )
    calendar.set(xlabel="day", ylabel="hour of the day", yticks=range(0, 25, 6), facecolor=_GAP)
    figure.colorbar(image, label=unit)
    return figure
