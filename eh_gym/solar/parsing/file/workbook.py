"""The sheets of an .xlsx or .xls file."""

import re
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

from eh_gym._utils.extras import require

from ...limits import check_size
from .grid import Grid, Rows, as_cell, refusing_damage

_FILLED_CELL = re.compile(rb"""c\s[^>]*?\br=["']([A-Z]+)(\d+)[^>/]*>""")


def workbook_grids(path: Path) -> list[Grid]:
    calamine = require("python_calamine", "data")
    with refusing_damage("workbook"), path.open("rb") as file:
        if file.read(2) == b"PK":  # An .xls sheet ends at 65,536 rows of 256 columns.
            with zipfile.ZipFile(file) as archive:
                members = archive.infolist()
                check_size(sum(m.file_size for m in members), "bytes in an unzipped workbook")
                check_size(sum(_area(archive.open(m)) for m in members), "cells in a workbook")
        file.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(file)
        shown = [s for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
        sheets = [book.get_sheet_by_name(sheet.name) for sheet in shown]
    return [Grid(partial(_rows, s), s.name, s.height) for s in sheets if s.height]


def _area(xml: IO[bytes]) -> int:
    """Calamine allocates a sheet as one rectangle, so one far cell could use up the memory."""
    width = height = 0
    while block := xml.read(1 << 22):
        if cells := _FILLED_CELL.findall(block):
            for letters in {letters for letters, _ in cells}:
                width = max(width, sum(26**at * (c - 64) for at, c in enumerate(letters[::-1])))
            height = max(height, int(cells[-1][1]))
    return width * height


def _rows(sheet: Any) -> Rows:
    with refusing_damage("workbook", "has a date or a duration that is out of range: clear it"):
        for values in sheet.iter_rows():  # It leaves out empty columns on the left.
            cells = [as_cell(int(v) if type(v) is float and v.is_integer() else v) for v in values]
            yield [""] * sheet.start[1] + cells if any(cells) else []
