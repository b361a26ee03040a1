"""A solar series as its source gives it, before resampling."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .sunlight import Floats, as_floats

HOUR = 3600
DAY = 24 * HOUR
ASSUMED_STEP = timedelta(hours=1)  # This very object, so that a step that was given is told apart.

_NINES = [float("9" * digits + tail) for digits in range(4, 10) for tail in ("", ".9", ".99")]
_HIGH_MARKERS = [*_NINES, 6999, 7999, 32767, 65535, 2**31 - 1, 2**32 - 1]
LOW_MARKERS = [99, 99.9, 99.99, 999, 999.9, 999.99, 8888, 9900, 9990, 32768, 2**31, *_HIGH_MARKERS]


@dataclass(frozen=True, eq=False, init=False)
class Trace:
    """A series of sunlight or of solar output.

    `read_trace` makes one from a file. Build one yourself for an array that is not hourly: its
    rows then follow each other from midnight. Either can be the `trace=` of `gym.make`.

    Attributes:
        values: One read-only number for each data row, oldest first, in the source's unit.
            Negative readings are 0. Missing ones, and markers such as -999, are NaN.
        step: The usual time between rows, a positive `datetime.timedelta`.
        unit: Such as "W/m2", "kW" or "Wh"; empty where the source names none. An energy unit
            means energy per row, which is added up to hours. Any other is averaged.
        column: The column that was read.

    Raises:
        ValueError: The values are not one row of real numbers, or the step is not positive.

    Example:
        >>> Trace([-2, 450, -999], step=timedelta(minutes=15), unit="W").values.tolist()
        [0.0, 450.0, nan]
    """

    values: Floats
    step: timedelta
    unit: str
    column: str
    # Seconds from the first day's midnight to each row's start. None: evenly spaced from 0.
    _starts: Floats | None = field(default=None, repr=False)
    _idle: Any = field(default=None, repr=False)  # A counter's rows that follow a dark gap.

    def __init__(
        self, values: ArrayLike, step: timedelta = ASSUMED_STEP, unit: str = "", column: str = ""
    ) -> None:
        if not isinstance(step, timedelta) or step <= timedelta(0):
            raise ValueError(f"step must be a positive datetime.timedelta, got {step!r}")
        series = np.maximum(drop_markers(as_floats(values), unit), 0.0) + 0.0
        self.__setstate__({"values": series, "step": step, "unit": unit, "column": column})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        size, step, unit = self.values.size, self.step, self.unit
        return f"Trace({size} values, step={step}, unit={unit!r}, column={self.column!r})"


def timed_trace(values: Floats, starts: Floats, step: float, unit: str, column: str) -> Trace:
    """A trace whose rows begin at `starts`, in rising seconds from a midnight."""
    trace = Trace(values, timedelta(seconds=step), unit, column)
    object.__setattr__(trace, "_starts", starts - starts[0] // DAY * DAY)
    return trace


def row_starts(trace: Trace) -> Floats:
    if trace._starts is not None:
        return trace._starts
    return np.arange(trace.values.size, dtype=np.float64) * trace.step.total_seconds()


def drop_markers(values: Floats, unit: str) -> Floats:
    """Replace the numbers that sources write for "no reading" with NaN, in place."""
    values[~(np.abs(values) < 1e20)] = np.nan
    low = np.flatnonzero(values <= -99)
    if unit != "W/m2":  # No pyranometer's offset is this large, but a plant's own load can be.
        beyond = -values[low] > max(500, np.nanmax(values, initial=0.0))
        low = low[beyond | np.isin(np.round(-values[low], 2), LOW_MARKERS)]
    values[low] = np.nan
    high = np.flatnonzero(values >= min(_HIGH_MARKERS))
    high = high[np.isin(np.round(values[high], 2), _HIGH_MARKERS)]
    suspects = values[high]
    values[high] = np.nan
    # A 10 kW plant does deliver 9999 W, so a marker must stand clear of the other readings.
    real = suspects <= 1.25 * np.nanmax(values, initial=0.0)
    values[high[real]] = suspects[real]
    nines = np.isin(values, (999, 999.9, 999.99))  # Common readings too, so far clearer still.
    if nines.any() and values.size >= 24 and 0 < np.nanmax(values[~nines], initial=0.0) < 200:
        values[nines] = np.nan
    return values
