"""Whether a clock is local or in UTC, and the time zone that a file states."""

import functools
import re
from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from ..names import words
from ..options import option, quoted
from ..trace import HOUR
from .table import Table

LOCAL, UTC = "local", "UTC"
# WOZ is DWD's solar time. The time of a peak or of an update is no better a clock than UTC.
_LOCAL = re.compile(
    r"\b(lo[ck]aa?l|ortsz|europe|america|asia|africa|australia|(utc|gmt) 0?[1-9]"
    r"|(lt|site|woz|([chjklmp]|a[cekw]|e|nz)[sd]t|[bi]st|ces?t|mes?z)\b)"
)
_UTC = re.compile(r"(utc|\dz)\b|\b(utc|unix|creat|updat|(gmt|ut|zulu|max|peak|tm[xn]|1\d{9,})\b)")
_STATED = re.compile(
    r"(local.|site.)?(?:time.?zone|zeitzone|\btz|utc.offset(?:.seconds)?)\b[ :=\"(]+"
    r"(?:utc|gmt)? ?(?:([-+]?)(\d+(?:\.\d+)?)(?::(\d\d))?|([a-z][-+\w/]*)|(?<=utc|gmt))"
)


def zone_of(table: Table, at: int) -> str:
    """Empty where neither the column's name nor its cells say."""
    text = words(re.sub(r"\+00:?00", "Z", f"{table.sample[at][0]} in {table.headings[at]}"))
    return LOCAL if _LOCAL.search(text) else UTC if _UTC.search(text) else ""


def stated_offset(table: Table, columns: Iterable[int], earliest: float) -> float:
    """The hours from a clock in UTC to the zone that the file states, at its `earliest` second."""
    beside = [f"{name} {cells[0]}" for name, cells in zip(table.names, table.sample, strict=True)]
    text = "\n".join(table.remarks + beside).lower()
    zones: dict[bool, float | str] = {}  # By whether the line says "local". A number beats a name.
    for local, sign, size, minutes, name in _STATED.findall(text):
        hours = float(size or 0) / (HOUR if float(size or 0) > 1500 else 1) + int(minutes or 0) / 60
        if hours <= 14 and isinstance(zones.get(bool(local), ""), str):
            zones[bool(local)] = name or float(f"{sign}{hours}")
    own, zone = {zone_of(table, at) for at in columns}, zones.get(True, zones.get(False, 0))
    if LOCAL in own or not (UTC in own or zones.get(False) == 0):
        return 0
    # A name such as Europe/Paris needs no word before it.
    names = [x for x in [*re.findall(r"[a-z]+/[-+\w/]+", text), zone] if x in _known_zones()]
    if isinstance(zone, str) and not names:
        raise ValueError(f"its time zone {quoted(zone)} is unknown: give {option('utc_offset')}")
    if isinstance(zone, str) or (names and not zone):
        offset = datetime.fromtimestamp(earliest, ZoneInfo(_known_zones()[names[0]])).utcoffset()
        return offset.total_seconds() / HOUR if offset else 0
    return zone


@functools.cache
def _known_zones() -> dict[float | str, str]:
    return {name.lower(): name for name in available_timezones()}
