"""Whether a series has the shape of sunlight: nights, a day of 24 hours, and no spike."""

from datetime import timedelta

import numpy as np

from .hourly import Hours
from .options import option
from .trace import DAY, HOUR, Trace, row_starts, timed_trace

_USUAL_MINUTES = (0.5, 1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 120, 180)


def has_nights(trace: Trace) -> bool | None:
    """Dark or unlogged in the same four hours, and lit at one time on most days. None: too few."""
    step, known = trace.step.total_seconds(), ~np.isnan(trace.values)
    day = DAY if trace._starts is not None else step * _rows_a_day(trace) or DAY
    starts, values = row_starts(trace)[known], trace.values[known]
    if 6 * step > day or np.ptp(starts) + step < day:
        return None
    hours = (starts % day * 24 // day).astype(np.intp)
    lit = values > 0.05 * np.quantile(values, 0.95)
    share = np.bincount(hours, lit, 24) / np.bincount(hours, minlength=24).clip(1)
    return bool(share.max() > 0.5 and np.min(sum(np.roll(share, k) for k in range(4))) < 0.2)


def check_hourly(trace: Trace) -> None:
    """For rows that were taken as hours, for want of times."""
    if _usual_minutes(rows := _rows_a_day(trace)) not in (None, 60):
        raise ValueError(
            f"it repeats every {rows} values, so they are no hours: {spacing_cure(rows)}"
        )


def spacing_cure(rows_a_day: float) -> str:
    minutes = _usual_minutes(rows_a_day)
    step = option("step", timedelta(minutes=minutes) if minutes else None)
    return f"give read_trace or eh_gym.Trace the rows' spacing with {step}"


def _usual_minutes(rows: float) -> float | None:
    """The step that gives a day so many rows, if loggers use it. Made-up series have others."""
    return next((m for m in _USUAL_MINUTES if abs(rows * m / 1440 - 1) < 0.07), None)


def _rows_a_day(trace: Trace) -> int:
    """The steps in the strongest cycle, or 0 where none stands out."""
    places = np.round(row_starts(trace) / trace.step.total_seconds()).astype(np.intp)
    values = np.bincount(places[places < 100_000], np.nan_to_num(trace.values[places < 100_000]))
    if values.size < 96 or not np.ptp(values):
        return 0
    # Padded, since a file need not hold whole days.
    spectrum = np.abs(np.fft.rfft(values - values.mean(), 16 * values.size)) ** 2
    peak = int(spectrum.argmax())
    rows = 16 * values.size / peak if peak > 24 and spectrum[peak] > spectrum.sum() / 80 else 0
    return round(1440 / minutes if (minutes := _usual_minutes(rows)) else rows)


def check_peak(trace: Trace, hours: Hours) -> None:
    """The highest hour sets the scale, so one that stands far clear would darken all others."""
    lit = np.sort(hours.values[hours.values > 0])
    above_most = lit.size >= 24 and lit[-1] > 4 * np.quantile(lit, 0.95, method="lower")
    if above_most or (lit.size >= 60 and lit[-1] > 2 * lit[-4]):
        reading = float(np.nanmax(trace.values))
        raise ValueError(
            f"the trace has a spike of {reading:g} in hour {np.nanargmax(hours.values)}, which "
            f"would scale the rest down: make it NaN, or read with {option('missing', reading)}. "
            'If it is real, pass the hourly values as trace={"values": ...}'
        )


def warnings_about(trace: Trace, hours: Hours) -> list[str]:
    """What would make a poor environment of a trace that was read correctly."""
    if trace.step > timedelta(hours=6):
        return [f"its step of {trace.step / timedelta(hours=1):g} h hides the nights"]
    if trace._starts is None or hours.values.size < 48:
        return []
    values, clock = np.nan_to_num(hours.values), hours.start_hour + np.arange(hours.values.size)
    if has_nights(timed_trace(hours.values, clock.astype(float) * HOUR, HOUR, "", "")) is False:
        return ["it has no nights, or is dark on most days"]
    centre = values @ np.exp(2j * np.pi * (clock + 0.5) / 24)
    noon = float(np.angle(centre) * 12 / np.pi % 24)  # The energy's mean time of day.
    if abs(centre) <= 0.4 * values.sum() or abs(noon - 12.5) <= 4:
        return []
    return [
        f"its sun is highest near {round(noon) % 24:02}:00, as in a file kept in UTC, and the "
        "environment's time of day follows that clock: give local times, or give read_trace "
        f"the site's own offset, which is about {option('utc_offset', round(12.25 - noon))}"
    ]
