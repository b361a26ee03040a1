"""Which columns tell the time, and how."""

import re
from dataclasses import dataclass

import numpy as np

from eh_gym._traces.cells import EMPTY, MISSING, NUMBER, STAMP
from eh_gym._traces.figures import read_figures
from eh_gym._traces.names import words
from eh_gym._traces.stamps import month_named, read_stamps
from eh_gym._traces.sunlight import Floats
from eh_gym._traces.table import Table
from eh_gym._traces.trace import DAY, HOUR

_PARTS = {
    "year": r"year|yr|yy|yyyy|jahr|annee|ano|anno|jaar",
    "month": r"month|mo|mon|monat|mois|mes|mese|maand",
    "day": r"day( of month)?|dy|dd|tag|jour|dia|giorno|dag",
    "doy": r"doy|day of (the )?year|dayofyear|julian day|j ?day|yday",
    "hour": r"hours?( of (the )?(day|year))?|hr|hh|h|stunde|heure|hora|ora|uur",
    "minute": r"minutes?|mins?|mi|mn|minuto|minuten",
    "second": r"seconds?|secs?|ss",
}
_ASIDE = re.compile(r"\b(utc|gmt|lst|local|end(ing)?|start(ing)?|beginning|[ecmp]st|\d+)\b")
_TIME_NAME = re.compile(
    r"\b(date|time|datetime|timestamps?|stamp|epoch|unix|unixtime|datum|zeit\w*|uhrzeit|fecha"
    r"|horodat\w+|tijd\w*|period|hhmm|yyyymmdd\w*|last changed)\b"
    r"|^(t|ts|dt|data|utc|gmt|lst|[ecmph]st)$|时间|日時"
)
_ELAPSED = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "minutes": 60, "h": HOUR}
_ELAPSED |= {"hr": HOUR, "hours": HOUR, "d": DAY, "days": DAY}
_DATED = ("stamp", "compact", "epoch", "serial")
_TIMED = ("clock", "hour", "hhmm", "decimal hour", "fraction")


@dataclass(frozen=True)
class Clock:
    roles: dict[str, int]  # The columns that are read; empty for a table without times.
    columns: set[int]  # Every column that tells the time, read or not.
    scale: float = 1.0  # Seconds in one unit of an "elapsed" column.
    ending: bool = False  # Whether a name says that stamps close their intervals.
    daily: bool = False  # Whether the rows have a date and no time of day.


def is_time_name(name: str) -> bool:
    return _TIME_NAME.search(words(name)) is not None


def find_clock(table: Table) -> Clock:
    found: dict[str, list[int]] = {}
    for column in range(len(table.names)):
        if role := _role(table, column):
            found.setdefault(role, []).append(column)
    # Of two alike, the one that changes most is the row's own time.
    best = {role: max(found[role], key=lambda at: len(set(table.sample[at]))) for role in found}
    roles, daily = _combine(table, best)
    headings = [words(table.heading(column)) for column in roles.values()]
    return Clock(
        roles,
        {column for columns in found.values() for column in columns},
        _elapsed_scale(table.heading(roles["elapsed"])) if "elapsed" in roles else 1.0,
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
    values = _numbers(cells)
    return bool(values.max() > 1e9 if role == "compact" else role == "epoch" or (values % 1).any())


def _numbers(cells: list[str]) -> Floats:
    values = read_figures(cells)["value"]
    return values[np.isfinite(values)]


def _elapsed_scale(heading: str) -> float:
    name = words(heading).split() or [""]
    return _ELAPSED.get(name[-1], HOUR if re.match(_PARTS["hour"], name[0]) else 0)


def _role(table: Table, column: int) -> str:
    kinds = table.kinds[column].replace(EMPTY, "").replace(MISSING, "")
    cells, name = table.sample[column], table.names[column]
    if 2 * kinds.count(STAMP) > len(kinds):
        return "stamp" if read_stamps(cells)["month"].any() else "clock"
    bare = " ".join(_ASIDE.sub("", words(re.sub(r"[(\[].*", "", name))).split())
    part = next((part for part, names in _PARTS.items() if re.fullmatch(names, bare)), "")
    if name in ("MM", "mm"):
        earlier = [words(other) for other in table.names[:column]]
        part = (
            "minute" if any(re.fullmatch(_PARTS["hour"], other) for other in earlier) else "month"
        )
    if part == "month" and month_named(cells[0]):
        return part
    if 2 * kinds.count(NUMBER) <= len(kinds) or not (values := _numbers(cells)).size:
        return ""
    low, high = values.min(), values.max()
    if low < 0 or "/m" in table.heading(column).replace("/mm", "").replace("/MM", ""):
        return ""
    timely = is_time_name(name) or part in ("day", "hour")
    nameless = not column and re.fullmatch(r"(index|column 0|unnamed 0)?", words(name))
    if (timely or (nameless and len(table.names) > 1)) and (role := _numeric_date(values, timely)):
        return role
    clocklike = high <= 2400 and (values % 100 < 60).all() and not (values % 1).any()
    if part == "hour" and high > 24:
        return "hhmm" if clocklike and (high >= 100 or np.ptp(np.diff(values))) else "elapsed"
    if part:
        limit = {"year": 9999, "month": 12, "hour": 24, "minute": 60, "second": 60}.get(part, 36600)
        return part if high <= limit else "elapsed" if part in ("minute", "second") else ""
    if not timely or re.search(r"\b(zone|offset|run|operating|total|work\w*)\b", words(name)):
        return ""
    if _elapsed_scale(table.heading(column)) and not re.match("hhmm|hst", bare):
        return "elapsed"
    dated = any(STAMP in other for other in table.kinds) or any(
        re.fullmatch(f"{_PARTS['day']}|{_PARTS['doy']}|date", words(other)) for other in table.names
    )
    if dated and high <= 24:
        return "fraction" if high <= 1 and (values % 1).any() else "decimal hour"
    return "hhmm" if clocklike and (dated or "hhmm" in bare) else "count"


def _numeric_date(values: Floats, named: bool) -> str:
    """202401311200, seconds since 1970, or a spreadsheet's count of days."""
    digits = len(f"{values.max():.0f}")
    if digits in (8, 10, 12, 14):
        days = values // 10 ** (digits - 8)
        year, month, day = days // 10000, days // 100 % 100, days % 100
        hour = values // 10 ** (digits - 10) % 100 if digits > 8 else 0
        valid = (abs(year - 2000) <= 100) & (abs(month - 6.5) < 6) & (abs(day - 16) <= 15)
        if (valid & (hour <= 24)).all():
            return "compact"
    if digits in (9, 10, 12, 13, 16, 18, 19) and values.min() > values.max() / 4:
        return "epoch" if named or np.ptp(values) else ""
    steps = np.abs(np.diff(values))
    if named and values.min() > 10_000 and values.max() < 80_000 and steps.size:
        return "serial" if np.median(steps) <= 1 else ""
    return ""
