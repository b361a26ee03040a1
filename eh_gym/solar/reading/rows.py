"""Tells a table's data rows from totals, comments, repeated headers and footers."""

import re

import numpy as np
import pandas as pd

from ..names import words
from ..options import listed, quoted
from ..units import plain
from .cells import EMPTY, MISSING, NUMBER, STAMP, TEXT, is_comment, is_total, kind_of, read_numbers
from .stamps import read_stamps
from .table import Table

Cells = dict[int, np.ndarray]  # Whole columns, from the first data row.
_DEVICE = re.compile(
    r"(entity|device|inverter|plant|site|station|sensor|location)s?( (id|name|sn))?"
    r"|serial( number)?|sn|source key|variable|parameter|field|metric|channel|topic"
)


def read_columns(
    table: Table, columns: list[int], date: int | None = None
) -> tuple[Cells, np.ndarray]:
    """These and the others that `data_rows` needs, and the stamps of the column `date`."""
    width = _width(table)
    wanted = sorted({0, width - 1, width, *devices(table), *columns})
    blocks, stamps = [], [np.zeros((3, 0))]
    for block in table.sheet.read(wanted):
        if date is not None:  # Stamps that were read share one text, to save their memory.
            stamps.append(read_stamps(texts := block[:, wanted.index(date)]))
            texts[stamps[-1][1] >= 0] = "0:00"
        blocks.append(block)
    total = is_total(blocks[-1][-1, :1].tolist()) and not is_total(table.sample[0][:1])
    rows = slice(table.start, -1 if total else None)  # A total may add up the times too.
    return dict(zip(wanted, np.vstack(blocks)[rows].T, strict=True)), np.hstack(stamps)[:, rows]


def column_of(table: Table, cells: Cells, at: int) -> np.ndarray:
    """Between spaces, a cell too few shifts the others, so such a row has no reading."""
    if table.sheet.delimiter == " " and TEXT not in table.kinds[-1]:
        return np.where(cells[len(table.names) - 1] != "", cells[at], "")
    return cells[at]


def devices(table: Table) -> list[int]:
    """The columns that name a row's source. One named "Inverter" may as well hold readings."""
    named = [at for at, name in enumerate(table.names) if _DEVICE.fullmatch(words(name))]
    few = [at for at in named if 20 * len(set(table.sample[at])) <= len(table.sample[at])]
    few = [at for at in few if read_numbers(table.sample[at])[0].all()]  # Or it is still night.
    return [at for at in named if NUMBER not in table.kinds[at] or at in few]


def data_rows(table: Table, cells: Cells, timed: np.ndarray | None) -> np.ndarray:
    """Their positions in `cells`. They are the `timed` ones, or without times any with numbers."""
    above = [row + [""] * (max(cells) + 1) for row in table.sheet.head[: table.start]]
    headers, lost, notes = [[plain(row[at]) for at in cells] for row in above], [], table.notes
    plainly = np.char.isdigit(cells[0].astype("U1")) if timed is None else timed
    filled = plainly.copy()
    filled[~plainly] = np.any([column[~plainly] != "" for column in cells.values()], axis=0)
    keep = filled.copy() if timed is None else timed.copy()
    for at in np.flatnonzero(filled & ~plainly):
        row = [plain(column[at]) for column in cells.values()]
        kinds = set(map(kind_of, row))
        if row in headers or is_comment(row) or is_total(row):
            keep[at] = False
        elif timed is not None and row[0] == table.names[0] != "":
            notes.warnings.append(f"another table begins in row {table.start + at + 1}")
            keep[at:] = False
            break
        elif timed is not None and NUMBER in kinds:
            lost.append(at)
        elif len(table.names) > 1 and kinds == {TEXT, EMPTY}:  # A title.
            keep[at] = False
    for at in np.flatnonzero(keep)[::-1]:  # A footer may have a time, but it has no reading.
        kinds = {kind_of(column[at]) for column in cells.values()}
        if kinds & {NUMBER, MISSING} or (STAMP in kinds and keep[at - 1]):
            break
        keep[at] = False
    rows = np.flatnonzero(keep)
    last = rows.max(initial=0)
    if lost := [at for at in lost if at < last or cells[0][at][:1].isdigit()]:
        example = f"such as row {table.start + lost[0] + 1}"
        notes.warnings.append(f"skipped rows ({len(lost):,}) with no readable time, {example}")
    if not rows.size or len(lost) > max(10, rows.size / 10):
        raise ValueError(f"too many rows are lost: {''.join(notes.warnings[-1:])}")
    if timed is None and 0 < np.count_nonzero(~filled[:last]) < rows.size - 1:
        notes.warnings.append("skipped empty rows, so later hours shift: write NaN for a gap")
    extra = cells[_width(table)]
    wide = np.flatnonzero(keep & (extra != ""))
    if beyond := [at for at in wide if kind_of(extra[at]) == NUMBER]:
        raise ValueError(
            f"row {table.start + beyond[0] + 1} has more cells than its header: quote "
            "numbers that hold a comma, or separate the cells with semicolons"
        )
    for device in devices(table):
        seen = {words(x): quoted(x) for x in pd.unique(cells[device][rows]) if words(x)}
        if len(seen) > 1:
            mixed = f"{listed(sorted(seen.values()), 4)} in {quoted(table.names[device])}"
            raise ValueError(f"its rows mix {mixed}: keep the rows of one")
    return rows


def _width(table: Table) -> int:
    """Cells beyond the header are columns without names, unless a comma may have split numbers."""
    named = len(np.trim_zeros(list(map(bool, table.names)), "b"))
    if table.sheet.delimiter != "," or named in (0, len(table.names)):
        return len(table.names)
    points = any(re.search(r"^-?\d+\.", cell) for cells in table.sample for cell in cells)
    return len(table.names) if points and EMPTY not in table.kinds[named] else named
