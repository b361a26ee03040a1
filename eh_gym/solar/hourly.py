"""From a trace's rows to clock hours: energy is conserved, and gaps are filled or marked."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .limits import check_span
from .sunlight import Floats
from .trace import DAY, HOUR, Trace, row_starts

SHORT_GAP = 3 * HOUR
NIGHT_SHARE = 0.05  # Of a day's energy: the most that the hours of an empty night usually bring.
NEARBY_DAYS = 7
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Hours:
    """Hourly values, and the length in hours of each gap by what became of it."""

    values: Floats
    start_hour: int
    short: Floats
    nights: Floats
    long: Floats

    def describe_gaps(self) -> str:
        kinds = [
            ("interpolated {} short gap", self.short),
            ("filled {} empty night", self.nights),
            ("kept episodes out of {} long gap", self.long),
        ]
        return ", ".join(
            f"{text.format(gaps.size)}{'s' * (gaps.size > 1)} ({round(gaps.sum(), 2):,.10g} h)"
            for text, gaps in kinds
            if gaps.size
        )


def is_energy(unit: str) -> bool:
    return re.fullmatch(r"[umkMG]?(Wh|J)(/c?m2)?(/day)?", unit) is not None


def to_hours(trace: Trace) -> Hours:
    """Resample: power becomes each hour's mean, and energy each hour's sum."""
    step = trace.step.total_seconds()
    starts, values = merge_repeats(row_starts(trace), trace.values)
    check_span(starts[-1] + step - starts[0])
    if np.isnan(values).all():
        raise ValueError("the trace has no sunlight: every value is missing")
    if step % HOUR == 0:
        starts = starts - starts[0] % HOUR  # Hourly rows stamped at :10 or :30 stay unblurred.
    start_hour = int(starts[0] // HOUR)
    starts = starts - start_hour * HOUR
    ends = starts + _durations(starts, step, is_energy(trace.unit))
    rates = values * (HOUR / (ends - starts)) if is_energy(trace.unit) else values
    first, last = starts[0], ends[-1]
    size = max(1, int(np.ceil(last / HOUR - 1e-9)))

    known = ~np.isnan(rates)
    starts, ends, rates = starts[known], ends[known], rates[known]
    hourly = _spread(starts, ends, rates, size)
    covered = _spread(starts, ends, np.ones(rates.size), size)

    opens, closes = np.append(first, ends), np.append(starts, last)
    after = np.flatnonzero(closes - opens > 1e-3)  # The known row that follows each gap.
    opens, closes = opens[after], closes[after]
    lengths = closes - opens
    idle = np.append(known & False if trace._idle is None else trace._idle[known], False)[after]
    short = ~idle & (lengths <= SHORT_GAP)
    dark = (lengths < DAY) & _usually_dark(hourly, covered, start_hour, opens, closes)
    night = idle | (~short & dark)
    long = ~short & ~night

    gap, hour, begin, end = _pieces(opens[short], closes[short])
    left = rates[np.maximum(after[short] - 1, 0)][gap]
    right = rates[np.minimum(after[short], rates.size - 1)][gap]
    # A row's value stands at its middle, half a step outside the gap.
    along = ((begin + end + step) / 2 - opens[short][gap]) / (lengths[short][gap] + step)
    hourly += np.bincount(hour, (left + (right - left) * along) * ((end - begin) / HOUR), size)
    hourly[_pieces(opens[long], closes[long])[1]] = np.nan
    return Hours(hourly, start_hour % 24, *(lengths[kind] / HOUR for kind in (short, night, long)))


def _usually_dark(
    hourly: Floats, covered: Floats, start_hour: int, opens: Floats, closes: Floats
) -> NDArray[np.bool_]:
    """Whether the nearby days have next to no sun in the clock hours of each gap.

    Going by the data rather than by the clock serves every latitude, and files kept in UTC.
    """

    def by_day(series: Floats) -> Floats:
        return np.pad(series, (start_hour, -(start_hour + series.size) % 24)).reshape(-1, 24)

    def nearby(days: Floats) -> Floats:
        padded = np.pad(days, ((NEARBY_DAYS, NEARBY_DAYS), (0, 0)))
        return np.sum([padded[at : at + len(days)] for at in range(2 * NEARBY_DAYS + 1)], axis=0)

    seen = nearby(by_day(covered))
    usual = nearby(by_day(hourly)) / np.maximum(seen, 1e-9)
    days_seen = nearby(np.sign(by_day(covered).max(axis=1, keepdims=True)))[:, 0]
    running = np.append(0.0, np.cumsum(usual))
    first = np.ceil(opens / HOUR).astype(np.intp) + start_hour
    last = np.floor(closes / HOUR).astype(np.intp) + start_hour
    day = (opens // HOUR + start_hour).astype(np.intp) // 24
    dark = running[last] - running[first] <= NIGHT_SHARE * usual.sum(axis=1)[day]
    # Where the readings show a night of their own, a gap between two bright hours is not one.
    peak = usual.max(axis=1)[day]
    has_night = ((seen > 0) & (usual <= 0.01 * usual.max(axis=1, keepdims=True))).sum(axis=1) >= 4
    edges = usual.take([first - 1, last], mode="clip").min(axis=0)
    noon = has_night[day] & (edges > 0.3 * peak)
    return dark & ~noon & (days_seen[day] >= 2)  # One day alone cannot show which hours are dark.


def merge_repeats(starts: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Average rows that share a time: overlapping exports, or the hour that autumn repeats."""
    firsts = np.flatnonzero(np.append(True, np.diff(starts) > 0))
    if firsts.size == starts.size:
        return starts, values
    counts = np.add.reduceat(~np.isnan(values), firsts, dtype=np.float64)
    counts[counts == 0] = np.nan
    return starts[firsts], np.add.reduceat(np.nan_to_num(values), firsts) / counts


def _durations(starts: Floats, step: float, energy: bool) -> Floats:
    """How long each row holds: until the next one, unless rows are missing between them."""
    spacing = np.append(np.diff(starts), step)
    holds = spacing <= 1.5 * step
    if not energy and np.mean(np.abs(spacing - step) <= 0.1 * step) < 0.5:
        holds |= spacing <= HOUR  # A logger that writes only when the reading changes.
    # Four equal spacings in a row are a change of step, not a run of gaps.
    same = np.abs(np.diff(spacing)) <= 0.01 * spacing[1:]
    runs = np.flatnonzero(same[:-2] & same[1:-1] & same[2:] & ~holds[:-3] & (spacing[:-3] <= HOUR))
    holds[runs[:, None] + np.arange(4)] = True
    return np.where(holds, spacing, step)


def _pieces(starts: Floats, ends: Floats) -> tuple[Indices, Indices, Floats, Floats]:
    """Cut intervals at the hours. Returns each piece's interval, hour, start and end."""
    first = (starts // HOUR).astype(np.intp)
    counts = np.maximum(np.ceil(ends / HOUR - 1e-9).astype(np.intp) - first, 0)
    interval = np.repeat(np.arange(starts.size), counts)
    hour = np.arange(interval.size) + (first - np.cumsum(counts) + counts)[interval]
    begin = np.maximum(starts[interval], hour * HOUR)
    return interval, hour, begin, np.minimum(ends[interval], (hour + 1) * HOUR)


def _spread(starts: Floats, ends: Floats, rates: Floats, size: int) -> Floats:
    """Integrate constant rates over each hour, a block at a time to bound the memory."""
    total = np.zeros(size)
    for at in range(0, starts.size, 1 << 18):
        block = slice(at, at + (1 << 18))
        row, hour, begin, end = _pieces(starts[block], ends[block])
        total += np.bincount(hour, rates[block][row] * ((end - begin) / HOUR), size)
    return total
