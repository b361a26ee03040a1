"""Finds the separator of a text file, which pandas' sniffer gets wrong below a title."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from .cells import NUMBER, STAMP, kind_of
from .formats import tmy2_as_csv
from .sheets import HEAD_ROWS, Row, Sheet, footer_of, sheet_of

_ONE_COLUMN = "\x1f"  # A delimiter that no file holds.
_BLOCK = 1 << 18
_AS_WRITTEN = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}


class _Stream(io.TextIOBase):
    """Texts, one after another. A StringIO would copy them at four bytes a character."""

    def __init__(self, *texts: str) -> None:
        self._parts = (x[at : at + _BLOCK] for x in texts for at in range(0, len(x), _BLOCK))

    def read(self, size: int | None = -1, /) -> str:
        return next(self._parts, "")


def text_sheet(text: str, decimal: str | None) -> Sheet:
    text = tmy2_as_csv(text.replace("\0", ""))
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    filled = [line.strip()[:2000] for line in text[:_BLOCK].split("\n") if line.strip()]
    # The first lines, and a spread of later ones in case those are all preamble.
    delimiter = _delimiter(filled[:40] + filled[40 :: len(filled) // 40 + 1], decimal)
    if delimiter == _ONE_COLUMN:
        text = text.replace('""', "NaN")  # pandas writes NaN so, since an empty line is no row.
    head = list(islice(_split(io.StringIO(text[: 1 << 20]), delimiter), HEAD_ROWS))
    wide = [[cell for cell in row if cell] for row in head if len(row) - row.count("") > 8]
    if len(wide) == 1 and len(wide[0]) >= 24 and len(filled) < 24:  # A row vector.
        return sheet_of(np.array(wide, object).T, delimiter=delimiter)

    def read(columns: list[int]) -> Iterator[np.ndarray]:
        header = delimiter.join(map(str, range(columns[-1] + 2)))  # It pads the short rows.
        file, sep = _Stream(f"{header}\n", text), delimiter.replace(" ", r"\s+")
        # pandas looks for repeats in a column of objects, which is slow where there are none.
        unlike = {x: str for x in columns if len({(*row[x : x + 1],) for row in head}) > 900}
        types = {"converters": unlike, "dtype": dict.fromkeys(set(columns) - set(unlike), object)}
        shape = {"sep": sep, "usecols": columns, "index_col": False, "chunksize": 60_000}
        try:
            for frame in pd.read_csv(file, **shape, **types, **_AS_WRITTEN):
                yield frame.to_numpy(object, copy=True)
        except pd.errors.ParserError as error:
            raise ValueError(f"a quote is never closed: {str(error).split(': ')[-1]}") from None

    return Sheet(head, read, delimiter=delimiter, remarks=footer_of(text))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The one that leaves the most digits in cells that are numbers or times."""

    def score(delimiter: str) -> int:
        rows = (next(_split([line], delimiter)) for line in lines)
        cells = (cell for row in rows if len(row) > 1 or delimiter == _ONE_COLUMN for cell in row)
        kinds = (NUMBER,) if delimiter == _ONE_COLUMN else (NUMBER, STAMP)
        return len(re.findall(r"\d", "".join(cell for cell in cells if kind_of(cell) in kinds)))

    scores = {delimiter: score(delimiter) for delimiter in (_ONE_COLUMN, "\t", ";", ",", "|")}
    best = max(scores, key=scores.__getitem__)
    # Spaces also stand inside titles, times and names, so they must win clearly.
    marked = [x for x in lines if any(best in y and kind_of(y) != NUMBER for y in x.split(" "))]
    if score(" ") > 1.25 * scores[best] and 2 * len(marked) < len(lines):
        return " "
    if best != _ONE_COLUMN or decimal == ",":
        return best
    # Lines such as `12,5` are two columns under two names, or where the first counts the rows.
    pairs = [line.split(",") for line in lines[:24] if line.count(",") == 1]
    counts = [int(first) for first, _ in pairs if first.isdecimal()]
    two = decimal or len(counts) < len(pairs) or (len(counts) > 2 and min(np.diff(counts)) > 0)
    return "," if two and len(pairs) > 0.7 * len(lines[:24]) else best
