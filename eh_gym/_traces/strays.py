"""Tells data rows from the rest: empty rows, totals, repeated headers and footers."""

import re

import numpy as np
from numpy.typing import NDArray

from eh_gym._traces.cells import NUMBER, TEXT, kind_of
from eh_gym._traces.clock import Clock
from eh_gym._traces.grid import Row
from eh_gym._traces.options import quoted
from eh_gym._traces.shapes import Indices
from eh_gym._traces.table import Table, is_comment
from eh_gym._traces.units import plain

_TOTAL = re.compile(
    r"\W*((grand|daily|monthly) |sub-?)?(tota+l\w*|sum|summe|somme|suma|soma|gesamt\w*|average|avg"
    r"|mean|mittel\w*|moyenne|min(imum)?|max(imum)?|count|合计)\b",
    re.IGNORECASE,
)
_FOOTER_ROWS = 100


class Strays:
    def __init__(self, table: Table, clock: Clock, wanted: list[int]) -> None:
        self._table, self._wanted = table, wanted
        self._times = sorted(clock.roles.values())
        self._above = {tuple(map(plain, row)) for row in table.above}
        named = max((at + 1 for at, name in enumerate(table.names) if name), default=0)
        self._width = _trusted_width(table, named)
        self._lost = self._untimed = self._empty = self._pending_empty = 0
        self._example = self._pending = ""
        self.footer: list[Row] = []
        self.ended = 0  # The row at which another table begins.

    def sift(self, block: list[Row], done: int, timed: NDArray[np.bool_] | None) -> Indices:
        """The data rows of a block that follows `done` rows."""
        keep = np.array([self._is_data(row) for row in block]) if timed is None else timed
        previous = -1
        for at in np.flatnonzero(~keep).tolist():
            if at > previous + 1:
                self._resume()
            previous = at
            self._skip(block[at], done + at + 1)
            if self.ended:
                keep[at:] = False
                break
        if keep[-1]:
            self._resume()
        if max(map(len, block)) > self._width or self._table.grid.delimiter == " ":
            for at in np.flatnonzero(keep).tolist():
                self._check_width(block[at], done + at + 1)
        return np.flatnonzero(keep)

    def doubts(self, kept: NDArray[np.int32]) -> list[str]:
        lost = f"{self._lost:,} with no readable time, such as {self._example}"
        if not kept.size or self._lost > max(10, kept.size / 10):
            raise ValueError(f"too many rows are lost: {lost}" if self._lost else "it has no data")
        doubts = [f"skipped rows: {lost}"] * bool(self._lost)
        if self.ended:
            doubts.append(f"another table begins in row {self.ended}, and was not read")
        if not self._times and 0 < self._empty < kept.size - 1:
            doubts.append(
                f"skipped empty rows ({self._empty:,}), which shifts the later hours: "
                "write NaN for a missing reading"
            )
        return doubts

    def _is_data(self, row: Row) -> bool:
        """In a table without times. Text in place of a number is still a row, until the footer."""
        first = row[0] if row else ""
        if first[:1].isdigit() and len(row) == 1:
            return True
        if not "".join(row).strip():
            return row == [""]  # A quoted empty cell.
        if is_comment(row) or any(map(_TOTAL.match, row)):
            return False
        return first[:1].isdigit() or tuple(map(plain, row)) not in self._above

    def _resume(self) -> None:
        """Data follow, so what was skipped since the last data row was no footer."""
        self._lost, self._empty = self._lost + self._untimed, self._empty + self._pending_empty
        self._example = self._example or self._pending
        self._untimed, self._pending_empty, self._pending, self.footer = 0, 0, "", []

    def _skip(self, row: Row, number: int) -> None:
        if not "".join(row).strip():
            self._pending_empty += 1
            return
        if len(self.footer) < _FOOTER_ROWS:
            self.footer.append(row)
        cells, names = tuple(map(plain, row)), self._table.names
        if cells in self._above or is_comment(row) or any(map(_TOTAL.match, row)):
            return
        cells += ("",) * len(names)
        if self._times and names[self._times[0]] and names[self._times[0]] in cells:
            self.ended = number
        elif any(kind_of(cells[at]) == NUMBER for at in self._wanted):
            time = " ".join(cells[at] for at in self._times).strip()
            self._pending = self._pending or f"{quoted(time)} in row {number}"
            self._untimed += 1
            if time[:1].isdigit():  # A damaged time, even in the last row.
                self._resume()

    def _check_width(self, row: Row, number: int) -> None:
        """A cell too many or too few would put another column's number in the trace."""
        spaced = self._table.grid.delimiter == " "
        if spaced and len(row) < len(self._table.names) and TEXT not in self._table.kinds[-1]:
            row[self._times[-1] + 1 if self._times else 0 :] = []
        elif any(kind_of(cell) == NUMBER for cell in row[self._width :]):
            raise ValueError(
                f"row {number} has {len(row)} cells, but the table has {self._width} columns: "
                "quote numbers that hold a comma, or separate the cells with semicolons"
            )


def _trusted_width(table: Table, named: int) -> int:
    """Cells beyond the header are columns without names, unless they may be split decimals."""
    extra = [cell.strip() for cells in table.sample[named:] for cell in cells if cell.strip()]
    values = [
        cell for at, cells in enumerate(table.sample) if NUMBER in table.kinds[at] for cell in cells
    ]
    split = (
        table.grid.delimiter == "," and all(map(str.isdigit, extra)) and "." not in "".join(values)
    )
    return named if named and split else len(table.names)
