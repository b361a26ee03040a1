"""Columns that count energy up, for ever or for a day, rather than give each row's own."""

import numpy as np

from .hourly import is_energy, merge_repeats
from .names import COUNTER, MAYBE_COUNTER, Quantity, rank_of, words
from .sunlight import Floats
from .trace import DAY, HOUR, Trace, row_starts, timed_trace


def is_counter(trace: Trace) -> bool:
    """Sunlight falls as often as it rises. A counter stands still instead, or starts again."""
    if COUNTER.search(name := words(trace.column)):
        return True
    light = Quantity.GLOBAL <= rank_of(trace.column).quantity <= Quantity.IRRADIANCE
    if not is_energy(trace.unit) and (trace.unit or light):
        return False
    known = ~np.isnan(trace.values)
    values, starts = trace.values[known], row_starts(trace)[known]
    change = np.diff(values)
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    resets = np.count_nonzero(values[1:] < 0.2 * values[:-1])
    if not rises or falls - resets > 0.02 * rises or falls > 0.4 * max(rises, 3):
        return False
    # A morning alone also rises throughout, so unless so named, it must have sat out a night.
    ends = np.append(np.flatnonzero(change), values.size - 1)
    begins = np.append(0, ends[:-1] + 1)
    held = np.where(values[ends] > 0, starts[ends] - starts[begins], 0)
    skipped = np.diff(starts)[values[:-1] > 0].max(initial=0)
    rests = held.max() >= 3 * HOUR or skipped >= 6 * HOUR
    return bool(MAYBE_COUNTER.search(name) or (rises >= 6 and rests and np.ptp(starts) > 0.9 * DAY))


def rise_of(trace: Trace, placed: bool) -> Trace:
    """What the counter gained up to each row, a step earlier unless the rows are so `placed`."""
    starts, values = merge_repeats(row_starts(trace), trace.values)
    values, step = _bridged(values), trace.step.total_seconds()
    gain = np.diff(values, prepend=np.nan)
    reset = np.append(False, values[1:] < 0.5 * values[:-1])
    gain[reset] = values[reset]
    spacing = np.diff(starts, prepend=starts[0])
    gap, rises = spacing > 1.5 * step, gain[(spacing <= 1.5 * step) & (gain > 0)]
    # Where it rose no more than in a usual row, the gap was dark. A reset shows that only at dusk.
    small = gain <= 1.001 * (np.median(rises) if rises.size else 0)
    idle = gap & small & (~reset | (np.roll(small, 1) & (spacing < DAY)))
    gain[gap & ~idle & (gain > 0)] = np.nan
    rise = timed_trace(gain.clip(0), starts - step * (not placed), step, trace.unit, trace.column)
    object.__setattr__(rise, "_idle", idle & ~np.isnan(np.roll(gain, 1)))
    return rise


def _bridged(values: Floats) -> Floats:
    """A sleeping inverter reports 0 and then goes on from where it was: that is no reset."""
    rows = np.arange(values.size)
    counting = values > 0
    before = values[np.maximum.accumulate(np.where(counting, rows, 0))]
    after = values[np.minimum.accumulate(np.where(counting, rows, rows[-1])[::-1])[::-1]]
    held = np.where((values == 0) & (after >= before), before, values)
    first = int(np.argmax(counting))
    if values[first] > np.nanmax(values) - values[first]:  # It was counting before the file began.
        held[:first] = np.where(held[:first] == 0, values[first], held[:first])
    return held
