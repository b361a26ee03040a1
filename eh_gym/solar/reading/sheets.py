"""Cells of text: the one form in which text files, JSON and workbooks reach the reader."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..limits import check_size

HEAD_ROWS = 1000
Row = list[str]


class Sheet(NamedTuple):
    head: list[Row]
    read: Callable[[list[int]], Iterable[np.ndarray]]  # Some columns, in blocks of rows.
    name: str = ""
    delimiter: str = ""
    encoding: str = ""
    remarks: tuple[str, ...] = ()  # What the file says below these rows, or beside them.
    units: tuple[str, ...] = ()


def footer_of(text: str) -> tuple[str, ...]:
    """The lines below the last one that looks like data."""
    footer = re.split(r"(?m)^([-\"\s]*\d|.*\d[,;|\t]+-?\d).*$", text[-5000:])[-1]
    return tuple(footer.split("\n"))


def sheet_of(values: np.ndarray, remarks: tuple[str, ...] = (), **about: Any) -> Sheet:
    """From a 2-D array of texts, numbers and times."""
    check_size(len(values), "rows")
    texts = np.frompyfunc(_as_text, 1, 1)

    def read(columns: list[int]) -> list[np.ndarray]:
        padded = np.column_stack([values, np.full(len(values), "", object)])
        return [texts(padded.take(columns, axis=1, mode="clip"))]

    remarks += footer_of("\n".join("\t".join(filter(None, row)) for row in texts(values[-100:])))
    return Sheet(texts(values[:HEAD_ROWS]).tolist(), read, remarks=remarks, **about)


def _as_text(value: object) -> str:
    """Write a typed value so that it reads back in one way only."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):  # 1.234 is not 1234.
        return (text := str(value)) + "0" * (text[-4:-3] == "." and "e" not in text)
    if isinstance(value, datetime) and value.year <= 1907:  # 24:00 is the day after an epoch.
        value = value - (datetime(1899, 12, 31) if value.year < 1904 else datetime(1904, 1, 1))
    if isinstance(value, datetime):  # A spreadsheet's clock drifts to 00:59:59.997.
        return (value + timedelta(seconds=0.5 * (value.year < 9999))).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "NaN" if value is None else str(value)
