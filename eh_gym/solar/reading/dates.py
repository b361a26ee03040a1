"""From dates to days: settles the order of day and month, and supplies what is left out."""

import re

import numpy as np
import pandas as pd

from ..options import Notes, option
from ..sunlight import Floats
from .stamps import NO_YEAR

# In a header or a first cell. Nobody writes the month first with dots.
_ORDER = re.compile(
    r"(?i)(?<![-/.\w])(?<!yy )((mm?)[-/. ]dd?|(dd?|tt|jj|gg)[-/. ]mm?)\b|\b\d\d?\. ?\d\d?\."
)
_EITHER = f"{option('dayfirst', True)} or {option('dayfirst', False)}"


def to_days(rows: np.ndarray, heading: str, dayfirst: bool | None, notes: Notes) -> Floats:
    """Days since 1970. A row without a date has that of the row above."""
    dated = np.flatnonzero(rows)
    firsts = dated[np.append(True, np.diff(rows[dated]) != 0)]
    dates, several = rows[firsts], rows.size >= 2 * firsts.size
    orders = {order: _days(dates, order) for order in (False, True) if dayfirst in (None, order)}
    valid = [order for order, days in orders.items() if not np.isnan(days).any()]
    if not valid:
        date = dates[max(np.isnan(days).argmax() for days in orders.values())]
        why = "does not exist" if date > 0 else f"does not fit the order: see {_EITHER}"
        raise ValueError(f"the date {abs(date) // 100 % 100:02}/{abs(date) % 100:02} {why}")
    if len(valid) == 2 and np.ptp(orders[True] - orders[False]):
        running = [x for x in valid if 2 * sum(abs(np.diff(orders[x])) == 1) >= dates.size]
        if stated := _ORDER.search(heading):
            valid = [not stated[2]]  # The group of a leading month.
        elif len(valid := running) == 1 and several:
            first = "day" if running[0] else "month"
            notes.warnings.append(f"took its {first} first, so that days follow: see {_EITHER}")
        else:
            raise ValueError(f"its dates may have the day or the month first: give {_EITHER}")
    notes.taken["dayfirst"] = valid[-1] if dates.min() < 0 else None
    # A spreadsheet of the other order turns 01/02 into a wrong date, and leaves 13/02 as text.
    jumps, mixed = np.abs(np.diff(orders[valid[-1]])), dates.min() < 0 < dates.max()
    if (mixed and jumps.max() > 27) or (dates.min() < 0 and 2 * sum(jumps > 360) > jumps.size):
        raise ValueError("its dates jump by months or years: write them all as 2024-01-31")
    return orders[valid[-1]].repeat(np.diff(np.append(0, firsts[1:]), append=rows.size))


def _days(dates: np.ndarray, dayfirst: bool) -> Floats:
    """NaN where there is no such date."""
    year, month, day = abs(dates) // 10_000, abs(dates) // 100 % 100, abs(dates) % 100
    month, day = np.where((dates < 0) & dayfirst, [day, month], [month, day])
    if (year == NO_YEAR).all():
        turns = np.diff(month, prepend=month[0])
        year = np.cumsum((turns < -6).astype(np.int64) - (turns > 6))
        leap = year[(month == 2) & (day == 29)]
        year = year + (2000 - leap[0] if leap.size else 2001)
    year = np.where(year == NO_YEAR, year[year != NO_YEAR].max(), year)
    year = np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)
    written = (year * 10_000 + month * 100 + day).astype(str)
    days = pd.to_datetime(written, format="%Y%m%d", errors="coerce")
    return (days.to_numpy("M8[D]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")
