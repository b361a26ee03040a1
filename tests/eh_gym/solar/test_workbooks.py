import io
import sys
import zipfile
from datetime import datetime, timedelta

import pytest

from eh_gym._utils.extras import MissingExtra
from eh_gym.solar import limits
from tests.eh_gym.solar.support import HOUR, SUN, assert_is_sun, times
from tests.eh_gym.solar.test_archives import zipped
from tests.eh_gym.solar.test_guesses import FILES

openpyxl = pytest.importorskip("openpyxl")
calamine = pytest.importorskip("python_calamine")

PAIRS = list(zip(times(), SUN.tolist(), strict=True))
DATA = [["Time", "PV (W)"], *PAIRS]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        [["Plant report"], [], *DATA, [], ["Total", SUN.sum()]],
        [[None, *row] for row in DATA],
        [DATA[0], *([t - timedelta(milliseconds=3), v] for t, v in PAIRS)],
        [DATA[0], *([f"{t:%d.%m.%Y %H:%M}", f"{v}".replace(".", ",")] for t, v in PAIRS)],
        [["Date", "Time", "PV (W)"], *([t.date(), t.time(), v] for t, v in PAIRS)],
        [["Date", "Time", "PV (W)"], *([t.date(), (t.hour + 1) * HOUR, v] for t, v in PAIRS)],
        [["Year", "Month", "Day", "Hour", "PV (W)"], *([*t.timetuple()[:4], v] for t, v in PAIRS)],
        [["PV (W)"], *([v] for _, v in PAIRS)],
    ],
)
def test_layouts(read, rows):
    settings = [["Peak power (W)", 4000], ["Tilt", 30], ["Azimuth", 180]]
    assert_is_sun(read(workbook(About=settings, Hidden=DATA, Data=rows)), "W")


def test_typed_numbers_are_never_thousands(read):
    assert read(workbook(Data=[[987], [1.234], [500]])).values.tolist() == [987, 1.234, 500]


def test_sheet_option(read):
    book = workbook(March=DATA, April=DATA[:40])
    with pytest.raises(ValueError, match=r"'March', 'April'.*sheet='March' \(--sheet March\)"):
        read(book)
    assert read(book, sheet="April").values.size == 39
    with pytest.raises(ValueError, match=r"no sheet 'May', only .*'March', 'April'"):
        read(book, sheet="May")


def test_unzipped_size_is_checked_before_parsing(read, monkeypatch):
    book = workbook(Data=[[0]] * 3000)
    monkeypatch.setitem(limits.LIMITS, "bytes in an unzipped workbook", 2 * len(book))
    monkeypatch.delattr(calamine, "CalamineWorkbook")
    with pytest.raises(ValueError, match="in an unzipped workbook"):
        read(book)


def test_damage(read):
    book, file = workbook(Data=DATA), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as whole, zipfile.ZipFile(file, "w") as cut:
        for name in whole.namelist():
            cut.writestr(name, whole.read(name)[: 2000 if "sheet2" in name else None])
    for content in (book[:500], file.getvalue()):
        with pytest.raises(ValueError, match="it is damaged"):
            read(content)


def test_missing_extra(read, monkeypatch):
    book = workbook(Data=DATA)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(MissingExtra, match=r"eh-gym\[data\]"):
        read(book)


def test_xls_and_a_zipped_workbook(read):
    content = (FILES / "three_days.xls").read_bytes()
    assert_is_sun(read(content), "W")
    assert_is_sun(read(zipped({"old.xls": content})), "W")
    assert_is_sun(read(zipped({"new.xlsx": workbook(Data=DATA)})), "W")


def test_positions_count_from_column_a(read):
    assert_is_sun(read(workbook(Data=[[], *([None, None, *row] for row in DATA)]), 3))


def test_one_far_cell_is_refused_before_its_rectangle_is_allocated(read, monkeypatch):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    monkeypatch.delattr(calamine, "CalamineWorkbook")
    with pytest.raises(ValueError, match="30,000,000 cells in a workbook"):
        read(file.getvalue())


def formatted(rows, column, form, epoch=None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
        book.active.cell(book.active.max_row, column).number_format = form
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("epoch", [None, datetime(1904, 1, 1)], ids=["1900", "1904"])
@pytest.mark.parametrize("form", ["h:mm", "[h]:mm"])
def test_times_of_24_hours_and_more_in_either_epoch(read, form, epoch):
    closing = [["Date", "Time", "PV (W)"], *([t.date(), (t.hour + 1) / 24, v] for t, v in PAIRS)]
    assert_is_sun(read(formatted(closing, 2, form, epoch)))
    filled_down = [DATA[0], *([at / 24, v] for at, (_, v) in enumerate(PAIRS))]
    assert_is_sun(read(formatted(filled_down, 1, form, epoch)))


def test_a_stray_cell_that_is_out_of_range(read):
    def with_cell(value, form):
        return formatted([DATA[0], [*DATA[1], None, value], *DATA[2:]], 4, form)

    assert_is_sun(read(with_cell(datetime(9999, 12, 31, 23, 59, 59, 900000), "yyyy-mm-dd h:mm")))
    for value in (1685577600000, -1e12):
        with pytest.raises(ValueError, match="it is damaged"):
            read(with_cell(value, "[h]:mm"))


def test_a_footer_speaks_of_the_data_as_in_a_text_file(read):
    rows = [DATA[0], *([t + HOUR, v] for t, v in PAIRS), [], ["Times mark the end of the interval"]]
    assert_is_sun(read(workbook(Data=rows)))
    with pytest.raises(ValueError, match="--missing 800"):
        read(workbook(Data=[DATA[0], [PAIRS[0][0], 800], *PAIRS[1:], ["No data: 800"]]))
