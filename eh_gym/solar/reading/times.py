"""Reads a clock, and puts each data row in its interval of time."""

import re
from collections.abc import Iterable
from datetime import timedelta

import numpy as np
import pandas as pd

from ..names import ENDS, ENDS_IN_PROSE, STARTS, is_time_name, time_unit, words
from ..options import option, quoted
from ..shape import spacing_cure
from ..sunlight import Floats
from ..timeline import Timeline, arrange, usual_step
from ..trace import DAY, HOUR
from ..units import folded
from .cells import TEXT, read_numbers
from .clock import Clock, is_dated, time_of_day
from .dates import to_days
from .formats import CLOSED
from .rows import Cells, data_rows, read_columns
from .stamps import NO_YEAR, month_named, read_times
from .table import Table
from .zones import LOCAL, stated_offset, zone_of


def place_rows(
    table: Table, clock: Clock, columns: Iterable[int]
) -> tuple[Cells, np.ndarray, Timeline | None]:
    """The cells of some columns, the data rows, and their times: None where they simply follow."""
    parts, options, notes = clock.parts, table.options, table.notes
    notes.taken["time_column"] = "+".join(table.names[x] or f"column {x}" for x in parts.values())
    cells, stamps = read_columns(table, [*columns, *parts.values()], parts.get("date"))
    dates, start, time, offsets = _read_clock(table, parts, cells, stamps)
    rows = data_rows(table, cells, ~np.isnan(start + time) if parts else None)
    if rows.size < dates.size:
        dates, start, time, offsets = dates[rows], start[rows], time[rows], offsets[rows]
    units = [time_unit(table.headings[at]) for at in parts.values()]
    if set(parts) <= {"number", "count"} and not any(units):
        return cells, rows, _without_times(table, parts, time)
    heading = " ".join(f"{table.headings[at]} {table.sample[at][0]}" for at in parts.values())
    if dates.any():
        seconds = to_days(dates, heading, options.dayfirst, notes) * DAY + start + time
    else:
        seconds = start + time if "epoch" in parts else _unrolled(start + time)
    shift = options.utc_offset
    if offsets.any() and np.unique(offsets).size <= 4:  # With more, "10:00-10:15" was an interval.
        seconds += offsets[(seconds - offsets).argmin()] * (shift is None) - offsets
    elif shift and any(zone_of(table, at) == LOCAL for at in parts.values()):
        raise ValueError("its times are local already: utc_offset is for times in UTC")
    elif shift is None and (shift := stated_offset(table, parts.values(), seconds.min())):
        notes.taken["time_column"] += f", moved by the {shift:+g} h that the file states"
    closing = options.stamps == "end" if options.stamps else _closing(table, parts, time)
    if is_dated(parts) and not np.ptp(time):
        seconds, closing = _within_days(seconds, options.step), False
    seconds += HOUR * (shift or 0)
    line = arrange(seconds, closing)
    if options.step is not None and abs(options.step.total_seconds() - line.step) > 1e-3:
        apart = f"{timedelta(seconds=line.step)} apart, not {options.step}"
        raise ValueError(f"its times are {apart}: step is for files without times")
    notes.taken["stamps"] = "end" if line.closing else "start"
    explained = shift or options.cumulative or clock.columns != set(parts.values())
    if closing is None and line.runs_to_midnight() and not explained:
        cure = f"settle it with {option('stamps', 'start')} or {option('stamps', 'end')}"
        notes.warnings.append(f"took stamps as starts, though the last is at midnight: {cure}")
    return cells, rows, line


def _read_clock(
    table: Table, parts: dict[str, int], cells: Cells, stamps: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each row's date, the seconds to its day and in it (NaN: no time), and its UTC offset."""
    dates, (start, time, offsets) = np.zeros(cells[0].size, int), np.zeros((3, cells[0].size))
    numbers = {x: _numbers(cells[parts[x]]) for x in set(parts) - {"date", "time", "epoch"}}
    if "date" in parts:
        dates, time, offsets = stamps[0].astype(int), stamps[1], stamps[2]
        time[cells[parts["date"]] == ""] = 0 if len(parts) > 1 else np.nan  # Merged cells.
    elif "epoch" in parts:
        counts = read_numbers(cells[parts["epoch"]])[0]
        counts[counts < 10_000] = np.nan
        unix = counts / 1000.0 ** ((np.log10(counts) - 8) // 3)  # It may count ms, µs or ns.
        serial = np.round((counts - 25_569) * DAY)  # A spreadsheet's days.
        if not (np.abs((serial + 30) % 60 - 30) > 5).any():  # With few decimals, it is seconds off.
            serial = np.round(serial / 60) * 60
        start, time = np.divmod(np.where(counts < 1e8, serial, unix), DAY)
        start *= DAY
    elif "month" in parts and "day" in parts:
        year, month, day = numbers.get("year", NO_YEAR), numbers["month"], numbers["day"]
        real = (year <= NO_YEAR) & (month >= 1) & (month < 100) & (day >= 1) & (day < 100)
        dates = np.where(real, year * 10_000 + month * 100 + day, 0).astype(int)
        start[~real] = np.nan
    elif is_dated(parts):
        start = (numbers["doy" if "doy" in parts else "day"] - 1) * DAY
        if "year" in parts:
            dates = np.nan_to_num(numbers["year"].clip(0, NO_YEAR) * 10_000 + 101).astype(int)
    if "time" in parts:
        of_day, offsets = read_times(cells[parts["time"]])
        time = of_day + time * 0
    elif role := next((role for role in ("hour", "number", "count") if role in parts), ""):
        counts, unit = numbers[role] + (start + time) * 0, time_unit(table.headings[parts[role]])
        time = counts * (unit or 1)
        if (is_dated(parts) and not unit) or (unit == HOUR and (counts >= 100).any()):
            time = time if np.isnan(of_day := time_of_day(counts)).all() else of_day
        if (time > DAY).any():  # It counts from a start, so the date adds nothing.
            dates, start = dates * 0, start * 0
        time = np.round(time, 0 if role == "hour" else 6)
        time += 60 * numbers.get("minute", 0) + numbers.get("second", 0)
        if "minute" in parts and words(table.names[parts[role]]) == "hour ending":
            time -= HOUR * (numbers["minute"] > 0)  # It ends at its minute 60, or at 0.
    return dates, start, time, offsets


def _numbers(cells: np.ndarray) -> Floats:
    """A month's name counts as its number."""
    codes, texts = pd.factorize(cells)
    values = read_numbers(texts)[0]
    values[np.isnan(values)] = [month_named(text) or np.nan for text in texts[np.isnan(values)]]
    return values[codes]


def _unrolled(seconds: Floats) -> Floats:
    """Times of day, or days of the year, start again without a date to say so."""
    steps = np.diff(seconds, prepend=seconds[0])
    period = DAY if seconds.max() <= DAY else 365 * DAY * (-367 * DAY < steps.min() < -300 * DAY)
    way = -1 if np.sign(steps).sum() < 0 else 1
    return seconds + way * period * np.cumsum(way * steps < -max(HOUR, period / 12))


def _closing(table: Table, parts: dict[str, int], time: Floats) -> bool | None:
    """What the columns' names say, else the lines around the data, the notation or the format."""
    names = [words(table.headings[at]) for at in parts.values()]
    prose = ENDS_IN_PROSE.search(folded("\n".join(table.remarks + table.headings)))
    if prose or any(STARTS.search(name) or ENDS.search(name) for name in names):
        ends = any(map(ENDS.search, names)) or not (prose and STARTS.search(prose[0]))
        return ends and not any(map(STARTS.search, names))
    written_24 = time.max() == DAY and np.sum(time == DAY) > np.sum(time == 0)
    elapsed = time.max() > DAY or not is_dated(parts)
    from_1 = elapsed and time.min() == usual_step(time) == HOUR
    known = any(CLOSED.fullmatch(words(text)) for text in table.remarks[:9] + table.names)
    return bool(written_24 or from_1 or known) or None


def _without_times(table: Table, parts: dict[str, int], counts: Floats) -> Timeline | None:
    """Where a column counts the rows, its usual rise is one step, and a larger one is a gap."""
    if (options := table.options).stamps or options.utc_offset:
        raise ValueError("it has no times, so stamps and utc_offset do not apply")
    for name, cells, kinds in zip(table.names, table.sample, table.kinds, strict=True):
        stamped = re.search(r"\d\D+\d", cells[0]) and 2 * len(set(cells)) > len(cells) > 2
        unread = (is_time_name(name) or stamped) and 2 * kinds.count(TEXT) > len(kinds)
        if unread and not options.step:
            cure = f"write them as 2024-01-31 13:00, or if no row is missing, {spacing_cure(0)}"
            raise ValueError(f"cannot read times such as {quoted(cells[0])}: {cure}")
    first = table.sample[0][0] in ("0", "-", "NaN") and counts.size % 24 == 1 < counts.size
    if len(table.names) == 1 and (first or re.search(r"\d[.,]\d+$", table.names[0])):
        table.notes.warnings.append("its first row may be a header or a reading: check it")
    rises, usual = np.diff(counts), usual_step(counts)
    if usual not in (1, HOUR) and "number" in parts and not options.step:
        raise ValueError(f"its times rise by {usual:g} of no unit: {spacing_cure(DAY / usual)}")
    if np.allclose(rises, usual) or (rises < 0).any() == (rises > 0).any():
        return None
    seconds = options.step.total_seconds() if options.step else HOUR
    return arrange((counts - counts.min()) / usual * seconds, False)


def _within_days(days: Floats, step: timedelta | None) -> Floats:
    """Spread the rows of each date over that day, so that a missing day stays a gap."""
    counts = np.diff(np.flatnonzero(np.diff(days, prepend=np.inf)), append=days.size)
    if counts.max() == 1 or (step is None and np.median(counts) <= 2):
        return days
    if step is None or (counts[1:-1] != (full := timedelta(days=1) // step)).any():
        cure = f"add the time of day, or if each day is whole, {spacing_cure(np.median(counts))}"
        raise ValueError(f"many rows share their time, since they have only a date: {cure}")
    places = (np.arange(days.size) - counts[0] * (counts.size > 1)) % full  # The first ends whole.
    return days + step.total_seconds() * (full - 1 - places if days[0] > days[-1] else places)
