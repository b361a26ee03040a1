"""One table, as people and their programs save it."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym.solar import as_sunlight
from eh_gym.solar.reading.cells import read_numbers
from tests.eh_gym.solar.support import SUN, assert_is_sun, lines, sun, table

HEADER = "Time,Température (°C),GHI (W/m²)"
ROWS = lines("{t},4.5,{v}")
PLAIN = "\n".join([HEADER, *ROWS]) + "\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def with_row(row, at=30):
    return "\n".join([HEADER, *ROWS[:at], row, *ROWS[at:]])


SAVED = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1", "cp850")
    },
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "decimal commas": EUROPEAN,
    "decimal commas, tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas, quoted": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "a title above one row": "Roof (W/m²)\n" + ",".join(lines("{v} W/m²")),
    "sep line": "sep=;\n" + EUROPEAN,
    "spaces after commas": PLAIN.replace(",", ", "),
    "trailing commas": PLAIN.replace("\n", ",,\n") + ",,,,\n" * 3,
    "empty first column": "," + PLAIN.replace("\n", "\n,"),
    "titles": "Report for 2023\n\nExported,2023-04-01 10:00\nLatitude,45.1\n45.1,8.2\n\n" + PLAIN,
    "a period above": "2023-03-13,2023-03-15\n" + PLAIN,
    "a long preamble": "# remark, 5\n" * 600 + PLAIN,
    "a row of units": PLAIN.replace(HEADER, "Time,Temperature,GHI\n,°C,W/m²"),
    "a row of groups": ",Weather,Sun\n" + PLAIN,
    "a name on two lines": PLAIN.replace("GHI (W/m²)", '"GHI\n(W/m²)"'),
    "an empty row under the header": with_row("", 0),
    "an empty row": with_row(",,"),
    "a comment": with_row("# cleaned the dome, 5, 5"),
    "a repeated header": with_row(HEADER),
    "two files joined": with_row("\ufeff" + HEADER),
    "a banner": ("/" * 60 + "\n") * 40 + PLAIN,
    "a subtotal": with_row("Total,,5000"),
    "totals": PLAIN + "\nSum,,17000\n,4.5,240\nExported by the portal, 2023\n",
    "padding": PLAIN + "\0" * 500,
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "out of order": "\n".join([HEADER, *ROWS[40:], *ROWS[:40]]),
    "units in the cells": table("Time,Roof", "{t},{v} W/m²"),
}


@pytest.mark.parametrize("name", SAVED)
def test_same_table(read, name):
    assert_is_sun(read(SAVED[name]), "W/m2")


@pytest.mark.parametrize(
    "cell",
    [
        "",
        "NaN",
        "n/a",
        "#DIV/0!",
        "---",
        "null",
        "inf",
        "-999",
        "-9900",
        "-7777",
        "9999",
        "-9999.9",
    ],
)
@pytest.mark.parametrize("at", [0, 12, 71])
@pytest.mark.parametrize("row", ["{t},{v}", '"{v}"'])
def test_missing_is_neither_sun_nor_darkness(read, cell, at, row):
    text = table(
        "ghi" if "{t}" not in row else "time,ghi",
        lambda t, v, i: row.format(t=t, v=cell if i == at else v),
    )
    np.testing.assert_array_equal(read(text).values, np.where(np.arange(72) == at, np.nan, SUN))


@pytest.mark.parametrize("cell", ["{v} µW", "\u2212{v}", "1\u202f234;{v}", "21 °C;{v}", "€;{v}"])
@pytest.mark.parametrize("count", [2, 3, 72])
def test_utf_8_is_never_taken_for_a_code_page(read, cell, count):
    text = table("time;Süd;Süd"[: 8 + 4 * cell.count(";")], "{t};" + cell, values=SUN[9:][:count])
    options = {"column": 1 + cell.count(";"), "negate": "\u2212" in cell}
    trace = read(text, **options)
    assert (trace.column, trace.values.tolist()) == ("Süd", SUN[9:][:count].tolist())


def test_a_file_of_several_blocks_keeps_its_fractions_of_a_second(read):
    values, step = sun(2, 1500), timedelta(seconds=2.4)
    rows = lines(lambda t, v, i: f"{t.isoformat(timespec='milliseconds')}Z,{v}", values, step)
    trace = read("\n".join(["time,ghi", *rows[:65_000], "", "time,ghi", *rows[65_000:]]))
    np.testing.assert_array_equal(trace.values, values)
    assert trace.step == step
    np.testing.assert_allclose(as_sunlight(trace).values, values.reshape(48, -1).mean(axis=1))


def test_a_title_among_rows_without_times(read):
    rows = lines("{v},21")
    assert_is_sun(read("\n".join(["ghi,temp", *rows[:24], "Second day", *rows[24:]])))


def test_between_spaces_a_short_row_has_no_reading(read):
    rows = lines(lambda t, v, i: f"{t} {v} 21" if i != 12 else f"{t} 21")
    values = read("\n".join(["date time ghi temp", *rows])).values
    np.testing.assert_array_equal(values, np.where(np.arange(72) == 12, np.nan, SUN))


def test_negative_readings_are_zero(read):
    assert_is_sun(read(table("time,ghi", values=np.where(SUN > 0, SUN, -4.5))))


def test_a_large_plant_may_deliver_9999_watts(read):
    values = [0, 9500, 9999, 9800, 99999]
    trace = read(table("time,AC power (W)", values=values))
    np.testing.assert_array_equal(trace.values, [*values[:4], np.nan])


def test_999_is_a_reading_unless_it_stands_far_clear(read):
    for scale, expected in ((1, 999), (0.001, np.nan)):
        values = np.where(np.arange(72) == 12, 999, SUN * scale)
        np.testing.assert_equal(read(table("time,pv", values=values)).values[12], expected)


def test_readings_may_begin_late(read):
    values = np.append(np.full(1500, np.nan), SUN)
    text = table("Time,System Production (W)", values=values).replace("nan", '""')
    np.testing.assert_array_equal(read(text).values, values)


@pytest.mark.parametrize("header", ["time,ghi", "ghi"])
def test_text_in_place_of_a_number_is_reported(read, header):
    text = table(header, "{t},{v}" if "," in header else "{v}").replace(str(SUN[12]), "about 900")
    with pytest.warns(UserWarning, match="'about 900' in column"):
        assert np.flatnonzero(np.isnan(read(text).values)).tolist() == [12]


def test_a_row_without_a_time_is_reported(read):
    with pytest.warns(UserWarning, match="no readable time, such as row 32"):
        assert_is_sun(read(with_row("2023-03-14 5:61,4.5,700")))


def test_bare_columns(read):
    bare = table("", "{v}")
    assert_is_sun(read("Roof\n" + bare + "\nTotal: 5\nMeasured in March\n"))
    assert_is_sun(read("Roof\n" + bare.replace(".", ",")))
    assert_is_sun(read("# Exported: 2023-04-01\n# Source: roof\n" + bare))
    with pytest.warns(UserWarning, match="may be a header"):
        assert read('Report\n""\n' + bare).values.size == 73
    assert_is_sun(read(bare.replace(".0", "").replace(".", ",")))
    assert_is_sun(read(bare.replace(".", ","), decimal=","))
    assert_is_sun(read(bare.replace(".", ",")))
    with pytest.warns(UserWarning, match="may be a header"):
        assert read("Roof\n-\n" + bare).values.size == 73
    with pytest.warns(UserWarning, match="may be a header"):
        assert_is_sun(read("about 0.5\n" + bare))
    with pytest.raises(ValueError, match="total of the others"):
        read(f"{bare}{SUN.sum():.1f}")
    with pytest.warns(UserWarning, match="skipped empty rows"):
        assert_is_sun(read(bare.replace("\n", "\n\n", 1)))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["987", "1.234", "1.234,5"], [987, 1234, 1234.5]),
        (["987", "1,234", "12.5"], [987, 1234, 12.5]),
        (["0,125", "1,234", "20"], [0.125, 1.234, 20]),
        (["0", "1,234", "2,500"], [0, 1.234, 2.5]),
        (["1'234.5", "1\u202f234", "1.234.567"], [1234.5, 1234, 1234567]),
        (["+5", "1,5E+02", "\u22123"], [5, 150, 0]),
        (["950 W", "1.25 kW", "0 W"], [950, 1250, 0]),
        (["500 mw", "1.25 w", "0 w"], [0.5, 1.25, 0]),
        (["500 MW", "1.25 W", "0 MW"], [0.5, 1.25, 0]),
        (["500 kw", "1.25 mw", "0 w"], [5e5, 1.25e6, 0]),
        (["500 mwh", "1.25 wh", "3 wh"], [0.5, 1.25, 3]),
    ],
)
def test_ways_to_write_a_number(read, cells, values):
    text = table("time;pv", lambda t, v, i: f"{t};{cells[i]}", values=values)
    np.testing.assert_array_equal(read(text).values, values)


def test_decimals_or_thousands(read):
    text = "time;pv\n2023-03-13 10:00;987\n2023-03-13 11:00;1.234\n"
    with pytest.raises(ValueError, match=r"1\.234 may have .* decimal=',' \(--decimal ,\)"):
        read(text)
    assert read(text, decimal=",").values[1] == 1234
    assert read(text, decimal=".").values[1] == 1.234
    assert read(text.replace("1.234", '"1,234"').replace(";", ",")).values[1] == 1234


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False, width=32), min_size=1, max_size=20),
    st.sampled_from(["{!r}", "{:.2f}", "{:.9f}", "{:e}", "{:+.1f}", "{:,.2f}"]),
)
def test_numbers_are_exactly_those_of_float(numbers, form):
    cells = [form.format(number) for number in numbers]
    expected = [float(cell.replace(",", "")) for cell in cells]
    assert read_numbers(cells)[0].tolist() == expected
