"""What a cell holds, and numbers as people write them."""

import functools
import re

import numpy as np
import pandas as pd

from ..sunlight import Floats
from ..units import PREFIXES, is_unit, plain, unit_in
from .sheets import Row
from .stamps import is_stamp

# One letter each, so that a row's kinds make a string.
EMPTY, MISSING, NUMBER, STAMP, TEXT = " -nst"

_ONES = str.maketrans("0123456789", "1" * 10)
_NUMBER = re.compile(
    r"""(?ai)[='"]*([-+]?(?:[1-9]\d{0,2}(?P<group>[.,'’ ])\d{3}(?:(?P=group)\d{3})*"""
    r"""(?:(?!(?P=group))[.,]\d*)?|(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?))\s*([a-df-zμ].*?)?"?"""
)
_MISSING = re.compile(
    r"(?i)[-–—?*.\s]*|[-+]?(nan|inf(inity)?)|<?n[/.]?[ad]\.?>?|null|none|nil|missing|no ?data"
    r"|unknown|unavailable|undefined|\\n|#(n/?[av]|[\w/]+[!?]|#+)"
)
_TOTAL = re.compile(
    r"(?i)\W*((grand|daily|monthly) |sub-?)?(tota+l\w*|sum|summe|somme|suma|soma|gesamt\w*|average"
    r"|avg|mean|mittel\w*|moyenne|min(imum)?|max(imum)?|count|合计)\b"
)


def is_total(row: Row) -> bool:
    return any(map(_TOTAL.match, row))


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith(("#", "%", "//")) and kind_of(row[0]) != MISSING


def kind_of(cell: str) -> str:
    return _kind(cell[:200].translate(_ONES))  # Cells that differ only in digits share the work.


@functools.lru_cache(4096)
def _kind(cell: str) -> str:
    if not (cell := plain(cell)):
        return EMPTY
    if not np.isnan(_parse(cell, ".")[0]):
        return NUMBER
    return STAMP if is_stamp(cell) else MISSING if _MISSING.fullmatch(cell) else TEXT


def _parse(cell: str, decimal: str) -> tuple[float, str]:
    """A number that may have grouped thousands, and the unit behind it."""
    match = _NUMBER.fullmatch(plain(cell))
    digits, group, unit = match.groups("") if match else ("nan", "", "")
    if unit and not (is_unit(unit) and unit_in(unit)):
        return np.nan, ""
    if group != decimal or len(re.findall("[.,]", digits)) > 1:
        digits = digits.replace(group, "")
    return float(digits.replace(",", ".")), unit and unit_in(unit)


def read_numbers(texts: np.ndarray | Row, decimal: str = ".") -> tuple[Floats, str]:
    """The numbers, with NaN for anything else, and the unit that stands in the cells."""
    bare = [text.replace(".", "?").replace(",", ".") for text in texts] if decimal == "," else texts
    simple = np.isfinite(pd.to_numeric(bare := np.asarray(bare, object), "coerce").astype(float))
    values, units = np.zeros(len(texts)), np.full(len(texts), "", object)
    values[simple] = bare[simple].astype(float)  # Unlike to_numeric, it rounds the last digit.
    for at in np.flatnonzero(~simple):
        values[at], units[at] = _parse(texts[at], decimal)
    named = (set(units[~simple & (values != 0)]) or set(units[~simple])) - {""}
    if len(named) < 2:
        return values, "".join(named)
    if len(bases := {unit.lstrip("".join(PREFIXES)) for unit in named}) > 1:
        raise ValueError(f"a column mixes the units {', '.join(sorted(named))}")
    kilo = any(unit[0] == "k" for unit in named)
    for unit in named:  # Whatever the letter case, a display steps from W to mW, and kW to MW.
        values[units == unit] *= PREFIXES.get("m" if unit[0] == "M" and not kilo else unit[0], 1)
    return values, bases.pop()
