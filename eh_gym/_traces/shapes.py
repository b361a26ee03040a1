"""Parses a column at array speed: cells that differ only in their digits share one match."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from eh_gym._traces.units import plain

Indices = NDArray[np.intp]

_MASK = str.maketrans("0123456789", "2" * 10)  # With 2, "W/m2" stays a unit.


def shape_of(cell: str) -> str:
    return plain(cell).translate(_MASK)


class Shapes:
    """A block of one column's cells."""

    def __init__(self, cells: list[str]) -> None:
        text = "\n".join(cells)
        if not text.isascii() or text.count("\n") >= len(cells):
            cells = [plain(cell).replace("\n", " ") for cell in cells]
            text = "\n".join(cells)
        self.cells = cells
        self._shapes = text.translate(_MASK).split("\n")
        self._bytes = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
        self._starts = np.append(0, np.flatnonzero(self._bytes == ord("\n")) + 1)

    def __iter__(self) -> Iterator[tuple[str, Indices]]:
        """Each shape, and the rows that have it."""
        numbers = {shape: at for at, shape in enumerate(dict.fromkeys(self._shapes))}
        codes = np.fromiter(map(numbers.__getitem__, self._shapes), np.intp, len(self._shapes))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return zip(numbers, groups, strict=True)

    def integer(self, rows: Indices, places: Iterable[int]) -> NDArray[np.int64]:
        """The number that the digits at `places` spell in each of `rows`."""
        total, starts = np.zeros(rows.size, np.int64), self._starts[rows]
        for place in places:
            total = total * 10 + (self._bytes[starts + place] - ord("0"))
        return total
