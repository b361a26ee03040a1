"""Finds the header and the first data row, among titles and metadata."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ..limits import check_size
from ..names import is_time_name, without_unit
from ..options import Notes, Options, listed, quoted
from ..units import is_unit, plain, unit_in
from .cells import MISSING, NUMBER, STAMP, TEXT, is_comment, is_total, kind_of
from .formats import known_names
from .sheets import Row, Sheet

# What loggers write between a column's name and its data, and the rules of a printed table.
_FILLER = re.compile(r"avg|smp|tot|min|max|std|wvc|counter|analog|units?:?|[-=_:+ ]+", re.I)


class Table(NamedTuple):
    sheet: Sheet
    start: int  # The first data row.
    names: Row  # "" where a column has none.
    headings: Row  # Each name, with the unit that stands under it.
    sample: list[Row]  # The first data rows, by column.
    kinds: list[str]  # Of the cells of `sample`.
    remarks: list[str]  # What the file says about its data.
    options: Options
    notes: Notes

    def describe(self, columns: Iterable[int] = ()) -> str:
        columns = columns or range(len(self.names))
        return listed(f"{at}: {quoted(self.names[at] or self.sample[at][-1])}" for at in columns)

    def find(self, column: str | int | None) -> tuple[int, ...]:
        """By name, by position, or several as in "East+West". None finds none."""
        if column is None:
            return ()
        wanted = " ".join(plain(str(column)).split())
        for simple in (str, str.casefold, without_unit) if isinstance(column, str) else ():
            own = wanted if simple is str else wanted.casefold()
            found = [at for at, name in enumerate(self.names) if simple(name) == own]
            if len(found) > 1:
                raise ValueError(f"{column!r} names {self.describe(found)}: give a position")
            if found:
                return (found[0],)
        if wanted in map(str, range(len(self.names))):
            return (int(wanted),)
        if "+" not in wanted:
            raise ValueError(f"it has no column {column!r}, only {self.describe()}")
        return sum(map(self.find, wanted.split("+")), ())


def find_table(sheet: Sheet, options: Options) -> Table:
    kinds = ["" if is_comment(row) else "".join(map(kind_of, row)).rstrip() for row in sheet.head]
    data = _data_rows(sheet.head, kinds)
    above = [[" ".join(plain(cell).split()) for cell in row] for row in sheet.head[: data[0]]]
    rows, width = [sheet.head[at] for at in data], max(len(kinds[at]) for at in data)
    known = known_names(above, rows[0])
    names, units = (known.copy(), []) if known else _header(above, rows, width, sheet.delimiter)
    names += [""] * (width - len(names))
    check_size(len(names), "columns")
    units = [*(units or sheet.units)][: len(names)]
    headings = [f"{x} ({unit})" if unit else x for x, unit in zip_longest(names, units)]
    sample = [list(cells[1:]) for cells in zip_longest(names, *rows, fillvalue="")][: len(names)]
    years = any(all(re.match(r"(19|20)\d\d(\.0)?$", x) for x in cells) for cells in sample[:4])
    if years and width > 3 and not any(names):
        raise ValueError("its columns need names: add a header such as Year,Month,Day,Hour,GHI")
    columns = list(map("".join, zip(*(kinds[x].ljust(len(names)) for x in data), strict=True)))
    remarks = [line[:2000] for line in (*_lines(above, kinds, names), *map(plain, sheet.remarks))]
    notes = Notes([], {"sheet": sheet.name, "encoding": sheet.encoding})
    return Table(sheet, data[0], names, headings, sample, columns, remarks, options, notes)


def _lines(above: list[Row], kinds: list[str], names: Row) -> list[str]:
    """The text above the header. A row of names above their values gives a line for each."""
    lines = [[" ".join(row)] * (not set(names) <= {"", *row}) for row in above]
    for at, (upper, lower) in enumerate(pairwise(kinds[: len(above)])):
        if 1 < len(upper) == len(lower) and NUMBER not in upper and NUMBER in lower:
            lines[at : at + 2] = [[], [*map(" ".join, zip(*above[at : at + 2], strict=False))]]
    return [line for some in lines for line in some]


def _data_rows(head: list[Row], kinds: list[str]) -> list[int]:
    """They are like the kind of row that holds the most numbers and times, over all its rows."""
    weights = Counter({"": 0})
    for row in kinds:
        weight = row.count(NUMBER) + 4 * row.count(STAMP)
        weights[row] += weight * (1 if row.lstrip().startswith(TEXT) else 5)
    typical = max(reversed(weights), key=weights.__getitem__)
    like = {at: _is_like(row, typical) for at, row in enumerate(kinds) if row}
    # A few rows of numbers above a row of names are metadata.
    if not weights[typical] or (sum(like.values()) < 4 and TEXT * 3 in kinds[max(like)]):
        text = next((" ".join(row) for row in reversed(head) if any(row)), "")
        raise ValueError(f"it has no rows of numbers, and ends with {quoted(text)}")
    # A lone row of the typical kind may be metadata too, so find two in a row and go upwards.
    twins = (a for a, b in pairwise(like) if kinds[a] == typical and like[b])
    anchor = next(twins, kinds.index(typical))
    header = max((at for at in like if at < anchor and not like[at]), default=-1)
    data = [at for at in like if at > header and like[at]]
    data = [at for at in data if not is_total(head[at][:1])] or data
    # pandas names columns `,0,1`, or without its index `0`, above floats that it never spells so.
    numbered = re.fullmatch(r",0(,1(,2.*)?)?,?", ",".join(head[data[0]]))
    return data[bool(numbered or (head[data[0]] == ["0"] and ["0.0"] in head)) :] or data


def _is_like(row: str, typical: str) -> bool:
    own = [kind for kind, usual in zip(row, typical, strict=False) if usual == NUMBER]
    if STAMP in typical:
        return row[typical.index(STAMP) :].startswith(STAMP) and STAMP not in own
    if 2 * len(row) < len(typical) or (row[0] == TEXT and typical[:1] == NUMBER):
        return False
    return own.count(TEXT) <= own.count(NUMBER) + own.count(MISSING)


def _header(above: list[Row], data: list[Row], width: int, delimiter: str) -> tuple[Row, Row]:
    """The names and the units of the columns. Either may be shorter than a row."""
    valued = {at for row in data[:20] for at, cell in enumerate(row) if kind_of(cell) == NUMBER}
    # R's row numbers have no name, and a space may part a date from its time.
    unnamed = int([row[0] for row in data[:3]] == ["1", "2", "3"] and width > 2)
    unnamed += 2 * (delimiter == " " and list(map(kind_of, data[0][:2])) == [STAMP, STAMP])
    units: Row = []
    for written in [row for row in above if any(row)][:-9:-1]:
        line = re.sub(r"^(#+|//|% )(?!\0) *", "", "\0".join(written)).rstrip("\0")
        if delimiter == " ":  # A unit in brackets belongs to the word before it.
            line = re.sub(r"(?<![)\]])\0(?=[(\[])", " ", line.lstrip("#%\0"))
        row = line.split("\0")
        short = width - len(row if delimiter == " " else written)
        row = [""] * short * (short <= unnamed) + row
        cells = [row[at] for at in valued or {1} if at < len(row) and row[at]]
        total = is_total(row[:1]) and NUMBER in map(kind_of, cells)
        remark = len(row) == 1 and ": " in line and not unit_in(line)  # As in "Source: roof".
        if total or remark or (delimiter == " " and len(row) != width):
            continue
        notes = sum(bool(is_unit(cell) or _FILLER.fullmatch(cell)) for cell in cells)
        titled = any(is_time_name(cell) and not is_unit(cell) for cell in row)  # As in "Date,kW".
        if cells and notes >= 0.6 * len(cells) and not titled:
            if any(map(unit_in, cells)) or (not units and any(map(is_unit, cells))):
                units = row
        elif 2 * len(cells) + (len(row) > 1) > len(valued) or (cells and len(row) >= width):
            return row, [cell.strip("[]() ") for cell in units]
    return units, []
