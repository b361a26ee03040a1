"""Finds the columns that tell the time, and combines them into one clock."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..names import ENDS, is_time_name, time_part, words
from ..options import option
from ..sunlight import Floats
from ..trace import DAY, HOUR
from ..units import unit_in
from .cells import NUMBER, STAMP, TEXT, read_numbers
from .stamps import month_named, read_stamps
from .table import Table
from .zones import LOCAL, UTC, zone_of

_LARGEST = {"year": 9999, "month": 12, "day": 36_600, "doy": 366, "minute": 60, "second": 60}
_COMPACT = re.compile(r"(19|20)\d\d(0\d|1[012])[0-3]\d([012]\d(\d\d){0,2})?")
# A clock takes the first of each that a table has. A "date" or a "time" is in writing, and an
# "epoch" such as Unix time. A "number" gives the time of day, or elapsed time.
_DATES = ("date", "epoch", "month day year", "month day", "doy year", "doy", "day year", "day")
_TIMES = ("time", "hour minute second", "hour minute", "hour", "number", "count")


class Clock(NamedTuple):
    parts: dict[str, int]  # The columns that are read, by role.
    columns: set[int]  # Every column that tells the time, read or not.


def find_clock(table: Table) -> Clock:
    """Of several clocks the local one, or the one in UTC where `utc_offset` is given."""
    given = table.find(table.options.time_column)
    order = sorted(range(len(table.names)), key=lambda x: bool(ENDS.search(words(table.names[x]))))
    roles = {at: role for at in order if (role := _role(table, at, at in given))}
    first, other = (LOCAL, UTC) if table.options.utc_offset is None else (UTC, LOCAL)
    choices = ({first}, {first, ""}, {other}, {other, ""}, {first, other, ""})
    zones = {at: zone_of(table, at) for at in (*roles, *given)}
    pools = [[at for at in roles if zones[at] in choice] for choice in choices]
    if given:  # A time of day that is named alone takes its date from the same clock.
        alike = [at for at in roles if zones[at] == zones[given[0]]]
        pools = [[*given], [*given, *alike]]
    clocks = [_combine(table, {at: roles[at] for at in pool if at in roles}) for pool in pools]
    clocks = [parts for parts in clocks if set(given) <= set(parts.values())]
    if not clocks:
        raise ValueError(f"cannot read one time for each row from {table.describe(given)}")
    # The first that tells the rows apart about as well as any, and has a date if any has.
    detail = [_detail(table, *parts.values()) for parts in clocks]
    clear = [parts for parts, n in zip(clocks, detail, strict=True) if n >= 0.9 * max(detail)]
    best = max(clear, key=is_dated)
    undated = not given and list(clocks[1]) == ["time"] and detail[1] > 20
    if undated and clocks[1]["time"] not in best.values():
        raise ValueError(f"only its clock in UTC has dates: give {option('utc_offset')}")
    return Clock(best, {*roles, *best.values()})


def _combine(table: Table, pool: dict[int, str]) -> dict[str, int]:
    """One source of the date, and one of the time of day."""
    found: dict[str, int] = {}
    for at, role in pool.items():  # Of columns alike, the first that changes about as often.
        if _detail(table, found.setdefault(role, at)) < 0.6 * _detail(table, at):
            found[role] = at
    date, time = (
        next((roles for roles in map(str.split, ways) if set(roles) <= set(found)), [])
        for ways in (_DATES, _TIMES)
    )
    time = [] if date and time == ["count"] else time
    days = _detail(table, *(found[role] for role in date))
    moments = _detail(table, *(found[role] for role in date + time))
    if {*date} & {"date", "epoch"} and days > 0.6 * moments:
        time = []  # The date has its own.
    if date and not time and 4 * days < len(table.sample[0]):
        # Whatever its name, a column that steps evenly through each day is the time.
        for at in [at for at, kinds in enumerate(table.kinds) if NUMBER in kinds]:
            if at not in pool and evenness(time_of_day(read_numbers(table.sample[at])[0])) > 0.7:
                return {role: found[role] for role in date} | {"number": at}
    return {role: found[role] for role in date + time}


def is_dated(parts: dict[str, int]) -> bool:
    return bool({"date", "epoch", "day", "doy"} & set(parts))


def _detail(table: Table, *columns: int) -> int:
    return len(set(zip(*(table.sample[at] for at in columns), strict=True)))


def _role(table: Table, at: int, given: bool) -> str:
    cells, kinds, part = table.sample[at], table.kinds[at], time_part(table.names, at)
    if kinds.count(STAMP) > kinds.count(NUMBER) + kinds.count(TEXT):
        dates = read_stamps(cells[:50])[0]
        dated = dates.any() and (dates[dates < 0] % 100).all()  # 13.00.00 is no date.
        return "date" if dated else "time"
    if part == "month" and month_named(cells[0]):
        return part
    timely = given or is_time_name(table.names[at]) or part in ("day", "hour")
    if not (part or timely or at == 0 < len(table.names) - 1) or unit_in(table.headings[at]):
        return ""
    values = read_numbers(cells)[0]
    if 2 * (values := values[values >= 0]).size <= len(cells):
        return ""
    rises = np.diff(values)
    if all(_COMPACT.fullmatch(f"{value:.0f}") for value in values):
        return "date"
    daily = 2 * np.sum(np.abs(rises) <= 1) > rises.size  # A spreadsheet counts in days.
    serial = timely and daily and values.min() > 10_000 and values.max() < 80_000
    if serial or (values.min() > 1e8 and (timely or rises.all())):
        return "epoch"
    if part == "hour" or values.max() <= _LARGEST.get(part, -1):
        return part
    if not (timely or part):  # Then only its even steps show that it numbers the rows.
        return "count" if rises.size > 20 and rises.min() > 0 and evenness(values) > 0.8 else ""
    other = re.search(r"\b(zone|offset|run|operating|total|work)", words(table.names[at]))
    one_way = abs(np.sign(rises).sum()) >= 0.48 * np.count_nonzero(rises)  # But for midnights.
    return "number" if one_way and not other else ""


def time_of_day(numbers: Floats) -> Floats:
    """Seconds from midnight, read in the first way that spaces them most evenly. NaN: none fits."""
    codes, times = pd.factorize(numbers)
    high, count = times.max(initial=0), times.max(initial=0) - times.min(initial=1) + 1
    ways = [times * (DAY if high <= 1 and (times % 1).any() else HOUR)]
    ways += [times * DAY / count] if count in (48, 96, 144, 288) else []  # Numbered periods.
    for packed in np.round([times * 1e4, times * 100, times]):  # 9.30, 930 or 93000.
        hours, minutes, seconds = packed // 1e4, packed // 100 % 100, packed % 100
        if (minutes < 60).all() and (seconds < 60).all():
            ways.append(hours * HOUR + minutes * 60 + seconds)
    ways = [np.round(way) for way in ways if (way < DAY + 1).all()]
    return np.append(max(ways, key=evenness, default=times * np.nan), np.nan)[codes]


def evenness(seconds: Floats) -> float:
    """The share of rows that follow the one before by the commonest step."""
    steps = np.abs(np.diff(seconds))
    return np.unique(steps[steps > 0], return_counts=True)[1].max(initial=0) / max(steps.size, 1)
