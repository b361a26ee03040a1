"""Picks a table's column, or says why the user must."""

import numpy as np

from ...hourly import is_energy
from ...sunlight import Floats
from ..assembly import Reading, assemble
from ..clock.clock import Clock
from ..clock.untimed import DARK, has_nights
from ..options import Options, listed, option, quoted
from ..table.table import Table
from .candidates import Candidate, candidates
from .counters import is_counter, never_turns, rise_of
from .names import Quantity, Rank, named_counter
from .numbers import numbers_in

Group = list[Candidate]
_MOST_AT_ONCE = 8  # More equal candidates are refused unread.
_RIVALS = (Quantity.OUTPUT, Quantity.GLOBAL, Quantity.IRRADIANCE, Quantity.POWER)
_COUNTER = (
    f"give read_trace {option('cumulative', True)} to read its rise in each row, or "
    f"{option('cumulative', False)} to take it as it stands"
)


def choose(table: Table, clock: Clock, options: Options) -> Reading:
    named = [Candidate(Rank(Quantity.OUTPUT, False), table.find(options.column))]
    groups = candidates(table, clock) if options.column is None else [named]
    candidate, trace, notes = _best(table, clock, groups, options)
    timely = "tells the time" * bool(clock.columns & set(candidate.columns))
    notes.taken["cumulative"] = bool(options.cumulative)
    if options.cumulative:  # A counter is read at the end of its rise, unless the user says not.
        placed = options.stamps is not None or notes.taken.get("stamps") == "end"
        notes.taken["stamps"] = options.stamps or "end"
        trace = rise_of(trace, placed)
    elif options.cumulative is None and is_counter(trace):
        notes.doubts.append(f"{quoted(candidate.label(table))} is a counter: {_COUNTER}")
    elif options.cumulative is None and (how := never_turns(trace) or timely):
        notes.doubts.append(f"{quoted(candidate.label(table))} {how}: check {option('column')}")
    return Reading(candidate, trace, notes)


def _best(table: Table, clock: Clock, groups: list[Group], options: Options) -> Reading:
    everything = [candidate for group in groups for candidate in group]
    # A lone column without a name is like an array: there is nothing to mistake it for.
    rivals, lone = everything.copy(), len(everything) == 1 and not any(table.names)
    counters: list[Reading] = []
    passed: list[Reading] = []
    for group in groups:
        quantity = group[0].rank.quantity
        if quantity == Quantity.OTHER or (quantity == Quantity.UNKNOWN and counters + passed):
            break
        many = len(group) > _MOST_AT_ONCE  # Then the first rows say which are worth reading.
        few = [c for c in group if not many or _dips(table.sample[c.columns[0]])]
        if not 0 < len(few) <= _MOST_AT_ONCE:
            raise _ambiguous(table, group, rivals, group[0].rank.unsure)
        read = assemble(table, clock, few, options)
        found = [reading for reading in read if not np.isnan(reading.trace.values).all()]
        if not found and (quantity < Quantity.UNKNOWN or len(group) == 1):
            cell = table.sample[group[0].columns[0]][0]
            raise ValueError(
                f"{quoted(group[0].label(table))} has no readings, only cells such as "
                f"{quoted(cell)}: give {option('column')} one of {table.describe()}"
            )
        rivals = [other for other in rivals if other in few or other not in group]
        for reading in [r for r in found if not _is_filler(r.trace.values)] or found:
            if is_counter(reading.trace):
                counters.append(reading)
            elif lone or not group[0].rank.unsure or has_nights(reading.trace) is not False:
                passed.append(reading)
                continue
            rivals.remove(reading.candidate)
        if taken := counters if options.cumulative else passed:
            return _only(table, taken, rivals)
    if counters + passed and (options.cumulative, options.column) != (None, None):
        return _only(table, counters + passed, [])
    if counters:
        labels = listed(quoted(reading.candidate.label(table)) for reading in counters)
        raise ValueError(f"it has only a running total, {labels}: {_COUNTER}")
    if not everything:
        raise ValueError("it has times but no column of numbers")
    cure = f"if one of {_described(table, everything)} is, name it with {option('column')}"
    raise ValueError(f"no column looks like sunlight, by its name or by its nights: {cure}")


def _dips(cells: list[str]) -> bool:
    values = np.abs(numbers_in(cells))
    return bool(values.min(initial=np.inf) <= DARK * values.max(initial=0))


def _only(table: Table, found: list[Reading], everything: Group) -> Reading:
    """The one reading of `found`, with a word about other columns that would serve as well."""
    units = [reading.trace.unit for reading in found]
    if len(found) == 2 and all(units) and is_energy(units[0]) != is_energy(units[1]):
        found = [found[is_energy(units[0])]]  # One source, as power and as energy.
    if len(found) > 1:
        rank = found[0].candidate.rank
        unsure = rank.quantity == Quantity.UNKNOWN or not has_nights(found[0].trace)
        raise _ambiguous(table, [r.candidate for r in found], everything, rank.unsure and unsure)
    chosen, _, notes = found[0]
    if rivals := [other for other in everything if _is_rival(table, other, chosen)]:
        took = f"took {quoted(chosen.label(table))} rather than {_described(table, rivals)}"
        notes.doubts.append(f"{took}: settle it with an option such as {chosen.choice(table)}")
    return found[0]


def _is_rival(table: Table, other: Candidate, chosen: Candidate) -> bool:
    wordy = table.is_wordy(other.columns[0])
    if wordy or named_counter(other.label(table)) or set(other.columns) <= set(chosen.columns):
        return False
    if other.rank.quantity in _RIVALS and not other.rank.lesser:
        return other.rank[:2] >= chosen.rank[:2]
    # What was taken for want of better has every other series for a rival.
    lesser = chosen.rank.lesser and len(chosen.columns) == 1
    weak = chosen.rank.quantity >= Quantity.COMPONENT
    weak = weak or (lesser and other.rank.quantity == Quantity.UNKNOWN)
    return weak and not _is_filler(numbers_in(table.sample[other.columns[0]]))


def _is_filler(values: Floats) -> bool:
    """Nothing, a constant, or the rows' numbers."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.isnan(values).all() or (steps.size > 1 and set(np.unique(steps)) in ({0}, {1})))


def _described(table: Table, group: Group) -> str:
    return table.describe(sorted({at for candidate in group for at in candidate.columns}))


def _ambiguous(table: Table, group: Group, everything: Group, unsure: bool) -> ValueError:
    group = group + [o for o in everything if o not in group and _is_rival(table, o, group[0])]
    cures = [option("column") if unsure else group[0].choice(table)]
    if table.grid.delimiter == "," and table.names == ["", ""]:
        cures.append(f"{option('decimal', ',')} if each row is one number")
    return ValueError(
        f"the sunlight may be in any of the columns {_described(table, group)}: give read_trace "
        f"one, such as {', or '.join(cures)}"
    )
