"""From cells to readings: the unit, the decimal mark, missing data and the sign."""

import re
from copy import deepcopy
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..options import Notes, listed, option, quoted
from ..sunlight import Floats
from ..timeline import Timeline
from ..trace import LOW_MARKERS, Trace, drop_markers
from ..units import folded, unit_in
from .cells import STAMP, TEXT, kind_of, read_numbers
from .formats import UNITS
from .rows import Cells
from .table import Table

Columns = tuple[int, ...]  # Several are added up.
_OPEN = re.compile(r"(?m)^\W{0,3}[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")  # Decimals, or thousands?
_DECIMAL = re.compile(r"(?m)^\W?(?:0|\d{4,}|\d+[.,]\d{3}|\d+(?![.,]\d{3}\b))([.,])\d+(?![\d.,:])")
_SAID = re.compile(r"(?<![\w.])-?\d+(?:[.,]\d+)?(?:e\+?\d+)?(?![\d:/%]|-\d)")  # Unlike a date.
_PLACE = re.compile(r"zone|utc|\b(tz|lat|lon)")
_ABSENT = re.compile(
    r"no.?(data|value)|missing|(fill|error|dummy).?(value|code)|invalid|(un|not )availab|^\W*na\b"
    r"|keine (daten|werte)|fehl|ontbre|man[cq]u?ant|faltant|ausent|sin dato|[缺欠][测測]"
)


class Reading(NamedTuple):
    trace: Trace
    notes: Notes


def unit_of(table: Table, at: int) -> str:
    """From the header, else from a legend above or below the data, else from the format."""
    name, text = re.escape(table.names[at] or "\0"), "\n".join(table.remarks)
    legends = re.findall(rf"(?im)^\W{{0,9}}(?:\d+\. )?{name}[\s:.].*[(\[](.*)[)\]]", text)
    legends += re.findall(rf"(?i)\b{name} (?:in|units) (\S+)", text)
    legends += re.findall(r"(?im)^(?:[#\s]*|\w+\.)units?\b\W*(.{1,12})$", text)
    legends += [unit for names, unit in UNITS.items() if re.fullmatch(names, table.names[at])]
    return next(filter(None, map(unit_in, [table.headings[at], *legends])), "")


def make_trace(table: Table, columns: Columns, cells: Cells, line: Timeline | None) -> Reading:
    """The sum of these columns, with notes of its own."""
    table = table._replace(notes=deepcopy(table.notes))
    parts, units = zip(*(_readings(table, at, cells[at]) for at in columns), strict=True)
    if len(set(units)) > 1:
        raise ValueError(f"cannot add columns in the units {listed(map(repr, units))}")
    values = sum(parts[1:], parts[0])
    name = "+".join(table.names[at] for at in columns if table.names[at])
    step = table.options.step or timedelta(hours=1)
    trace = line.trace(values, units[0], name) if line else Trace(values, step, units[0], name)
    return Reading(trace, table.notes)


def _readings(table: Table, at: int, cells: np.ndarray) -> tuple[Floats, str]:
    options, notes, name = table.options, table.notes, f"column {table.describe([at])}"
    codes, texts = pd.factorize(cells)
    distinct, unit = read_numbers(texts, options.decimal or _decimal_mark(table, texts))
    distinct[np.isinf(distinct)], unit = np.nan, unit or unit_of(table, at)
    if odd := [text for text in texts[np.isnan(distinct)] if kind_of(text) in (TEXT, STAMP)]:
        notes.warnings.append(f"took text such as {quoted(odd[0])} in {name} as missing")
    marker = _marker(table, distinct[codes]) if options.missing is None else options.missing
    distinct[distinct == marker], notes.taken["missing"] = np.nan, marker
    low = np.isin(np.round(-distinct, 2), LOW_MARKERS)
    if options.negate:
        distinct = -distinct
        distinct[low & (distinct > 1.25 * np.nanmax(distinct[~low], initial=0))] = np.nan
    usual = np.sort(distinct[~low & ~np.isnan(distinct)])[2:]  # The lowest may be markers too.
    if options.negate is None and "/" not in unit and usual.size > 8 and usual.sum() < 0:
        cure = f"{option('negate', True)} if that is production, or else {option('negate', False)}"
        raise ValueError(f"{name} is mostly negative: give {cure}")
    values = drop_markers(distinct[codes], unit)
    if np.sum(values > 0) > 8 and np.isclose(2 * values[-1], np.nansum(values), 1e-3, 0):
        raise ValueError(f"the last row of {name} is the total of the others: delete it")
    return values, unit


def _decimal_mark(table: Table, distinct: np.ndarray) -> str:
    """It matters only for a cell such as 1,234. Other cells may tell, or other columns."""
    texts, delimiter = "\n".join(map(str.strip, distinct)), table.sheet.delimiter
    if not (unsure := _OPEN.search(texts)):
        return "," if texts.count(",") > texts.count(".") else "."
    others = "\n".join(cell.strip() for column in table.sample for cell in column[:200])
    marks = set(_DECIMAL.findall(texts[:100_000]) or _DECIMAL.findall(others))
    # Beside 987, 1.234 looks like a thousand. Where all have three decimals, it does not.
    grouped = re.search(r"(?m)^\W?[1-9]\d\d(?![\d.,])", texts)
    if not marks and grouped and delimiter == ",":
        marks = {"."}
    elif not marks and not grouped and (unsure[1] == "." or delimiter == ";"):
        marks = {unsure[1]}
    if len(marks) != 1:
        either = f"{option('decimal', '.')} or {option('decimal', ',')}"
        raise ValueError(f"{unsure[0].strip()} may have decimals or thousands: give {either}")
    return table.notes.taken.setdefault("decimal", marks.pop())


def _marker(table: Table, values: Floats) -> float | None:
    """The column's only negative value, where the file mentions it or it stands in daylight."""
    lines = [line for line in map(folded, table.remarks + table.names) if not _PLACE.search(line)]
    said = [(float(x.replace(",", ".")), line) for line in lines for x in _SAID.findall(line)]
    # A sensor's offset takes many values, and keeps to the night.
    if (lone := pd.unique(values[(values < 0) & (values > -99)])).size == 1:
        lit = np.convolve(values > 0.5 * np.nanmax(values), (1, 0, 1))[1:-1]  # Beside a bright row.
        if lone[0] in dict(said) or (values.size >= 24 and lit[values == lone[0]].any()):
            return float(lone[0])
    for number, line in said:
        unusual = not 0 <= number < 99 or re.search(r"no.?data\D*0\W*$", line)
        if unusual and _ABSENT.search(line) and number in drop_markers(values.copy(), ""):
            cure = f"{option('missing', number)} if that is no data, else {option('missing', -999)}"
            raise ValueError(f"it says {quoted(line)}: give {cure}")
    return None
