"""Rows of text cells: the one form in which text, JSON and workbooks reach the reader."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.signedinteger]
Row = list[str]
Rows = Generator[Row, None, None]
_DAMAGED = "is damaged or encrypted: save it again"


@dataclass(frozen=True)
class CellRanges:
    """Cells as stretches of one text, which is faster than a string for each."""

    text: bytes
    starts: Indices  # By row, and for a block of rows also by column.
    ends: Indices

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> "CellRanges":
        return CellRanges(self.text, self.starts[index], self.ends[index])

    def __iter__(self) -> Iterator[str]:
        ranges = map(slice, self.starts.tolist(), self.ends.tolist())
        return map(bytes.decode, map(self.text.__getitem__, ranges))


Cells = Row | CellRanges
Block = list[Row] | CellRanges
Blocks = Generator[Block, None, None]


@dataclass(frozen=True)
class Grid:
    rows: Callable[[], Rows]  # Each call starts again from the top.
    name: str = ""  # Of a sheet or a JSON table.
    length: int = 0  # In rows, where that is known beforehand.
    delimiter: str = ""
    encoding: str = ""
    remarks: tuple[str, ...] = ()  # What JSON says outside its tables.
    units: dict[str, str] = field(default_factory=dict)  # By column; "" is for any column.
    doubts: tuple[str, ...] = ()
    # Given the rows to skip, the rows in a list and the columns: faster than `in_blocks`.
    blocks: Callable[[int, int, int], Blocks] | None = None


def in_blocks(rows: Rows, skip: int, size: int) -> Blocks:
    with closing(rows):
        rest = islice(rows, skip, None)
        while block := list(islice(rest, size)):
            yield block


@contextmanager
def refusing_damage(what: str, how: str = _DAMAGED) -> Iterator[None]:
    try:
        yield
    except (ValueError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # Each library has kinds of its own, and calamine may panic.
        raise ValueError(f"the {what} {how} ({error})") from None


def as_cell(value: object) -> str:
    """Write a typed value so that it reads back in one way only."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is not 1234.
    if isinstance(value, date):
        value = value if isinstance(value, datetime) else datetime.combine(value, time())
        if value.year > 1907:  # A spreadsheet's clock drifts to 00:59:59.997.
            return (value + timedelta(seconds=0.5 * (value.year < 9999))).isoformat(" ", "seconds")
        # It stores 24:00 as the day after its epoch, which is one of these.
        value = value - (datetime(1899, 12, 31) if value.year < 1904 else datetime(1904, 1, 1))
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None or isinstance(value, list | dict) else str(value)
