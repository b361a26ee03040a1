"""Tables with a row for each day and a column for each time of day."""

import re

import numpy as np

from ..names import Quantity, rank_of
from ..trace import DAY, HOUR
from ..units import unit_in
from .cells import NUMBER, STAMP, kind_of, read_numbers
from .clock import time_of_day
from .sheets import Row, Sheet, sheet_of
from .stamps import read_stamps

_AROUND_AN_HOUR = re.compile(
    r"(?i)^(he?|hr|hour)[_ ]?(?=\d)|(?<=\d) ?h$|(?<=^\d\d)-\d+$|(?<=^\d)-\d+$"
)


def one_row_a_time(sheet: Sheet) -> Sheet:
    """Unfold such a table into rows of one reading each. Any other stays as it is."""
    for top, row in enumerate(sheet.head[:50]):
        names = [_AROUND_AN_HOUR.sub("", cell.strip()) for cell in row]
        if times := _times(names, sheet.head[top + 1 : top + 9]):
            break
    else:
        return sheet
    if odd := [names[at] for at in range(times[0], times[-1]) if at not in times]:
        raise ValueError(f"column {odd[0]!r} stands among times of day: rename or remove it")
    # Beside the readings stand the date and the device, and perhaps the day's own energy.
    ranks = {at: rank_of(name, unit_in(name)) for at, name in enumerate(names) if at not in times}
    labels = [at for at, rank in ranks.items() if rank.quantity >= Quantity.UNKNOWN]
    days = np.vstack([*sheet.read(list(range(len(names))))])[top + 1 :]
    days = days[(days != "").any(axis=1)]
    clock = np.tile(np.array(names, object)[times], len(days))
    rows = np.column_stack([days[:, labels].repeat(len(times), 0), clock, days[:, times].ravel()])
    rows = np.vstack([[*(names[at] for at in labels), "Time", "Reading"], rows])
    remarks = (*map(" ".join, sheet.head[:top]), *sheet.remarks)
    return sheet_of(rows, name=sheet.name, encoding=sheet.encoding, remarks=remarks)


def _times(names: Row, below: list[Row]) -> list[int]:
    """The columns that are named 00:30, or by numbers such as 0.5, 0030 or 1 to 48."""
    written = [at for at, name in enumerate(names) if kind_of(name) == STAMP]
    if 8 <= len(written) < len(names):
        return [] if read_stamps(names[at] for at in written)[0].any() else written
    # Numbers may be sensors, so they must fill a day evenly, above rows that have only a date.
    numbered = [at for at, name in enumerate(names) if kind_of(name) == NUMBER]
    if not 8 <= len(numbered) < len(names) or len({names[at] for at in numbered}) < len(numbered):
        return []
    steps = np.abs(np.diff(time_of_day(read_numbers([names[at] for at in numbered])[0])))
    if not (np.ptp(steps) < 60 and abs(steps.sum() + steps[0] - DAY) <= HOUR):
        return []
    stamps = [cell for row in below for cell in row if kind_of(cell) == STAMP]
    dated = stamps or re.search(r"(?i)\b(dat(e|um)|day|doy)\b", " ".join(names))
    return numbered if dated and not np.nansum(read_stamps([*stamps, ""])[1]) else []
