"""How large a solar file may be."""

from .trace import DAY

LIMITS = {
    "bytes in a file": 2_000_000_000,  # Ten years of one-minute rows, 380 bytes each.
    "bytes in a line": 1_000_000,
    "bytes of JSON": 500_000_000,
    "bytes in an unzipped workbook": 1_000_000_000,  # A full sheet of some 25 columns.
    "cells in a workbook": 30_000_000,  # Empty ones too, at 32 bytes each.
    "files in an archive": 100,
    "rows": 20_000_000,  # 38 years of one-minute rows.
    "columns": 2000,
}
MAX_YEARS = 200


def check_size(count: int, what: str) -> None:
    if count > LIMITS[what]:
        raise ValueError(
            f"it is over the limit of {LIMITS[what]:,} {what}: keep fewer columns or years, "
            "or pass an array or a Series"
        )


def check_span(seconds: float) -> None:
    if seconds > MAX_YEARS * 366 * DAY:
        raise ValueError(f"the trace spans over {MAX_YEARS} years: check its dates and its step")
