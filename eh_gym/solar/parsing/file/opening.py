"""Tells what a file is by its content, whatever its name, and unpacks archives."""

import codecs
import gzip
import re
import zipfile
from dataclasses import replace
from pathlib import Path

from ...limits import check_lines, check_size
from ..options import Options
from .grid import Grid, refusing_damage
from .json_tables import json_grids
from .text import text_grid
from .workbook import workbook_grids

_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|null|NaN|-?[\d.]+(e[-+]?\d+)?\s*[,\]]))')
_WRAPPING = re.compile(r"^[ \t]*(```|//).*", re.MULTILINE)  # Code fences and comment lines.
_FOREIGN = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"): "compressed: unpack it first",
    (b"*U0001", b"*C0001"): "a BSRN archive: pass the 'ghi' of pvlib.iotools.read_bsrn as a Series",
    (b"ustar\0", b"ustar  \0"): "a tar archive: unpack it first",  # After a member's name.
    (b"%PDF",): "a PDF: export the data as CSV",
    (b"application/vnd.oasis",): "an OpenDocument file: save it as .xlsx",
}


def unpack(path: Path, folder: Path) -> dict[str, Path]:
    """An archive's files by name, written to `folder` under numbers. Any other file as it is."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder: name one file in it")
    if path.exists() and not path.is_file():
        raise ValueError("it is a pipe or a device: save the data to a file first")
    with path.open("rb") as file, refusing_damage("archive or workbook"):
        start, size = file.peek(4), 0
        archive = zipfile.ZipFile(file) if start.startswith(b"PK\x03\x04") else None
        names = archive.namelist() if archive else [""] * start.startswith(b"\x1f\x8b")
        if not names or any(name.endswith("workbook.xml") for name in names):
            return {"": path}
        names = [x for x in names if not re.search(r"(^|/)\.[^./\\]|/$", x)]  # Hidden; folders.
        check_size(len(names), "files in an archive")
        paths = {name: folder / str(number) for number, name in enumerate(names)}
        for name, target in paths.items():
            packed = archive.open(name) if archive else gzip.GzipFile(fileobj=file)
            with packed, target.open("wb") as unpacked:
                while block := packed.read(1 << 20):
                    check_size(size := size + len(block), "bytes in a file")
                    unpacked.write(block)
    return {name.lstrip("./\\"): target for name, target in paths.items()}


def open_grids(path: Path, options: Options) -> list[Grid]:
    """The sheets of a workbook, the tables of a JSON file, or the one table of a text file."""
    size = path.stat().st_size
    check_size(size, "bytes in a file")
    with path.open("rb") as file:
        start = file.read(1 << 18)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_grids(path)
    for signatures, what in _FOREIGN.items():
        if start.startswith(signatures) or start.startswith(signatures, 257):
            raise ValueError(f"it is {what}")
    encoding = options.encoding or _encoding(start)
    try:
        head = start.decode(encoding, "replace")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}") from None
    if not head.strip():
        raise ValueError("it is empty")
    if len(re.findall("[\x00-\x08\x0e-\x19]", head[:1000].rstrip("\0"))) > 0.02 * len(head[:1000]):
        raise ValueError("it is not text, JSON or a workbook: load it yourself and pass the array")
    if _JSON.match(_WRAPPING.sub("", head)):
        check_size(size, "bytes of JSON")
        text = path.read_text(encoding, "replace")
        grids = json_grids(_WRAPPING.sub("", text) if _WRAPPING.search(head) else text)
    else:
        check_lines(path)
        lines = re.split(r"\r\n?|\n", head)[: -1 if size > len(start) else None]
        grids = [text_grid(path, encoding, lines, options.decimal)]
    return [replace(grid, encoding=encoding) for grid in grids]


def _encoding(start: bytes) -> str:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if start.startswith("\ufeff".encode(encoding)):
            return encoding[:6].replace("8", "8-sig")  # These names take the mark off.
    even, odd = start[:1000:2].count(0), start[1:1000:2].count(0)
    if max(even, odd) > 0.3 * len(start[:1000]) and min(even, odd) < 0.1 * max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # Digits are the same in every code page, so only a name can suffer.
    return "utf-8"
