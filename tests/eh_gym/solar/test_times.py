"""Ways to write the time."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym.solar.hourly import to_hours
from eh_gym.solar.options import Notes
from eh_gym.solar.reading.dates import to_days
from eh_gym.solar.reading.stamps import read_stamps
from tests.eh_gym.solar.support import HOUR, SUN, assert_is_sun, sun, table

PATTERNS = [
    "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.%f+05:30", "%Y/%m/%d %H:%M:%S",
    "%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d_%H-%M-%S", "%Y%m%dT%H%M%S", "%Y%m%d %H:%M", "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p", "%d-%m-%Y %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%Y, %H.%M", "%d %b %Y %H:%M",
    "%d-%b-%Y %H:%M:%S", "%B %d, %Y %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S GMT", "%d/%m/%Y %Hh%M",
    "%Y年%m月%d日 %H:%M", "%d %m %Y %H:%M", "%m %d %Y %I:%M %p",
    "%Y %m %d %H %M %S", "%d_%m_%Y_%H_%M", "%Y년 %m월 %d일 %H:%M",
]  # fmt: skip


def unix(t):
    return int(t.replace(tzinfo=UTC).timestamp())


LAYOUTS = {
    "1:00 to 24:00": ("date;time", lambda t, i: f"{t:%d.%m.%Y};{t.hour + 1}:00"),
    "24:00 in one cell": ("time", lambda t, i: f"{t:%F} {t.hour + 1}:00"),
    "day and hours 1 to 24": ("day;hour", lambda t, i: f"{i // 24 + 1};{t.hour + 1}"),
    "day of the year, 100 to 2400": ("Year;DOY;Time", lambda t, i: f"{t:%Y;%j};{t.hour + 1}00"),
    "hours 1 to 24": ("Date;Hour", lambda t, i: f"{t:%F};{t.hour + 1}"),
    "month by name, midnight left out": (
        "time",
        lambda t, i: f"{t:%d %b %Y %T}".removesuffix(" 00:00:00"),
    ),
    "midnight left out": ("time", lambda t, i: f"{t}".removesuffix(" 00:00:00")),
    "the date once a day": ("date;time", lambda t, i: f"{'' if t.hour else t.date()};{t:%H:%M}"),
    "intervals": ("date;time", lambda t, i: f"{t:%F};{t:%H:%M} - {t + HOUR:%H:%M}"),
    "intervals with dates": ("time", lambda t, i: f"{t:%F %H:%M}-{t + HOUR:%H:%M}"),
    "start and end": ("period_end;period_start", lambda t, i: f"{t + HOUR};{t}"),
    "a constant date beside": ("exported;time", lambda t, i: f"2024-01-01 10:00;{t}"),
    "two-digit year last": ("time", lambda t, i: f"{t:%d/%m/%y %H:%M}"),
    "German": ("Zeit", lambda t, i: f"Mo. {t.day}. März {t:%Y %H:%M}"),
    "digits alone": ("date;time", lambda t, i: f"{t:%Y%m%d;%H%M}"),
    "seconds since 1970": ("timestamp", lambda t, i: unix(t)),
    "milliseconds": ("ts", lambda t, i: unix(t) * 1000),
    "nanoseconds": ("time", lambda t, i: unix(t) * 10**9),
    "spreadsheet days": ("Date", lambda t, i: f"{unix(t) / 86400 + 25569:.5f}"),
    "share of the day": ("Date;Time", lambda t, i: f"{t:%F};{t.hour / 24:.6f}"),
    "month by name": ("Month;Day;Hour", lambda t, i: f"{t:%b;%d;%H}"),
    "YYYY MM DD hh mm": ("YYYY;MM;DD;hh;mm", lambda t, i: f"{t:%Y;%m;%d;%H;%M}"),
    "day and hour": ("day;hour", lambda t, i: f"{i // 24};{t.hour}"),
    "time of day": ("time", lambda t, i: f"{t:%H:%M}"),
    "hour of the day": ("hour", lambda t, i: t.hour),
    "hour of the year": ("hour", lambda t, i: i),
    "hour of the year, from 1": ("Hour", lambda t, i: i + 1),
    "hour of the year, beside the date": ("Month;Day;Hour", lambda t, i: f"{t:%m;%d};{i + 1}"),
    "elapsed seconds": ("time (s)", lambda t, i: i * 3600),
    "row numbers": ("t", lambda t, i: i),
}


@pytest.mark.parametrize("pattern", PATTERNS)
def test_pattern(read, pattern):
    assert_is_sun(read(table("time;ghi", lambda t, v, i: f"{t:{pattern}};{v}")))


@given(
    st.lists(st.datetimes(datetime(1950, 1, 1), datetime(2099, 1, 1)), min_size=1, max_size=9),
    st.sampled_from(PATTERNS),
)
def test_any_moment_agrees_with_strptime(moments, pattern):
    cells = [f"{moment:{pattern}}" for moment in moments]
    epoch, dayfirst = datetime(1970, 1, 1), pattern.startswith("%d")
    expected = [(datetime.strptime(cell, pattern) - epoch).total_seconds() for cell in cells]
    dates, seconds, _ = read_stamps(cells)
    days = [to_days(date[None], "", dayfirst, Notes())[0] for date in dates.astype(int)]
    np.testing.assert_allclose(86_400 * np.array(days) + seconds, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(read, name):
    header, write = LAYOUTS[name]
    assert_is_sun(read(table(f"{header};roof", lambda t, v, i: f"{write(t, i)};{v}")))


@pytest.mark.parametrize(("pattern", "dayfirst"), [("%d/%m/%Y", True), ("%m/%d/%Y", False)])
def test_date_order(read, pattern, dayfirst):
    def text(header="time", **how):
        return table(
            f"{header},ghi", f"{{t:{pattern} %H:%M}},{{v}}", start=datetime(2023, 2, 3), **how
        )

    with pytest.warns(UserWarning, match=f"its {'day' if dayfirst else 'month'} first.*dayfirst"):
        assert_is_sun(read(text()))
    assert_is_sun(read(text(), dayfirst=dayfirst))
    assert_is_sun(read(text("time (DD/MM/YYYY)" if dayfirst else "time (MM/DD/YYYY)")))
    assert to_hours(read(text(), dayfirst=not dayfirst)).long.size == 2
    with pytest.raises(
        ValueError, match=r"day or the month first.*dayfirst=True \(--dayfirst\).*--no-dayfirst"
    ):
        read(text(values=[1, 3, 2], step=timedelta(days=1)))


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        (
            ["13/01/2023", "01/14/2023"],
            {},
            "01/14 does not fit the order",
        ),
        (["12/01/2023", "13/01/2023"], {"dayfirst": False}, "13/01 does not fit the order"),
        (["2023-02-28", "2023-02-29"], {}, "02/29 does not exist"),
        (["2023-02-28"] * 3 + ["2023-03-01"] * 3, {}, "share their time"),
        (["noon", "later"], {}, "cannot read times such as 'noon'.*--step"),
        (
            ["2023-02-28 10:00", "2023-02-28 11:00"],
            {"step": HOUR / 2},
            "1:00:00 apart, not 0:30:00",
        ),
    ],
)
def test_bad_times(read, dates, options, message):
    with pytest.raises(ValueError, match=message):
        read("time,ghi\n" + "".join(f"{date},5\n" for date in dates), **options)


@pytest.mark.parametrize(("ending", "zone"), [(0, 0), (1, 0), (0, -5), (0, 9)])
def test_typical_year_keeps_its_order(read, ending, zone):
    years = [2018, 2008, 2009, 2013, 2008, 2006, 2011, 2010, 2020, 2006, 2007, 2016]
    year = sun(365)

    def row(t, v, i):
        t = t.replace(year=years[t.month - 1]) + zone * HOUR
        return f"{t:%F} {t.hour + ending}:00,{v}"

    trace = read(table("time,ghi", row, values=year, start=datetime(2001, 1, 1)))
    np.testing.assert_array_equal(trace.values, year)
    np.testing.assert_array_equal(to_hours(trace).values, year)


def test_typical_year_without_its_nights(read):
    def row(t, v, i):
        return f"{t.replace(year=2020 - 3 * t.month)},{v}" if v else ""

    values = sun(90)
    trace = read(table("time,ghi", row, values=values, start=datetime(2001, 1, 1)))
    np.testing.assert_array_equal(to_hours(trace).values, values[6:-6])


def test_dots_put_the_day_first_unless_told(read):
    start = datetime(2023, 2, 3)
    assert_is_sun(read(table("time,ghi", "{t:%d.%m.%Y %H:%M},{v}", start=start)))
    assert_is_sun(read(table("time,ghi", "{t:%m.%d.%Y %H:%M},{v}", start=start), dayfirst=False))


@pytest.mark.parametrize("start", [datetime(2023, 12, 30), datetime(2024, 2, 28)])
@pytest.mark.parametrize(("header", "row"), [("Month,Day", "%m,%d"), ("DOY", "%j")])
def test_no_year(read, start, header, row):
    assert_is_sun(read(table(f"{header},Hour,pv", f"{{t:{row},%H}},{{v}}", start=start)))


@pytest.mark.parametrize(("start", "hours", "gaps"), [((3, 24, 23), 73, 1), ((10, 27, 22), 71, 0)])
def test_daylight_saving(read, start, hours, gaps):
    def text(pattern):
        def row(t, v, i):
            return f"{t.astimezone(ZoneInfo('Europe/Berlin')):{pattern}},{v}"

        return table("time,ghi", row, start=datetime(2023, *start, tzinfo=UTC))

    assert_is_sun(read(text("%F %T%z")))
    trace = read(text("%F %T"))
    np.testing.assert_array_equal(trace.values, SUN)
    resampled = to_hours(trace)
    assert (resampled.values.size, resampled.short.size) == (hours, gaps)
    assert resampled.values.sum() == pytest.approx(SUN.sum())


def test_step_of_a_file_without_times(read):
    quarter, values = timedelta(minutes=15), sun(3, 4)
    with pytest.raises(ValueError, match=r"every 96 values.*--step 15min"):
        read(table("", "{v}", values=values))
    assert read(table("", "{v}", values=values), step=quarter).step == quarter
    assert (
        read(table("date,pv", "{t:%F},{v}", values=values, step=quarter), step=quarter).step
        == quarter
    )


def test_a_column_that_counts_time_in_no_unit_asks_for_the_step(read):
    text = table("time,pv", lambda t, v, i: f"{900 * i},{v}")
    with pytest.raises(ValueError, match=r"rise by 900 of no unit.*--step 15min"):
        read(text)
    assert_is_sun(read(text, step=HOUR))
