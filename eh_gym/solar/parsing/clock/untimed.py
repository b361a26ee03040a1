"""Tables whose rows have no times, only dates, or a count in no stated unit."""

import re
from datetime import timedelta

import numpy as np

from ...sunlight import Floats
from ...timeline import Timeline, arrange, usual_step
from ...trace import DAY, HOUR, Trace, row_starts
from ..column.names import is_time_name
from ..column.numbers import numbers_in
from ..options import Notes, option, quoted
from ..table.cell_kinds import TEXT
from ..table.table import Table
from .clock import Clock

DARK = 0.05  # of a bright reading


def by_count(counts: Floats, step: timedelta | None, notes: Notes) -> Timeline | None:
    """The usual rise of the count is one step, so a larger one is a gap."""
    rises, usual = np.diff(counts), usual_step(counts)
    if (np.abs(rises) > 1.5 * usual)[rises * np.sign(rises).sum() > 0].any():
        notes.doubts.append(f"its times are unevenly spaced: took a rise of {usual:g} as one step")
    if np.allclose(rises, usual) or (rises < 0).any() == (rises > 0).any():
        return None
    seconds = step.total_seconds() if step else HOUR
    return arrange((counts - counts.min()) / usual * seconds, False)


def within_days(days: Floats, step: timedelta | None, notes: Notes) -> Floats:
    """Spread the rows of each date over that day, so that a missing day stays a gap."""
    firsts = np.flatnonzero(np.diff(days, prepend=np.inf))
    counts = np.diff(firsts, append=days.size)
    if step is None and np.median(counts) > 2:
        raise ValueError(
            "many rows share their time, since they have only a date: keep the rows of one "
            f"device, or {spacing_cure(np.median(counts))}"
        )
    if step is None or counts.max() == 1:
        return days
    seconds, full = step.total_seconds(), timedelta(days=1) // step
    if (counts[1:-1] != full).any():
        notes.doubts.append(f"some dates do not have {full} rows, so their hours may be shifted")
    places = np.arange(days.size) - np.repeat(firsts, counts)
    places[: counts[0]] += max(full - counts[0], 0) * (counts.size > 1)  # The first day ends whole.
    return days + seconds * (full - 1 - places if np.sign(np.diff(days)).sum() < 0 else places)


def doubt_hours(table: Table, clock: Clock, trace: Trace, assumed: bool) -> list[str]:
    """What speaks against taking the rows one after another, an hour each where `assumed`."""
    rows = rows_a_day(trace) if assumed else 0
    reasons = [f"it repeats every {rows} rows"] * (rows > 0 and not 20 < rows < 29)
    for at, name in enumerate(table.names):
        cells, kinds = table.sample[at], table.kinds[at]
        cell = cells[kinds.find(TEXT)]
        stamped = re.search(r"\d\D+\d", cell) and 2 * len(set(cells)) > len(cells) > 2
        if (is_time_name(name) or stamped) and 2 * kinds.count(TEXT) > len(kinds):
            unread = f"cannot read times such as {quoted(cell)}: write them as 2024-01-31 13:00"
            if assumed and is_time_name(name):
                raise ValueError(f"{unread}, or if no row is missing, {spacing_cure(rows)}")
            return [f"{unread}, or else a missing row shifts all later ones"] * (not cell.isalpha())
        rises, rise = np.diff(numbers := numbers_in(cells)), usual_step(numbers)
        even = not clock.parts and np.isclose(rises, rise).sum() > max(20, 0.8 * rises.size)
        if even and rises.max() > 1.5 * rise:
            cure = f"if it tells the time, give {option('time_column', at)}"
            return [f"left no gap where {quoted(table.label(at))} skips values: {cure}"]
        if at in clock.columns and rise not in (1, HOUR):
            reasons.insert(0, f"{quoted(name)} rises by {rise:g} in no stated unit")
    first = {cells[0].strip() for cells in table.sample}
    if len(table.names) == 1 and re.search(r"\d[.,]\d+$", table.names[0]):
        return [f"took {quoted(table.names[0])} as the column's name, not as its first reading"]
    if (
        first == {"-" if table.names[0] else "0"}
        and trace.values.size % 24 == 1 < trace.values.size
    ):
        return ["read the first row: delete it if it is a row of units, or the header from pandas"]
    cure = spacing_cure(rows)
    return [f"took each row as an hour, though {why}: {cure}" for why in reasons[:1] if assumed]


def rows_a_day(trace: Trace) -> int:
    """The steps in the strongest cycle, or 0 where none stands out."""
    places = np.round(row_starts(trace) / trace.step.total_seconds()).astype(np.intp)
    values = np.bincount(places[places < 100_000], np.nan_to_num(trace.values[places < 100_000]))
    if values.size < 96 or not np.ptp(values):
        return 0
    # Padded, since a file need not hold whole days.
    spectrum = np.abs(np.fft.rfft(values - values.mean(), 16 * values.size)) ** 2
    peak = int(spectrum.argmax())
    rows = 16 * values.size / peak if peak > 24 and spectrum[peak] > spectrum.sum() / 80 else 0
    return 1440 // minutes if (minutes := usual_minutes(rows)) else round(rows)


def has_nights(trace: Trace) -> bool | None:
    """Dark or unlogged in the same four hours, and lit at one time on most days. None: too few."""
    step, known = trace.step.total_seconds(), ~np.isnan(trace.values)
    day = DAY if trace._starts is not None else step * rows_a_day(trace) or DAY
    starts, values = row_starts(trace)[known], trace.values[known]
    if 6 * step > day or np.ptp(starts) + step < day:
        return None
    hours = (starts % day * 24 // day).astype(np.intp)
    lit = values > DARK * np.quantile(values, 0.95)
    share = np.bincount(hours, lit, 24) / np.bincount(hours, minlength=24).clip(1)
    return bool(share.max() > 0.5 and np.min(sum(np.roll(share, k) for k in range(4))) < 0.2)


def usual_minutes(rows: float) -> int | None:
    """The step that gives a day so many rows, if loggers use it."""
    return next((m for m in (1, 2, 5, 10, 15, 20, 30, 60) if abs(rows * m / 1440 - 1) < 0.07), None)


def spacing_cure(rows: float) -> str:
    minutes = usual_minutes(rows)
    step = option("step", timedelta(minutes=minutes) if minutes else None)
    return f"give read_trace the rows' spacing with {step}"
