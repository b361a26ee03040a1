"""Tells what a file is by its content, whatever its name, and gives its sheets."""

import gzip
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from eh_gym._utils.extras import require

from ..limits import LIMITS, check_size
from ..options import Options
from .json_tables import json_sheets
from .sheets import Sheet, sheet_of
from .text import text_sheet

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_WRAPPING = rb"[\xbb-\xff\s]*+((```|//).*+\s*+)*+"  # A byte-order mark, a fence or a comment.
_JSON = re.compile(_WRAPPING + rb'(\{\s*["}]|\[\s*([\[\]{"nN]|[-+\de.]+\s*[,\]]))')
_FOREIGN = re.compile(r"\*[UC]0001|%PDF|application/vnd|\s*$")  # BSRN, PDF, OpenDocument, nothing.


def open_sheets(path: Path, options: Options) -> list[Sheet]:
    if path.exists() and not path.is_file() and not path.is_dir():
        raise ValueError("it is a pipe or a device: save the data to a file first")
    check_size(path.stat().st_size, "bytes in a file")
    with path.open("rb") as file:
        try:
            zipped, gzipped = map(file.peek(4).startswith, (b"PK\3\4", b"\x1f\x8b"))
            sheets = _sheets(gzip.GzipFile(fileobj=file) if gzipped else file, options)
            return sheets or (_archive(file, options) if zipped else [])
        except (ValueError, ImportError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # Each library has kinds of its own, and calamine may panic.
            raise ValueError(f"it is damaged or encrypted: save it again ({error})") from None


def _archive(file: IO[bytes], options: Options) -> list[Sheet]:
    """Its files count as sheets, apart from hidden ones and folders."""
    archive = zipfile.ZipFile(file)
    names = [x for x in archive.namelist() if not re.search(r"(^|/)\.[^./\\]|(/|\.xml)$", x)]
    check_size(len(names), "files in an archive")
    check_size(sum(member.file_size for member in archive.infolist()), "bytes in a file")
    found = [(name, sheet) for name in names for sheet in _sheets(archive.open(name), options)]
    return [sheet._replace(name=f"{name}.{sheet.name}".strip("./\\")) for name, sheet in found]


def _sheets(file: Any, options: Options) -> list[Sheet]:
    start, rows = file.read(4096), 0
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return _workbook(file)
    is_json = _JSON.match(start.replace(b"\0", b""))
    file.seek(0)
    while block := file.read(LIMITS["bytes in a line"] + 1):  # The limits, in constant memory.
        check_size(file.tell(), "bytes of JSON" if is_json else "bytes in a file")
        if not is_json:
            ends = max(np.count_nonzero(np.frombuffer(block, np.uint8) == end) for end in b"\r\n")
            check_size(0 if ends else len(block), "bytes in a line")
            check_size(rows := rows + int(ends), "rows")
    file.seek(0)
    if encoding := options.encoding:
        text = file.read().decode(encoding, "replace").removeprefix("\ufeff")
    else:  # Any code page will do for digits. Valid UTF-8 wins, however odd its signs look.
        fits = from_bytes(file.read(), cp_isolation=_ENCODINGS, threshold=np.inf)
        best = max(fits, key=lambda fit: fit.encoding == "utf_8" and not fit.raw.isascii())
        text, encoding = str(best), best.encoding.replace("_", "-")
    head = text[:1000].rstrip("\0")
    if _FOREIGN.match(head) or len(re.findall("[\0-\x08\x0e-\x19]", head)) > 0.02 * len(head):
        return []
    sheets = json_sheets(text) if is_json else [text_sheet(text, options.decimal)]
    return [sheet._replace(encoding=encoding) for sheet in sheets]


def _workbook(file: IO[bytes]) -> list[Sheet]:
    file.seek(0)
    if file.read(2) == b"PK":  # An .xls sheet ends at 65,536 rows of 256 columns.
        members = (archive := zipfile.ZipFile(file)).infolist()
        if not any(member.filename.endswith("workbook.xml") for member in members):
            return []
        check_size(sum(member.file_size for member in members), "bytes in an unzipped workbook")
        check_size(sum(_area(archive.open(member)) for member in members), "cells in a workbook")
    calamine = require("python_calamine", "data")
    file.seek(0)
    book = calamine.CalamineWorkbook.from_filelike(file)
    shown = [x.name for x in book.sheets_metadata if x.visible == calamine.SheetVisibleEnum.Visible]
    options = {"header": None, "dtype": object, "na_filter": False, "engine": "calamine"}
    frames = pd.read_excel(book, shown, **options)
    return [sheet_of(frame.to_numpy(), name=name) for name, frame in frames.items()]


def _area(xml: IO[bytes]) -> int:
    """Calamine allocates a sheet as one rectangle, so one far cell could use up the memory."""
    width = height = 0
    while block := xml.read(1 << 22):
        if cells := re.findall(rb"""c\s[^>]*?\br=["']([A-Z]+)(\d+)[^>/]*>""", block):
            for letters in {letters for letters, _ in cells}:
                width = max(width, sum(26**at * (c - 64) for at, c in enumerate(letters[::-1])))
            height = max(height, int(cells[-1][1]))
    return width * height
