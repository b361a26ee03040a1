"""Dates and times as people write them. pandas fails on 24:00, and inverts the sign of UTC+1."""

import functools
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..trace import DAY, HOUR
from ..units import plain

# A date is one number, such as 20240131, and 0 is none. It is negative where the month and the
# day stand as written, as in 01/02/2024, and may be the other way round.
NO_YEAR = 9999
# English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    "jan|ene|gen f[eé][bv] m[aä]r|mr[zt]|maa|maer a[pvb]r ma[yig]|mei jun|juin|giu jul|juil|lug "
    "aug|ao[uû]|ago se[pt] o[cktu]t nov d[eé][cz]|dic"
)
_NAME = rf"(?P<month>(?:{_MONTHS.replace(' ', '|')})[a-zç]{{0,7}})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
# It may be left out only before a time, so that 2023 is never 20:23.
_YEAR = r"(?:[-/.,_ ]+(?:de )?(?P<year>\d{4}|\d\d)(?![\d:]| ?[ap]m)\.?|\.?(?=,? +\d\d?(:| ?[ap]m)))"
_FORMS = (
    r"(?P<year>\d{4})[-/._ 年년] ?(?P<month>\d\d?)[-/._ 月월] ?(?P<day>\d\d?)(?!\d)[.日일]?",
    # `kind_of` asks with every digit written as 1.
    r"(?P<year>(?:19|20|11)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0$)?",
    rf"(?P<month>\d\d?) ?(?P<open>[-/._ ]) ?(?P<day>\d\d?){_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_DAY}[-/. ]*(?:de )?{_NAME}(?:{_YEAR}|$)",
    rf"{_NAME}[-/ ]+{_DAY}{_YEAR}",
)
_WEEKDAY = r"""(?i)[='"\s]*(?:[a-zà-ü]{2,9}\.?,? )??"""
_DATES = [re.compile(rf"{_WEEKDAY}{form}[-T_:, ]*(?:at )?") for form in _FORMS]
_ZONE = r"(?: [a-z]{3,5}| ?[(\[].*[)\]]| [a-z]+/[\w/]+)?"
_TIME = re.compile(
    r"(?ai)\s*(\d{1,4}(?=:)|\d\d?)(?:([-:.h_ ]?)(\d\d)(?:\2(\d\d(?:[.,]\d+)?))?)?"
    r"(?:\.0$)?(?: ?([ap])\.? ?m\.?)? ?[a-z]{0,5} ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
    rf"""{_ZONE}(?: ?(?:[-–/~]|to) ?\d[-+\w:./ ]*{_ZONE})?["\s]*"""  # The end of "from - to".
)


def month_named(name: str) -> int:
    """From 1, or 0 for any other word."""
    return next((at for at, x in enumerate(_MONTHS.split(), 1) if re.match(x, name.lower())), 0)


def is_stamp(cell: str) -> bool:
    date, rest = _split(cell)
    timely = date or re.match(r"(?i)\d+([:h]\d| ?[ap]\.? ?m|\d{3} ?[ugz])", cell)
    return bool(timely) and not np.isnan(_time(rest or "0")[0])


def _split(cell: str) -> tuple[int, str]:
    """The date with which a cell begins, and the rest."""
    for form in _DATES:
        if match := form.match(cell):
            year, month, day = match.group("year", "month", "day")
            date = int(year or NO_YEAR) * 10_000 + int(day)
            date += 100 * (int(month) if month.isdigit() else month_named(month))
            return -date if "open" in form.groupindex else date, cell[match.end() :]
    return 0, cell


def _time(text: str) -> tuple[float, float]:
    """Seconds from midnight, and seconds ahead of UTC."""
    if text[8:9] == "." and (fraction := text[9:].rstrip("Z")).isdecimal():  # Seldom the same.
        return _cached_time(text[:8])[0] + int(fraction[:9]) / 10 ** len(fraction[:9]), 0
    return _cached_time(text)


@functools.lru_cache(DAY)
def _cached_time(text: str) -> tuple[float, float]:
    if not (match := _TIME.fullmatch(plain(text))):
        return np.nan, 0
    hour, _, minute, second, half, sign, hours, minutes = match.groups("0")
    whole = int(hour) % 12 + 12 * (half in "pP") if half != "0" and int(hour) <= 12 else int(hour)
    seconds = whole * HOUR + int(minute) * 60 + float(second.replace(",", "."))
    offset = int(sign + "1") * (int(hours) * HOUR + int(minutes) * 60)
    return seconds if minute < "60" and second < "61" else np.nan, offset


def read_times(cells: Iterable[str]) -> np.ndarray:
    """Two rows: the seconds from midnight, which are NaN for no time, and those ahead of UTC."""
    codes, texts = pd.factorize(np.asarray(cells, object))
    return np.array([_time(text) for text in texts]).T.take(codes, axis=1)


def read_stamps(cells: Iterable[str]) -> np.ndarray:
    """Three rows: the date, and those of `read_times`. A date is parsed once for all its rows."""
    dates, starts, rests, written, size, timed = [], [], [], "\0", 0, False
    for cell in cells:
        if cell.startswith(written) and (timed or cell == written):
            rests.append(cell[size:] or "0")
            continue
        date, rest = _split(cell := plain(cell))
        size, timed = len(cell) - len(rest), bool(rest)
        written = cell[:size] if date else "\0"
        dates.append(date)
        starts.append(len(rests))
        rests.append(rest or "0")
    days, times = np.repeat(dates, np.diff([*starts, len(rests)])), read_times(rests)
    times[0, (days == 0) | (times[0] >= DAY + HOUR)] = np.nan
    return np.vstack([days, times])
