"""Makes traces of a table's candidate columns, with each row in its interval of time."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ..sunlight import Floats
from ..timeline import Timeline, arrange
from ..trace import DAY, HOUR, Trace
from ..units import folded
from .clock.clock import ENDS, LOCAL, Clock, stated_offset
from .clock.dates import to_seconds
from .clock.untimed import by_count, doubt_hours, within_days
from .column.candidates import Candidate
from .column.names import words
from .column.values import read_values
from .options import Notes, Options, option
from .table.body import Body, read_body
from .table.known_formats import stamps_close_rows
from .table.table import Table

_STARTS = re.compile(r"\b(start|begin|(from|von|van|debut|inicio|inizio)\b)|(beginn|anfang)\b")
_SPAN = r"(\w*interva+l+[eso]?|period\w*|hour|time ?step|minutes)"
_SIDE = r"(start|beginn?|ende?|fine?|anfang)(ing)?"
_PROSE = re.compile(  # "End of the interval" or "hour ending", unless it is denied or has a date.
    rf"(\b(?<!not the )(?<!until the )(?<!until ){_SIDE}(/end)?.(of|des?|del?l?)\b[-\w ']{{0,30}}?"
    rf"{_SPAN}|({_SPAN}|stamps?|time.(reference|label))('s|.(position|label))?[-_ :=]*{_SIDE}"
    rf"|(preceding|previous|the [lp]ast) (\d+.)?{_SPAN}|ending at the|label\W+right"
    rf"|{_SPAN} (preceding|before|prior to|up to) (the|each) (\w+ )?(time\w*|stamp))"
    r"\b(?![^\w\n]*([\w:]+ )?\d\d?[^\w\n:]+(\w+\W+)?\d|[^\w\n]*\d{4})"
)


class Reading(NamedTuple):
    candidate: Candidate
    trace: Trace
    notes: Notes


def assemble(table: Table, clock: Clock, group: list[Candidate], options: Options) -> list[Reading]:
    """One pass over the file, for all of `group`."""
    body = read_body(table, clock, {at for candidate in group for at in candidate.columns})
    grid = table.grid
    shared = Notes([*grid.doubts, *body.doubts], {"sheet": grid.name, "encoding": grid.encoding})
    sums = [read_values(table, body, candidate, options) for candidate in group]
    body = _without_footer(body, [values for values, _, _ in sums], shared)
    line = _timeline(table, clock, body, options, shared)
    readings = []
    for candidate, (values, unit, own) in zip(group, sums, strict=True):
        values = values[: body.rows.size]
        name = "+".join(table.names[at] for at in candidate.columns if table.names[at])
        step = options.step or timedelta(hours=1)
        trace = line.trace(values, unit, name) if line else Trace(values, step, unit, name)
        guessed = [] if clock.timed else doubt_hours(table, clock, trace, options.step is None)
        notes = Notes(shared.doubts + own.doubts + guessed, shared.taken | own.taken)
        readings.append(Reading(candidate, trace, notes))
    return readings


def _without_footer(body: Body, columns: list[Floats], notes: Notes) -> Body:
    """Drop a last row that passes for data: a total, or the time of export under a footer."""
    lit = [values for values in columns if np.count_nonzero(values[:-1] > 0) >= 8]
    totals = [v[-1] for v in lit if np.isclose(v[-1], np.nansum(v[:-1]), rtol=1e-3, atol=0)]
    if totals:
        notes.doubts.append(f"dropped the last row, {totals[0]:g}, as the total of the others")
    apart = body.stamps.size > 1 and body.rows[-1] - body.rows[-2] > 1
    if totals or (apart and body.footer and all(np.isnan(values[-1]) for values in columns)):
        return replace(body, rows=body.rows[:-1], stamps=body.stamps[:-1])
    return body


def _timeline(
    table: Table, clock: Clock, body: Body, options: Options, notes: Notes
) -> Timeline | None:
    """None where the rows simply follow each other."""
    columns = [part.at for part in clock.parts.values()]
    notes.taken["time_column"] = "+".join(map(table.label, columns))
    if not clock.timed:
        if options.stamps or options.utc_offset:
            raise ValueError("it has no times, so stamps and utc_offset do not apply")
        return by_count(body.stamps["seconds"], options.step, notes)
    heading = " ".join(f"{table.heading(at)} {table.sample[at][0]}" for at in columns)
    seconds = to_seconds(body.stamps, body.rows, heading, options.dayfirst, notes)
    names = [words(table.heading(at)) for at in columns]
    offsets, shift = body.stamps["offset"] * 60.0, options.utc_offset
    if shift is None and not offsets.any() and (shift := stated_offset(table, clock)):
        notes.taken["time_column"] += f", moved by the {shift:+g} h that the file states"
    if offsets.any() and np.unique(offsets).size <= 4:  # With more, "10:00-10:15" was an interval.
        seconds -= offsets
        seconds += offsets[seconds.argmin()] if options.utc_offset is None else 0
    elif options.utc_offset and any(map(LOCAL.search, names)):
        raise ValueError("its times are local already: utc_offset is for times in UTC")
    closing = options.stamps == "end" if options.stamps else _closing(table, clock, body, names)
    if clock.daily:  # Rows are placed by their order, which says nothing about ends.
        seconds, closing = within_days(seconds, options.step, notes), False
    line = arrange(seconds + HOUR * (shift or 0), closing)
    if options.step is not None and abs(options.step.total_seconds() - line.step) > 1e-3:
        apart = f"{timedelta(seconds=line.step)} apart, not {options.step}"
        raise ValueError(f"its times are {apart}: step is for files without times")
    notes.taken["stamps"] = "end" if line.closing else "start"
    explained = shift or options.cumulative or clock.columns != set(columns)
    if closing is None and line.runs_to_midnight() and not explained:
        cure = f"settle it with {option('stamps', 'start')} or {option('stamps', 'end')}"
        notes.doubts.append(f"took stamps as starts, though the last is at midnight: {cure}")
    return line


def _closing(table: Table, clock: Clock, body: Body, names: list[str]) -> bool | None:
    """What the columns' names say, else the lines around the data, the format or the notation."""
    remarks = [name for name in table.names if "(" in name] + list(map(" ".join, body.footer))
    prose = _PROSE.search(folded("\n".join(table.preamble(header=False) + remarks)))
    if prose or any(_STARTS.search(name) or ENDS.search(name) for name in names):
        ends = any(map(ENDS.search, names)) or not (prose and _STARTS.search(prose[0]))
        return ends and not any(map(_STARTS.search, names))
    seconds = body.stamps["seconds"]
    if "elapsed" in clock.parts:  # Hours numbered from 1.
        return list(np.unique(seconds)[:2] / clock.parts["elapsed"].scale) == [1, 2] or None
    written_24 = 2 * np.count_nonzero(body.stamps["late"]) > np.count_nonzero(seconds % DAY == 0)
    return bool(written_24) or stamps_close_rows(table.above, table.names) or None
