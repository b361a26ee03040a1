"""The ways in: a file, a pandas Series, an array or saved hourly values."""

import os
import sys
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from eh_gym._utils.checks import warn

from . import hourly, shape
from .counters import is_counter
from .options import Options
from .sunlight import SITES, Sunlight, as_floats
from .timeline import arrange
from .trace import ASSUMED_STEP, Trace
from .units import unit_in


def read_trace(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    step: timedelta | None = None,
    cumulative: bool | None = None,
    sheet: str | None = None,
    stamps: str | None = None,
    time_column: str | int | None = None,
    utc_offset: float | None = None,
    negate: bool | None = None,
    missing: float | None = None,
    encoding: str | None = None,
) -> Trace:
    """Read sunlight or solar output from a text, JSON, .xlsx or .xls file, or a .zip or .gz of one.

    Most files need no option. Where one is ambiguous, the error names the option to give.
    `eh-gym trace FILE` shows what was guessed.

    Args:
        path: A local file. Nothing is ever downloaded.
        column: A name, a position counted from 0, or a sum such as "East+West".
        dayfirst: Whether 01/02/2024 is 1 February.
        decimal: The decimal mark, "." or ",".
        step: The time between the rows of a file without times. One hour by default.
        cumulative: True reads a counter as its rise in each row; False takes it as it stands.
        sheet: The sheet of a workbook, the table of a JSON file, or the file in an archive.
        stamps: Whether a row's time is the "start" or the "end" of its interval.
        time_column: The column of times, as for `column`, or several such as "Date+Time".
        utc_offset: The site's hours ahead of UTC, such as -7. It moves a UTC clock to local time.
        negate: Whether production is counted negative, so that its sign must change.
        missing: A number that stands for no data. Empty cells, text such as NaN, and markers
            such as -999 or 65535 always do.
        encoding: That of a text file, such as "gbk".

    Returns:
        A `Trace` with one value for each data row, oldest first, in the file's unit.

    Raises:
        ValueError: The file is ambiguous, malformed or too large.
        OSError: It cannot be opened.
        ImportError: It is a workbook, and the [data] extra is not installed.

    Example:
        >>> with open("roof.csv", "w") as file:
        ...     print("Time,PV (W)", "12:00,810", "12:15,790", sep="\\n", file=file)
        >>> read_trace("roof.csv", stamps="end")
        Trace(2 values, step=0:15:00, unit='W', column='PV (W)')
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    from .reading import read

    reading = read(path, Options(**options))
    for warning in reading.notes.warnings:
        warn(warning)
    return reading.trace


def as_sunlight(source: Any) -> Sunlight:
    """Turn any source into hourly sunlight, with one warning about the gaps that it had."""
    if isinstance(source, Sunlight):
        return source
    if isinstance(source, Mapping):
        if "values" not in source or set(source) - {"values", "start_hour"}:
            raise ValueError('a trace given as a dict has the keys "values" and "start_hour"')
        return Sunlight(**source)
    trace = _as_trace(source)
    if trace.step is ASSUMED_STEP:
        shape.check_hourly(trace)
    if not isinstance(source, Trace | str | os.PathLike) and is_counter(trace):
        cure = "pass its differences, or eh_gym.Trace(values) to take it as it stands"
        raise ValueError(f"the trace is a running total: {cure}")
    hours = hourly.to_hours(trace)
    sunlight = Sunlight(hours.values, hours.start_hour)
    shape.check_peak(trace, hours)
    if any(remarks := [hours.describe_gaps(), *shape.warnings_about(trace, hours)]):
        warn(f"solar trace: {'; '.join(filter(None, remarks))}")
    return sunlight


def _as_trace(source: Any) -> Trace:
    if isinstance(source, Trace):
        return source
    if isinstance(source, str) and source in SITES and not os.path.exists(source):
        raise ValueError(f"{source!r} is a shipped site, not a file: give site={source!r}")
    if isinstance(source, str | os.PathLike):
        return read_trace(source)
    pandas = sys.modules.get("pandas")  # Whoever holds a Series has imported pandas.
    if pandas and isinstance(source, pandas.DataFrame):
        if source.shape[1] != 1:
            names = ", ".join(map(repr, source.columns[:12]))
            raise ValueError(f"a trace is one column of a DataFrame: pass one of {names}")
        source = source.iloc[:, 0]
    if pandas and isinstance(source, pandas.Series):
        return _from_series(source, pandas)
    return Trace(source)


def _from_series(series: Any, pandas: Any) -> Trace:
    values = as_floats(series.to_numpy(na_value=np.nan) if series.hasnans else series.to_numpy())
    name, index = "" if series.name is None else str(series.name), series.index
    if isinstance(index, pandas.MultiIndex):
        index = max(map(index.get_level_values, range(index.nlevels)), key=pandas.Index.nunique)
    index = index.left if isinstance(index, pandas.IntervalIndex) else index
    if index.dtype.kind in "iuf" and not index.min() >= 1e8:  # It only numbers the rows.
        return Trace(values, unit=unit_in(name), column=name)
    index = index.to_timestamp() if isinstance(index, pandas.PeriodIndex) else index
    index = pandas.Timestamp(0) + index if index.dtype.kind == "m" else index
    iso = {"format": "ISO8601", "utc": True, "errors": "coerce"}  # It can be read in one way only.
    if index.dtype.kind in "iuf" or (times := pandas.to_datetime(index, **iso)).hasnans:
        raise ValueError("the Series' index has entries that are no times: use pandas.to_datetime")
    # The earliest row's UTC offset sets the clock, so daylight saving leaves no gap or repeat.
    offset = pandas.Timestamp(index[times.argmin()]).utcoffset() or timedelta(0)
    seconds = (times + offset - pandas.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    if (line := arrange(seconds, None)).runs_to_midnight():
        warn("took each time to open its interval: if they close them, move the index a step back")
    return line.trace(values, unit_in(name), name)
