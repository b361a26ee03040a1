"""Combines the columns that tell the time into one clock, the local one of several."""

import re
from dataclasses import dataclass
from itertools import pairwise

from ..column.names import words
from ..options import Options
from ..table.table import Table
from .time_columns import TimeColumn, time_column

_DATED = ("stamp", "compact", "epoch", "serial")
_TIMED = ("clock", "dotted", "hour", "packed", "multiple")
# WOZ is DWD's solar time. The time of a peak or of an update is no better a clock than UTC.
LOCAL = re.compile(
    r"\b(lo[ck]aa?l|ortsz|europe|america|(utc|gmt) 0?[1-9]"
    r"|(lt|site|woz|([chjklmp]|a[cekw]|e|nz)[sd]t|[bi]st|ces?t|mes?z)\b)"
)
_UTC = re.compile(r"utc\b|\b(utc|unix|creat|updat|(gmt|ut|zulu|max|peak|tm[xn])\b)")
_STATED = re.compile(
    r"(?i)(local.|site.)?(?:time.?zone|utc.offset(?:.seconds)?)[ :=\"(]*(?:utc|gmt)? ?"
    r"([-+]?)(\d+(?:\.\d+)?)(?::(\d\d))?"
)
ENDS = re.compile(
    r"(\b|period|interval)(ei?nd(ing|ti\w+|dat\w+|zeit)?|to$|until|bis|fi[nm]e?|hasta|he)\b|ende$|结束"
)


@dataclass(frozen=True)
class Clock:
    parts: dict[str, TimeColumn]  # The columns that are read, by kind.
    columns: set[int]  # Every column that tells the time, read or not.

    @property
    def timed(self) -> bool:
        return bool(self.parts) and "count" not in self.parts

    @property
    def daily(self) -> bool:
        """Whether the rows have a date and no time of day."""
        return self.timed and not any(part.of_day for part in self.parts.values())


def find_clock(table: Table, options: Options) -> Clock:
    given = table.find(options.time_column)
    found = [part for at in range(len(table.names)) if (part := time_column(table, at, given))]
    zones = {part: _zone(table, part) for part in found}
    wanted = -1 if options.utc_offset is None else 1
    found.sort(key=lambda part: (-wanted * zones[part], bool(ENDS.search(part.name))))
    choices = ({wanted}, {wanted, 0}, {-wanted}, {-wanted, 0}, {-1, 0, 1})
    pools = [[part for part in found if zones[part] in choice] for choice in choices]
    if given:  # A time of day that is named alone takes its date from the same clock.
        named = [part for part in found if part.at in given]
        alike = [part for part in found if named and zones[part] == zones[named[0]]]
        pools = [named, named + alike]
    clocks = [_combine(table, pool) for pool in pools]
    clocks = [parts for parts in clocks if set(given) <= {part.at for part in parts.values()}]
    if not clocks:
        raise ValueError(f"cannot read one time for each row from {table.describe(given)}")
    # The first that has a date, if any has, and tells the rows apart about as well as any.
    dated = [parts for parts in clocks if set(parts) & {*_DATED, "day", "doy"}]
    detail = [_distinct(table, *parts.values()) for parts in clocks]
    clear = [parts for parts, n in zip(clocks, detail, strict=True) if n >= 0.9 * max(detail)]
    best = next((parts for parts in clear if parts in dated), clear[0])
    local = [p for p in found if p.kind == "clock" and (zones[p] < 0 or p.name == "time")]
    local = [part for part in local if len(set(table.sample[part.at][:4])) > 2]  # No sunrise.
    if local and wanted < 0 and not given and {zones[part] for part in best.values()} == {1}:
        best["local"] = local[0]  # A local time of day, which only UTC gives a date.
    return Clock(best, {part.at for part in found})


def stated_offset(table: Table, clock: Clock) -> float:
    """The hours from a clock in UTC to the site's own, where the lines above the data give them."""
    under = [" ".join(pair) for rows in pairwise(table.above) for pair in zip(*rows, strict=False)]
    zones = {}  # by whether the line says "local"
    for local, sign, hours, minutes in _STATED.findall("\n".join(under + table.preamble(False))):
        size = float(hours) / (3600 if float(hours) > 1500 else 1) + int(minutes or 0) / 60
        zones[bool(local)] = float(f"{sign}{size}") if size <= 14 else 0
    own = {_zone(table, part) for part in clock.parts.values()}
    in_utc = -1 not in own and (1 in own or zones.get(False) == 0)
    return zones.get(True, zones.get(False, 0)) if in_utc else 0


def _zone(table: Table, part: TimeColumn) -> int:
    """-1 for local time, 1 for UTC, and 0 where the column does not say."""
    heading, cell = words(table.heading(part.at)), table.sample[part.at][0]
    stamped = re.search(r"(\dZ|UTC|GMT|\+00:?00)\W*$", cell) or part.kind == "epoch"
    return -1 if LOCAL.search(heading) else int(bool(stamped or _UTC.search(heading)))


def _distinct(table: Table, *parts: TimeColumn) -> int:
    return len(set(zip(*(table.sample[part.at] for part in parts), strict=True)))


def _own(table: Table, parts: list[TimeColumn]) -> list[TimeColumn]:
    """Of columns alike, the first that changes about as often as any is the row's own."""
    most = max((_distinct(table, part) for part in parts), default=0)
    return [part for part in parts if _distinct(table, part) > 0.6 * most][:1]


def _combine(table: Table, pool: list[TimeColumn]) -> dict[str, TimeColumn]:
    """One source of the date and one of the time of day."""
    best = {part.kind: _own(table, [p for p in pool if p.kind == part.kind])[0] for part in pool}
    date = [part.kind for part in _own(table, [p for p in best.values() if p.kind in _DATED])]
    if date and best[date[0]].of_day:
        return {date[0]: best[date[0]]}
    if not date:
        choices = (["month", "day"], ["doy"], ["day"])
        date = next((kinds for kinds in choices if set(kinds) <= set(best)), [])
        date += ["year"] * (bool(date) and "year" in best)
    time = [kind for kind in _TIMED if kind in best][:1]
    if time == ["hour"]:
        time += [kind for kind in ("minute", "second") if kind in best]
    kinds = ["elapsed"] if not time and "elapsed" in best else date + time or ["count"]
    return {kind: best[kind] for kind in kinds if kind in best}
