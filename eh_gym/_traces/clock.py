"""Combines the columns that tell the time into one clock."""

import re
from dataclasses import dataclass

import numpy as np

from eh_gym._traces.names import words
from eh_gym._traces.roles import elapsed_scale, numbers_in, role_of
from eh_gym._traces.stamps import read_stamps
from eh_gym._traces.table import Table

_DATED = ("stamp", "compact", "epoch", "serial")
_TIMED = ("clock", "hour", "hhmm", "decimal hour", "fraction")


@dataclass(frozen=True)
class Clock:
    roles: dict[str, int]  # The columns that are read; empty for a table without times.
    columns: set[int]  # Every column that tells the time, read or not.
    scale: float = 1.0  # Seconds in one unit of an "elapsed" column.
    ending: bool = False  # Whether a name says that stamps close their intervals.
    daily: bool = False  # Whether the rows have a date and no time of day.


def find_clock(table: Table) -> Clock:
    found: dict[str, list[int]] = {}
    for column in range(len(table.names)):
        if role := role_of(table, column):
            found.setdefault(role, []).append(column)
    # Of two alike, the one that changes most is the row's own time.
    best = {role: max(found[role], key=lambda at: len(set(table.sample[at]))) for role in found}
    roles, daily = _combine(table, best)
    headings = [words(table.heading(column)) for column in roles.values()]
    return Clock(
        roles,
        {column for columns in found.values() for column in columns},
        elapsed_scale(table.heading(roles["elapsed"])) if "elapsed" in roles else 1.0,
        any(re.search(r"\bend(ing)?\b", heading) for heading in headings),
        daily,
    )


def _combine(table: Table, best: dict[str, int]) -> tuple[dict[str, int], bool]:
    """One source of the date and one of the time of day, and whether the second is lacking."""
    dates = [role for role in _DATED if role in best]
    date = sorted(dates, key=lambda role: -len(set(table.sample[best[role]])))[:1]
    if date and _has_time_of_day(date[0], table.sample[best[date[0]]]):
        return {date[0]: best[date[0]]}, False
    if not date:
        choices = (["month", "day"], ["doy"], ["day"])
        date = next((parts for parts in choices if set(parts) <= set(best)), [])
        date += ["year"] * (bool(date) and "year" in best)
    time = [role for role in _TIMED if role in best][:1]
    if time == ["hour"]:
        time += [role for role in ("minute", "second") if role in best]
    if not time and "elapsed" in best:
        return {"elapsed": best["elapsed"]}, False
    return {role: best[role] for role in date + time}, not time


def _has_time_of_day(role: str, cells: list[str]) -> bool:
    if role == "stamp":
        seconds = read_stamps(cells)["seconds"]
        return np.unique(seconds[~np.isnan(seconds)]).size > 1
    values = numbers_in(cells)
    return bool(values.max() > 1e9 if role == "compact" else role == "epoch" or (values % 1).any())
