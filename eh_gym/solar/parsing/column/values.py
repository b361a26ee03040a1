"""From a column's numbers to readings: thousands, mixed units, missing data and the sign."""

import re
from itertools import filterfalse, pairwise

import numpy as np

from ...sunlight import Floats
from ...trace import LOW_MARKERS, drop_markers
from ...units import PREFIXES, folded, plain
from ..options import Notes, Options, listed, option, quoted
from ..table.body import Body
from ..table.table import Table
from .candidates import Candidate, unit_of
from .numbers import Numbers, Style, read_numbers

_EITHER = f"{option('decimal', '.')} or {option('decimal', ',')}"
_ABSENT = (
    r"(?:\bno[- _]?(?:data|value)|missing|(?:fill|error|dummy)[ _]?(?:value|code)|invalid|缺测|欠測"
    r"|\b(?:un|not )availab|\b(?:nan|null|n/?a)\b(?= value| ?[:=])|\bgap|keine (?:daten|werte)"
    r"|fehl(?:w|k|end)|ontbre|manquant|mancant|faltant|ausent|sin dato)"
)
_LONG = r"(?:(?<=[=:])|(?<=[=:] )|(?=\d+ ?=)|(?!19|20))\d{4,}"  # Unlike a count, or a bare year.
_MARKER = rf"(?<![\w.])(?:-\d+|999?|888|255|{_LONG})(?:[.,]\d+)?(?![\d:/%]|-\d)"  # Nor a date.
_LIST = rf"({_MARKER}(?:(?:\W|or|and){{1,5}}?{_MARKER})*)"
_ANY = r"(?:no[-_ ]?data|missing(?=.v)|fill)(?:.?value)?[\"\s:=]+(\d[\d.e+]*)\W*$"  # Even 0.
_PLACE = re.compile(r"zone|utc|gmt|offset|\b(tz|lat|lon)")
_STATED = re.compile(rf"{_ANY}|{_ABSENT}\D{{0,100}}?{_LIST}|{_LIST}(?=\D{{0,30}}{_ABSENT})")


def read_values(
    table: Table, body: Body, candidate: Candidate, options: Options
) -> tuple[Floats, str, Notes]:
    """The sum of the candidate's columns, their unit, and what was assumed about them."""
    parts, units, notes = [], [], Notes()
    for at in candidate.columns:
        values, unit = _scaled(table, body, at, options.decimal, notes)
        units.append(unit or unit_of(table, at, body.footer))
        given = [] if options.missing is None else [options.missing]
        notes.taken["missing"] = given or _markers(table, body, at, values, notes)
        values[np.isin(values, notes.taken["missing"])] = np.nan
        parts.append(_signed(values, units[-1], quoted(table.label(at)), options.negate, notes))
    if len(set(units)) > 1:
        raise ValueError(f"cannot add columns in the units {listed(map(repr, units))}")
    return sum(parts[1:], parts[0]), units[0], notes


def _markers(table: Table, body: Body, at: int, values: Floats, notes: Notes) -> list[float]:
    """From the lines about this column, if they state one; else from all of them."""
    lines = [folded(plain(s)) for s in (*table.preamble(header=True), *map(" ".join, body.footer))]
    name, stated = folded(table.label(at)), []
    for line, below in pairwise([*lines, ""]):
        found = " ".join(map("".join, _STATED.findall(line) or _STATED.findall(f"{line} {below}")))
        stated += [(line, number) for number in _numbers(found)]
    markers = {n for line, n in stated if name in line} or {n for _, n in stated}
    # A sensor's offset takes many values, and keeps to the night. A marker does neither.
    if len(lone := set(np.unique(values[(values < 0) & (values > -99)]).tolist()) - markers) == 1:
        lit = np.convolve(values > 0.5 * np.nanmax(values), (1, 0, 1))[1:-1]  # Beside a bright row.
        if (number := min(lone)) in _numbers(" ".join(filterfalse(_PLACE.search, lines))):
            markers.add(number)
        elif values.size >= 24 and lit[values == number].any():
            cure = f"if it stands for no data, give {option('missing', number)}"
            notes.doubts.append(f"read {number:g} in full daylight as darkness: {cure}")
    return sorted(markers)


def _numbers(text: str) -> list[float]:
    found = re.findall(r"(?<![\w.])-?\d+(?:[.,]\d+)?(?:e\+?\d+)?", text)
    return [float(number.replace(",", ".")) for number in found]


def _signed(values: Floats, unit: str, name: str, negate: bool | None, notes: Notes) -> Floats:
    """The readings without the usual markers, and with production counted positive."""
    values[np.isinf(values)] = np.nan
    open_sign = negate is None and values.size >= 24
    if open_sign and "/" not in unit and np.nanmin(values, initial=0) < 0:
        distinct = np.unique(values[~np.isnan(values)])  # A marker counts once, however common.
        low, high = np.quantile(distinct, [0.1, 0.9])
        negate = distinct.size > 10 and -low > 10 * high
    if negate:
        markers, values = np.isin(np.round(-values, 2), LOW_MARKERS), -values
        values[markers & (values > 1.25 * np.nanmax(values[~markers], initial=0))] = np.nan
    notes.taken["negate"] = bool(negate)
    values = drop_markers(values, unit)
    if open_sign and (negate or np.nansum(values) < 0):
        done = "took that for production" if negate else "read those values as 0"
        other = option("negate", not negate)
        notes.doubts.append(f"{name} is mostly negative, and {done}: if not, give {other}")
    return values


def _scaled(table: Table, body: Body, at: int, mark: str, notes: Notes) -> tuple[Floats, str]:
    """A column's numbers, and the unit that its cells name."""
    column, name = body.columns[at], quoted(table.label(at))
    numbers = np.concatenate(column.blocks)[: body.rows.size]
    values, styles = numbers["value"].copy(), numbers["style"]
    if (styles >= Style.OPEN_POINT).any():
        mark = notes.taken["decimal"] = mark or _decimal_mark(table, body, numbers, notes)
        thousands = styles == (Style.OPEN_COMMA if mark == "." else Style.OPEN_POINT)
        values[thousands] = np.round(values[thousands] * 1000)
    if unreadable := np.count_nonzero(styles == Style.UNREADABLE):
        which = f"({unreadable:,}), such as {column.unreadable}"
        notes.doubts.append(f"took cells of {name} that are no numbers as missing {which}")
    units = column.units[1:]
    if len(units) < 2:
        return values, "".join(units)
    bases = {unit.lstrip("".join(PREFIXES)) for unit in units}
    if len(bases) > 1:
        raise ValueError(f"{name} mixes the units {listed(units)}")
    scales = np.array([PREFIXES.get(unit[:1], 1.0) for unit in column.units])
    return values * scales[numbers["unit"]], bases.pop()


def _decimal_mark(table: Table, body: Body, numbers: Numbers, notes: Notes) -> str:
    """Whether 1,234 is a thousand."""
    values, styles, delimiter = numbers["value"], numbers["style"], table.grid.delimiter
    known = np.isin(styles, (Style.POINT, Style.COMMA)).any()  # Else the other columns may tell.
    seen = styles if known else np.hstack([read_numbers(cells)["style"] for cells in table.sample])
    sure = "." * (Style.POINT in seen) + "," * (Style.COMMA in seen)
    if len(sure) == 1:
        return sure
    if declared := re.search(r"Decimalpoint (comma|dot|point)", str(table.above)):  # SMA.
        return "," if declared[1] == "comma" else "."
    unsure = np.flatnonzero(styles >= Style.OPEN_POINT)
    mark = "." if styles[unsure[0]] == Style.OPEN_POINT else ","
    cell = f"{values[unsure[0]]:.3f} in row {body.rows[unsure[0]]}".replace(".", mark)
    # Beside 987, 1.234 looks like a thousand. Where all have three decimals, it does not.
    largest = np.abs(values[styles == Style.WHOLE]).max(initial=0)
    grouped = np.abs(values[unsure]).max() < largest < 1000
    if not sure and np.unique(styles[unsure]).size == 1:
        if mark == "." and (delimiter == "," or not grouped):
            return mark
        if mark == "," and (largest >= 1000 or (delimiter == ";" and not grouped)):
            return mark
        if mark == "," and delimiter == "," and grouped:
            notes.doubts.append(f"took the comma of {cell} to mark thousands: see {_EITHER}")
            return "."
    raise ValueError(f"{cell} may have decimals or thousands: give read_trace {_EITHER}")
