"""Finds the tables in a JSON document, however deep they lie."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from eh_gym._traces import limits
from eh_gym._traces.cells import NUMBER, STAMP, kind_of
from eh_gym._traces.grid import Grid, Rows, as_cell

_Columns = dict[str, list[Any]]


def json_grids(text: str) -> list[Grid]:
    try:
        document = _parse(text)
        units = dict(_units(document))
        tables = list(islice(_tables(document, ""), 100))
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None
    grids = []
    for name, columns in tables:
        length = max(map(len, columns.values()), default=0)
        limits.check_rows(length)
        grids.append(Grid(partial(_rows, columns), name, length, units=units))
    return grids


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        lines = [line for line in text.split("\n") if line.strip()]
        if (
            error.msg != "Extra data"
            or len(lines) < 2
            or not lines[0].rstrip().endswith(("}", "]"))
        ):
            raise
        return json.loads(f"[{','.join(lines)}]")  # JSON Lines.


def _rows(columns: _Columns) -> Rows:
    yield list(columns)
    yield from map(list, zip(*(map(as_cell, cells) for cells in columns.values()), strict=True))


def _tables(node: Any, path: str) -> Iterator[tuple[str, _Columns]]:
    if isinstance(node, list) and node:
        if all(isinstance(item, list) for item in node):
            yield path, _transposed(node, [])
        elif not all(isinstance(item, dict) for item in node):
            yield path, {path.rpartition(".")[2] or "value": node}
        elif len(node) <= 20 and any(next(_tables(item, ""), None) for item in node):
            yield from _children(dict(enumerate(node)), path)  # One entry a site or a meter.
        else:
            records = node if _flat(node[0]) == node[0] else [_flat(item) for item in node]
            names = dict.fromkeys(name for record in records for name in record)
            yield (
                path,
                {name: [record.get(name) for record in records] for name in list(names)[:500]},
            )
    elif _is_series(node):
        yield path, {"time": list(node), path.rpartition(".")[2] or "value": list(node.values())}
    elif isinstance(node, dict) and node:
        yield from _tables_in_object(node, path)


def _tables_in_object(node: dict[str, Any], path: str) -> Iterator[tuple[str, _Columns]]:
    lists = {key: item for key, item in node.items() if isinstance(item, list) and item}
    vectors = {key: item for key, item in lists.items() if not isinstance(item[0], list | dict)}
    if all(map(_is_series, node.values())):  # NASA POWER, and pandas' default.
        times = list(dict.fromkeys(time for series in node.values() for time in series))
        yield path, {"time": times} | {k: [s.get(t) for t in times] for k, s in node.items()}
    elif "columns" in vectors and "data" in lists and all(type(r) is list for r in lists["data"]):
        index = vectors.get("index", [])
        times = {"time": index} if len(index) == len(lists["data"]) else {}
        yield path, times | _transposed(lists["data"], vectors["columns"])
    else:
        length = max(map(len, vectors.values()), default=0)
        columns = {key: item for key, item in vectors.items() if len(item) == length}
        if (
            "time" in vectors
            and len(columns) < len(vectors)
            and min(map(len, vectors.values())) > 9
        ):
            raise ValueError(f"the lists in {path or 'it'} differ in length")
        if columns:
            yield path, columns
        yield from _children({key: node[key] for key in node if key not in vectors}, path)


def _children(node: dict[Any, Any], path: str) -> Iterator[tuple[str, _Columns]]:
    for key, child in node.items():
        yield from _tables(child, f"{path}.{key}".lstrip("."))


def _transposed(rows: list[list[Any]], names: list[Any]) -> _Columns:
    if not names and all(
        isinstance(cell, str) and kind_of(cell) not in (NUMBER, STAMP) for cell in rows[0]
    ):
        names, rows = rows[0], rows[1:]
    width = min(max(map(len, rows), default=0), 500)
    return {
        str(names[at]) if at < len(names) else f"column {at}": [
            row[at] if at < len(row) else None for row in rows
        ]
        for at in range(width)
    }


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": item for inner, item in _flat(value).items()})
        else:
            flat[key] = value
    return flat


def _is_series(node: Any) -> bool:
    """Whether `node` maps times, or row numbers, to single values."""
    if not isinstance(node, dict) or not node:
        return False
    return all(
        kind_of(key) in (NUMBER, STAMP) and not isinstance(value, list | dict)
        for key, value in islice(node.items(), 5)
    )


def _units(node: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """From `{"P": {"units": "W"}}` and `{"hourly_units": {"P": "W"}}`."""
    if isinstance(node, list) and len(node) <= 20:
        for item in node:
            yield from _units(item, name)
    elif isinstance(node, dict) and not _is_series(node):
        for key, value in node.items():
            if isinstance(value, str) and key.lower() in ("unit", "units"):
                yield name, value
                if any(isinstance(item, list) for item in node.values()):
                    yield "", value
            elif isinstance(value, str) and name.lower().endswith("units"):
                yield key, value
            else:
                yield from _units(value, key)
