"""The ways in: a file, a pandas Series, an array or saved hourly values."""

import os
import sys
import warnings
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from eh_gym._traces.sunlight import SITES, Sunlight, as_floats
from eh_gym._traces.trace import Trace, timed_trace


def read_trace(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    step: timedelta | None = None,
    cumulative: bool | None = None,
    sheet: str | None = None,
) -> Trace:
    """Read sunlight or solar output from a local text, JSON or .xlsx file.

    Most files need no option. Where one is ambiguous, the error names the option to give.

    Args:
        path: The file. Nothing is ever downloaded.
        column: A name, a position counted from 0, or a sum such as "East+West".
        dayfirst: Whether 01/02/2024 is 1 February.
        decimal: The decimal mark, "." or ",".
        step: The time between the rows of a file without times. One hour by default.
        cumulative: True reads a counter as its rise in each row; False takes it as it stands.
        sheet: The sheet of a workbook, or the table of a JSON file.

    Raises:
        ValueError: The file is ambiguous, malformed or too large.
        OSError: It cannot be opened.
    """
    from eh_gym._traces.options import Options
    from eh_gym._traces.reader import read

    reading = read(path, Options(column, dayfirst, decimal, step, cumulative, sheet))
    for doubt in reading.doubts:
        warnings.warn(doubt, stacklevel=2)
    return reading.trace


def as_sunlight(source: Any) -> Sunlight:
    """Turn any source into hourly sunlight, with one warning about the gaps that it had."""
    if isinstance(source, Sunlight):
        return source
    if isinstance(source, Mapping):
        if "values" not in source or set(source) - {"values", "start_hour"}:
            raise ValueError('a trace given as a dict has the keys "values" and "start_hour"')
        return Sunlight(**source)
    from eh_gym._traces.hourly import doubts_about, to_hours

    trace = _as_trace(source)
    hours = to_hours(trace)
    sunlight = Sunlight(hours.values, hours.start_hour)
    remarks = [hours.describe_gaps(), *doubts_about(trace, hours)]
    if any(remarks):
        warnings.warn(f"solar trace: {'; '.join(filter(None, remarks))}", stacklevel=2)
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
    from eh_gym._traces.timeline import arrange
    from eh_gym._traces.units import unit_in

    if series.dtype.kind in "cmM":
        raise ValueError(f"a trace's values must be real numbers, got {series.dtype}")
    values = as_floats(series.to_numpy(na_value=np.nan) if series.hasnans else series.to_numpy())
    name = "" if series.name is None else str(series.name)
    index = series.index
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pandas.TimedeltaIndex):
        index = pandas.Timestamp(0) + index
    elif index.inferred_type in ("datetime", "date"):  # Mixed UTC offsets stay as objects.
        zone = getattr(index[0], "tzinfo", None)
        index = pandas.to_datetime(index, utc=True).tz_convert(zone)
    elif index.inferred_type == "string":
        raise ValueError("the Series' index is text: convert it with pandas.to_datetime")
    if not isinstance(index, pandas.DatetimeIndex):
        return Trace(values, unit=unit_in(name), column=name)
    if index.hasnans:
        raise ValueError("the Series' index has missing times (NaT): drop those rows")
    # The earliest row's UTC offset sets the clock, so daylight saving leaves no gap or repeat.
    offset = index.min().utcoffset() or timedelta(0)
    elapsed = index - pandas.Timestamp(0, tz=index.tz and "UTC")
    line = arrange((elapsed + offset).total_seconds().to_numpy())
    return timed_trace(values[line.order], line.starts, line.step, unit_in(name), name)
