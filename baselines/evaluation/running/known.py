"""The yardsticks that this process has worked out, by the content of their episodes.

A table is a dict of arrays with a row for each episode, in the order of its "prints".
"""

import threading
from collections.abc import Callable, Hashable

import numpy as np

Table = dict[str, np.ndarray]

MOST_BYTES = 16_000_000
_MOST_TABLES = 64  # Each keeps its scenario alive.
_tables: dict[Hashable, Table] = {}  # the least recently used first
_lock = threading.Lock()


def table_of(key: Hashable) -> Table:
    return _tables.get(key, {})


def keep(key: Hashable, rows: Table) -> None:
    """Add to a table. The least recently used ones make room, and a full one takes no more."""
    with _lock:
        old = _tables.pop(key, {})
        both = {name: np.concatenate([old.get(name, x[:0]), x]) for name, x in rows.items()}
        order = np.unique(both["prints"], return_index=True)[1]
        table = {name: x[order] for name, x in both.items()}
        _tables[key] = table if _size(table) <= MOST_BYTES else old
        while len(_tables) > _MOST_TABLES or sum(map(_size, _tables.values())) > MOST_BYTES:
            del _tables[next(iter(_tables))]


def completed(table: Table, prints: np.ndarray, work_out: Callable[[np.ndarray], Table]) -> Table:
    """The rows that have these `prints`. `work_out` gets the places of those that `table` lacks."""
    found = np.isin(prints, table.get("prints", []))
    if not found.any():
        return work_out(np.arange(len(prints))) | {"prints": prints}
    places = np.searchsorted(table["prints"], prints) * found
    rows = {name: x[places] for name, x in table.items()}
    if not found.all():
        for name, x in work_out(np.flatnonzero(~found)).items():
            rows[name][~found] = x
    return rows | {"prints": prints}


def _size(table: Table) -> int:
    return sum(x.nbytes for x in table.values())
