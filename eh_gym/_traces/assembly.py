"""Makes traces of a table's candidate columns."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from eh_gym._traces.body import Body, read_body
from eh_gym._traces.cells import TEXT
from eh_gym._traces.clock import Clock, is_time_name
from eh_gym._traces.columns import Candidate, unit_of
from eh_gym._traces.dates import to_seconds
from eh_gym._traces.figures import UNREADABLE
from eh_gym._traces.marks import settle
from eh_gym._traces.options import Options, listed, option, quoted
from eh_gym._traces.sunlight import Floats
from eh_gym._traces.table import Table
from eh_gym._traces.timeline import Timeline, arrange
from eh_gym._traces.trace import DAY, Trace, drop_markers, timed_trace

_STEP = option("step", timedelta(minutes=15))


@dataclass(frozen=True)
class Reading:
    trace: Trace
    doubts: list[str]  # What was assumed or skipped.
    timed: bool  # Whether the step comes from the file.


def assemble(table: Table, clock: Clock, group: list[Candidate], options: Options) -> list[Reading]:
    """One pass over the file, for all of `group`."""
    body = read_body(table, clock, {at for candidate in group for at in candidate.columns})
    line = _timeline(table, clock, body, options)
    readings = []
    for candidate in group:
        doubts = [*table.grid.doubts, *body.doubts]
        values, unit = _sum(table, body, candidate, options, doubts)
        name = "+".join(table.names[at] for at in candidate.columns if table.names[at])
        if line is not None:
            trace = timed_trace(values[line.order], line.starts, line.step, unit, name)
        else:
            values = _without_total(values, doubts)
            trace = Trace(values, options.step or timedelta(hours=1), unit, name)
            if options.step is None:
                doubts += _check_days(trace.values)
        readings.append(Reading(trace, doubts, line is not None))
    return readings


def _timeline(table: Table, clock: Clock, body: Body, options: Options) -> Timeline | None:
    if body.stamps is None:
        for at, name in enumerate(table.names):
            if options.step is None and is_time_name(name) and TEXT in table.kinds[at][:1]:
                raise ValueError(
                    f"cannot read times such as {quoted(table.sample[at][0])}: write them as "
                    f"2024-01-31 13:00, or give read_trace the rows' spacing, such as {_STEP}"
                )
        _drop_footer(body)
        return None
    heading = " ".join(table.heading(at) for at in clock.roles.values())
    seconds = to_seconds(body.stamps, body.rows, heading, options.dayfirst, body.doubts)
    of_day = body.stamps["seconds"]
    ending = clock.ending or (of_day.max() == DAY and of_day.min() > 0)
    if options.step is not None and clock.daily:  # Dates alone cannot place shorter rows.
        return None
    line = arrange(seconds, bool(ending))
    if options.step is not None and abs(options.step.total_seconds() - line.step) > 1e-3:
        raise ValueError(
            f"its times are {timedelta(seconds=line.step)} apart, not {options.step}: "
            "step is for files without times"
        )
    return line


def _drop_footer(body: Body) -> None:
    """Without times, only its place at the end tells a footer from a reading that is text."""
    for column in body.columns.values():
        figures = np.concatenate(column.blocks)
        last = np.flatnonzero(~np.isnan(figures["value"])).max(initial=-1)
        text = np.flatnonzero(figures["style"][last + 1 :] == UNREADABLE)
        column.blocks = [figures[: last + 1 + text[0]] if text.size and last >= 0 else figures]


def _sum(
    table: Table, body: Body, candidate: Candidate, options: Options, doubts: list[str]
) -> tuple[Floats, str]:
    parts, units = [], []
    for at in candidate.columns:
        values, unit = settle(table, at, body.columns[at], body.rows, options.decimal, doubts)
        units.append(unit or unit_of(table, at, body.footer))
        parts.append(drop_markers(values, units[-1]))
    if len(set(units)) > 1:
        raise ValueError(f"cannot add columns in the units {listed(map(repr, units))}")
    size = min(part.size for part in parts)
    return sum((part[:size] for part in parts[1:]), parts[0][:size]), units[0]


def _without_total(values: Floats, doubts: list[str]) -> Floats:
    rest = values[:-1]
    if np.count_nonzero(rest > 0) >= 8 and np.isclose(values[-1], np.nansum(rest), rtol=1e-3):
        doubts.append(f"dropped the last row, {values[-1]:g}, as the total of the others")
        return rest
    return values


def _check_days(values: Floats) -> list[str]:
    """Rows without times are hours, unless their nights say otherwise."""
    known = np.nan_to_num(values)
    if known.size < 96 or not np.ptp(known):
        return []
    spectrum = np.abs(np.fft.rfft(known[:100_000] - known[:100_000].mean())) ** 2
    cycles = int(spectrum.argmax())
    period = min(known.size, 100_000) / max(cycles, 1)
    if cycles < 2 or spectrum[cycles] < 0.2 * spectrum.sum() or 20 < period < 29:
        return []
    minutes = min((1, 2, 5, 10, 15, 20, 30, 120, 180), key=lambda n: abs(np.log(period * n / 1440)))
    step = option("step", timedelta(minutes=minutes))
    return [
        f"it has no times, so each row was taken as an hour, but it repeats every {period:.0f} "
        f"rows: give read_trace the rows' spacing, such as {step}"
    ]
