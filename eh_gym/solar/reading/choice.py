"""Picks the column that holds the sunlight, or says why the user must."""

from itertools import groupby

import numpy as np

from ..counters import is_counter
from ..hourly import is_energy
from ..names import SUMS, Quantity, Rank, rank_of, without_unit, words
from ..options import option
from ..shape import has_nights
from .cells import NUMBER, STAMP, TEXT, read_numbers
from .clock import Clock
from .rows import column_of, devices, read_columns
from .table import Table
from .times import place_rows
from .values import Columns, Reading, make_trace, unit_of

_MOST_AT_ONCE = 8


def candidates(table: Table, clock: Clock) -> dict[Columns, Rank]:
    """The columns of numbers, best first."""
    if table.options.column is not None:
        return {table.find(table.options.column): Rank(Quantity.OUTPUT)}
    found: dict[Columns, Rank] = {}
    others = {*clock.columns, *devices(table)}
    for at, kinds in enumerate(table.kinds):
        wordy = NUMBER not in kinds and (TEXT in kinds or STAMP in kinds)
        if not wordy and at not in others:
            found[(at,)] = rank_of(table.headings[at], unit_of(table, at))
    bare = [words(without_unit(name)) for name in table.names]
    for parts, quantity in SUMS.items():
        if set(parts) <= set(bare):
            found[tuple(map(bare.index, parts))] = Rank(quantity, lesser=True)
    if "p" in bare and "h sun" in bare:  # PVGIS. Elsewhere P is rain.
        found[(bare.index("p"),)] = Rank(Quantity.OUTPUT)
    if not found:
        raise ValueError(f"it has times but no column of numbers, only {table.describe()}")
    return dict(sorted(found.items(), key=lambda item: item[1]))


def choose(table: Table, clock: Clock) -> Reading:
    """Reads the best columns, and the next best where those are counters or have no nights."""
    ranks, cumulative = candidates(table, clock), table.options.cumulative
    groups = {rank: [*equals] for rank, equals in groupby(ranks, ranks.__getitem__)}
    best = sum(_worth_reading(table, groups[min(groups)]), ())
    cells, rows, line = place_rows(table, clock, best[:_MOST_AT_ONCE])
    # A lone column without a name is like an array: there is nothing to mistake it for.
    lone = len(ranks) == 1 and not any(table.names)
    spare: dict[Columns, Reading] = {}  # Counters, or the others where a counter is asked for.
    for rank, equals in groups.items():
        if rank.quantity == Quantity.OTHER or (rank.quantity == Quantity.UNKNOWN and spare):
            break
        if not 0 < len(group := _worth_reading(table, equals)) <= _MOST_AT_ONCE:
            raise _ambiguous(table, equals, sure=not rank.unsure)
        if unread := [at for x in group for at in x if at not in cells]:
            cells |= read_columns(table, unread)[0]
        own = {at: column_of(table, cells, at)[rows] for columns in group for at in columns}
        found = {columns: make_trace(table, columns, own, line) for columns in group}
        taken: dict[Columns, Reading] = {}
        for columns in _series(table, found, rank):
            counter = is_counter(trace := found[columns].trace)
            if counter or lone or not rank.unsure or has_nights(trace) is not False:
                (taken if counter == bool(cumulative) else spare)[columns] = found[columns]
        if taken:
            return _only(table, taken, rank)
    if spare and cumulative is not None:
        return _only(table, spare, Rank(Quantity.OUTPUT))
    if spare:
        raise ValueError(
            f"column {table.describe(min(spare))} is a running total: give "
            f"{option('cumulative', True)} to read its rise in each row, or "
            f"{option('cumulative', False)} to take it as it stands"
        )
    cure = f"if one of {table.describe()} is, name it with {option('column')}"
    raise ValueError(f"no column looks like sunlight, by its name or by its nights: {cure}")


def _worth_reading(table: Table, group: list[Columns]) -> list[Columns]:
    """Of many columns of one rank, those that go dark in their first rows."""
    if len(group) <= _MOST_AT_ONCE:
        return group
    sizes = [np.abs(np.nan_to_num(read_numbers(table.sample[x[0]])[0])) for x in group]
    return [x for x, size in zip(group, sizes, strict=True) if size.min() <= 0.05 * size.max()]


def _series(table: Table, found: dict[Columns, Reading], rank: Rank) -> list[Columns]:
    """Those with readings. Flags, small counts and the rows' numbers are a last resort."""
    known = {x: trace.values[trace.values >= 0] for x, (trace, _) in found.items()}
    filled = [columns for columns, values in known.items() if values.size]
    if not filled and (rank.quantity < Quantity.UNKNOWN or len(found) == 1):
        cure = f"give {option('column')} one of {table.describe()}"
        raise ValueError(f"column {table.describe(min(found))} has no readings: {cure}")
    levels = 8 if rank.quantity == Quantity.UNKNOWN else 2
    varied = [x for x in filled if len(filled) > 1 and np.unique(known[x]).size > levels]
    return [x for x in varied if np.diff(known[x], 2).any()] or filled


def _only(table: Table, found: dict[Columns, Reading], rank: Rank) -> Reading:
    """Two count as one where they are a source's power and its energy."""
    energy = {columns: is_energy(trace.unit) for columns, (trace, _) in found.items() if trace.unit}
    if len(found) == 1 or (len(found) == 2 and set(energy.values()) == {False, True}):
        return found[min(found, key=lambda columns: energy.get(columns, False))]
    named = rank.quantity < Quantity.UNKNOWN and has_nights(found[min(found)].trace)
    raise _ambiguous(table, list(found), sure=bool(named) or not rank.unsure)


def _ambiguous(table: Table, group: list[Columns], sure: bool) -> ValueError:
    """It recommends a column only where that is `sure` to be sunlight."""
    name = table.names[at := group[0][0]]
    cure = option("column", (name if table.names.count(name) == 1 else at) if sure else None)
    columns = table.describe(sum(group, ()))
    return ValueError(f"the sunlight may be in any of {columns}: give one, such as {cure}")
