"""Reads a solar file: file → sheets → table → clock and column → trace. It loads pandas."""

import os
import re
from pathlib import Path

from ..counters import rise_of
from ..names import Quantity, rank_of
from ..options import Options, listed, option, quoted
from ..shape import check_hourly
from ..units import plain
from .choice import candidates, choose
from .clock import Clock, find_clock
from .daily_rows import one_row_a_time
from .files import open_sheets
from .sheets import Sheet
from .table import Table, find_table
from .values import Reading


def read(path: str | os.PathLike[str], options: Options) -> Reading:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's name, got {type(path).__name__}")
    if re.match(r"[a-zA-Z][\w+.-]+://", str(path)) and not os.path.exists(path):
        raise ValueError(f"{path}: only local files are read, so download it first")
    try:
        sheets = _named(open_sheets(Path(os.path.expanduser(path)), options), options.sheet)
        trace, notes = choose(*_best(sheets, options))
        if "stamps" not in notes.taken and not options.step:
            check_hourly(trace)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if options.cumulative:  # A counter is read at the end of its rise, unless the user says not.
        trace = rise_of(trace, placed=bool(options.stamps) or notes.taken.get("stamps") == "end")
        notes.taken["stamps"] = options.stamps or "end"
    notes.warnings[:] = [f"{path}: {warning}" for warning in notes.warnings]
    return Reading(trace, notes)


def _named(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    exact = [sheet for sheet in sheets if name is None or plain(sheet.name) == plain(name)]
    if found := exact or [x for x in sheets if plain(name or "") in plain(x.name).split(".")]:
        return found
    names = listed(quoted(sheet.name) for sheet in sheets)
    if sheets:
        raise ValueError(f"it has no sheet {name!r}, only {names}")
    raise ValueError(
        "it is empty, or no table: unpack it, save it as CSV or .xlsx, or load it yourself, such "
        "as with pvlib.iotools, and pass the Series"
    )


def _best(sheets: list[Sheet], options: Options) -> tuple[Table, Clock]:
    """The sheet with a column that is named as sunlight, or else with ten times as many rows."""
    found, errors = [], []
    for sheet in sheets:
        try:
            table = find_table(one_row_a_time(sheet), options)
            ranks = candidates(table, clock := find_clock(table)).values()
        except ValueError as error:
            errors.append((len(sheet.head), error))
            continue
        rows, sunny = len(table.sample[0]), min(ranks).quantity < Quantity.UNKNOWN
        found.append((rows * (10_000 if sunny and rows > 1 else 1), table, clock))
    if not found:
        raise max(errors, key=lambda item: item[0])[1]
    most = max(merit for merit, _, _ in found)
    equal = [(table, clock) for merit, table, clock in found if 10 * merit > most]
    if len(names := [table.sheet.name for table, _ in equal]) > 1:
        cure = f"give one, such as {option('sheet', min(names, key=rank_of))}"
        raise ValueError(f"the sunlight may be in any of {listed(map(quoted, names))}: {cure}")
    return equal[0]
