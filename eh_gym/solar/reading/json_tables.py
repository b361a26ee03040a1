"""The tables of a JSON document. Objects are followed, and a list is a table."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..options import listed, quoted
from .sheets import Sheet, sheet_of


def json_sheets(text: str) -> list[Sheet]:
    text = re.sub(r"\A(\s*(```|//).*)+", "", text).strip().removesuffix("```")  # As it was pasted.
    if re.match(r"\{.*\} *[\r\n]\s*\{", text[:100_000]):  # JSON Lines.
        text = "[" + ",\n".join(filter(str.strip, text.splitlines())) + "]"
    try:
        parts = dict(islice(_parts(json.loads(text), ""), 10_000))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    frames = {path: part for path, part in parts.items() if isinstance(part, pd.DataFrame)}
    remarks = tuple(f"{path}: {part}" for path, part in parts.items() if path not in frames)
    # From {"P": {"units": "W"}}, or {"hourly_units": {"P": "W"}}.
    stated = re.findall(r"(?m)(?:([^.\n]+)\.units?|units\.([^.\n]+)): (.*)$", "\n".join(remarks))
    units, sheets = {before or after: unit for before, after, unit in stated}, []
    for path, frame in islice(frames.items(), 100):
        names = [] if isinstance(frame.columns, pd.RangeIndex) else list(map(str, frame.columns))
        rows = np.vstack([*[np.array(names, object)] * bool(names), frame.to_numpy(object)])
        own = tuple(units.get(name, "") for name in names)
        sheets.append(sheet_of(rows, name=path, remarks=remarks, units=own))
    return sheets


def _parts(node: Any, path: str) -> Iterator[tuple[str, Any]]:
    name = path.rpartition(".")[2] or "value"
    if not node or not isinstance(node, list | dict):
        yield path, node
    elif isinstance(node, list) and len(node) == 1:
        yield from _parts(node[0], path)
    elif _few_documents(node):  # One for each meter or site.
        for at, item in enumerate(node):
            yield from _parts(item, f"{path}.{item.get('type', at)}".lstrip("."))
    elif isinstance(node, list) and isinstance(node[0], dict):
        nested = any(isinstance(value, dict) for value in node[0].values())
        yield path, pd.json_normalize(node) if nested else pd.DataFrame(node, dtype=object)
    elif isinstance(node, list):
        yield path, pd.DataFrame(node if isinstance(node[0], list) else {name: node}, dtype=object)
    elif _by_time(node):
        rows = ({"time": t, **(x if isinstance(x, dict) else {name: x})} for t, x in node.items())
        yield path, pd.DataFrame(rows, dtype=object)
    elif all(map(_by_time, node.values())):  # NASA POWER, and pandas' default.
        yield path, pd.DataFrame(node, dtype=object).reset_index()
    elif set(node) == {"columns", "index", "data"}:
        yield path, pd.DataFrame(**node, dtype=object).reset_index()
    else:  # Its long lists are columns. Much shorter ones are settings.
        lists = {k: x for k, x in node.items() if type(x) is list and not _holds_tables(x)}
        longest = max(map(len, lists.values()), default=0)
        if columns := {key: item for key, item in lists.items() if 2 * len(item) > longest > 2}:
            if len(set(map(len, columns.values()))) > 1 and longest > 9:
                raise ValueError(f"its lists {listed(map(quoted, columns))} differ in length")
            yield path, pd.DataFrame({k: pd.Series(x, dtype=object) for k, x in columns.items()})
        for key in [key for key in node if key not in lists]:
            yield from _parts(node[key], f"{path}.{key}".lstrip("."))


def _few_documents(node: Any) -> bool:
    few = isinstance(node, list) and len(node) <= 20 and all(type(x) is dict for x in node)
    return few and len(str(node[0])) > 1000


def _holds_tables(items: list[Any]) -> bool:
    return any(isinstance(item, list | dict) for item in items[:1])


def _by_time(node: Any) -> bool:
    return isinstance(node, dict) and all(key[:1].isdigit() for key in [*islice(node, 5)] or [""])
