"""Puts stamped rows on one rising time axis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .limits import check_span
from .sunlight import Floats
from .trace import DAY, HOUR, Trace, timed_trace

_YEAR = 365.25 * DAY


@dataclass(frozen=True)
class Timeline:
    order: NDArray[np.intp]  # The rows, oldest first.
    starts: Floats  # When each of those begins, in seconds from a midnight.
    step: float
    closing: bool  # Whether the stamps closed their rows, so that `starts` lie a step before them.

    def trace(self, values: Floats, unit: str, column: str) -> Trace:
        values, shared = values[self.order], np.flatnonzero(np.diff(self.starts) == 0)
        differing = np.abs(values[shared + 1] - values[shared]) > 0  # The others are just repeats.
        if shared.size > max(1, 0.4 * values.size) and differing.mean() > 0.05:
            raise ValueError(
                "many rows share their time with another: keep the rows of one device, "
                "and give each its date and its time of day"
            )
        return timed_trace(values, self.starts, self.step, unit, column)

    def runs_to_midnight(self) -> bool:
        """From 01:00, as closing stamps do, but so do whole UTC days on another clock."""
        whole_days = self.starts[0] % DAY == self.step and self.starts[-1] % DAY == 0
        return whole_days and self.step <= HOUR and not self.closing


def arrange(seconds: Floats, closing: bool | None) -> Timeline:
    """Order rows stamped in seconds since 1970, which open their intervals unless `closing`.

    With None, they close them where a midnight is written as part of the day before it.
    """
    check_span(np.ptp(seconds))
    order = np.arange(seconds.size)
    if np.sign(np.diff(seconds)).sum() < 0:
        order, seconds = order[::-1], seconds[::-1]
    late = _late_midnights(seconds, step := usual_step(seconds))
    seams, seconds = _join_typical_year(seconds + DAY * late if late.any() else seconds, step)
    if closing is None:
        closing = bool(late.any() or (seams.size and not (seconds[seams] % DAY).any()))
    if (np.diff(seconds) < 0).any():
        by_time = np.argsort(seconds, kind="stable")
        order, seconds = order[by_time], seconds[by_time]
    step = usual_step(seconds)
    closing = closing and step < DAY
    return Timeline(order, seconds - step * closing, step, closing)


def _late_midnights(seconds: Floats, step: float) -> NDArray[np.bool_]:
    """Where 0:00 follows the last step of its own date, it is 24:00 as a spreadsheet shows it."""
    midnight = seconds % DAY == 0
    rises = seconds[1:][midnight[1:]] - seconds[:-1][midnight[1:]]
    return midnight & (2 * np.sum(rises == step - DAY) > np.count_nonzero(rises))


def usual_step(seconds: Floats) -> float:
    spacing = np.diff(seconds)
    if not spacing.any():
        return HOUR
    step = float(np.quantile(abs(spacing[spacing != 0]), 0.5, method="lower", overwrite_input=True))
    minutes = round(step / 60) * 60  # Loggers' clocks jitter by a second or two.
    return minutes if abs(step - minutes) <= 0.02 * step else max(round(step, 3), 1e-3)


def _join_typical_year(seconds: Floats, step: float) -> tuple[NDArray[np.intp], Floats]:
    """Close the jumps to a month of another year, found after the rows returned, and leap days."""
    excess = np.diff(seconds) - step
    at = np.flatnonzero((np.abs(excess) >= DAY - HOUR) & (seconds[1:] != seconds[0]))
    # Whole days only, so that a night without rows keeps its length.
    days = np.floor((excess[at] + min(step / 2, HOUR)) / DAY) * DAY
    before, after = _month_and_day(seconds[at]), _month_and_day(seconds[at + 1])
    years = np.round(days / _YEAR)
    # Stamps of 24:00, or another time zone, move the seam to either side of a month's end.
    seam = np.isin([before % 100, after % 100], (28, 29, 30, 31, 1)).all(axis=0)
    other_year = seam & (years != 0) & (np.abs(days - years * _YEAR) <= 2 * DAY)
    jumps = other_year | ((days == DAY) & (before == 228) & (after == 301))
    shift = np.bincount(at[jumps] + 1, days[jumps], seconds.size)
    return at[other_year], seconds - np.cumsum(shift) if jumps.any() else seconds


def _month_and_day(seconds: Floats) -> NDArray[np.int64]:
    """As one number: 228 is 28 February."""
    days = (seconds // DAY).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return (months.astype(np.int64) % 12 + 1) * 100 + (days - months).astype(np.int64) + 1
