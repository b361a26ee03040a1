"""Each reading ends up in its own hour, however the file tells the time."""

import json
from datetime import timedelta

import numpy as np
import pytest

from eh_gym.solar import as_sunlight
from eh_gym.solar.hourly import to_hours
from tests.eh_gym.solar.support import HOUR, START, SUN, assert_is_sun, lines, sun, table

QUARTERS = {"values": SUN.repeat(4), "step": HOUR / 4}
DAYS = [(START + timedelta(days=at), day) for at, day in enumerate(SUN.reshape(-1, 24))]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,ghi", "{t:%Y%m%d%H:%M},{v}"),
        ("MTU,ghi", lambda t, v, i: f"{t:%d.%m.%Y %R} - {t + HOUR / 4:%d.%m.%Y %R} (CET/CEST),{v}"),
        ("Data;Hora UTC;ghi", "{t:%Y/%m/%d;%H%M} UTC;{v}"),
        ("date;time;ghi", "{t:%F;%H.%M};{v}"),
        ("date;time;ghi", "{t:%F;%H.%M.%S};{v}"),
        ("date;time;ghi", lambda t, v, i: f"{t:%F};{t.hour + t.minute / 60};{v}"),
        ("Log date,time,ghi", "{t:%Y%m%d,%H%M%S},{v}"),
        ("date,period,ghi", lambda t, v, i: f"{t:%F},{i % 96 + 1},{v}"),
        ("date,period,ghi", lambda t, v, i: f"{t:%F},{i % 96},{v}"),
        ("Data Leitura;Hora Leitura;ghi", "{t:%F;%H%M};{v}"),
        ("id,Ano,Mes,Dia,x,ghi", "{i},{t:%Y,%m,%d,%H%M%S},{v}"),
        ("id,date,time,ghi", "{i},{t:%F,%H%M},{v}"),
        ("elapsed (s),ghi", lambda t, v, i: f"{i * 900},{v}"),
        ("t_s,ghi", lambda t, v, i: f"{i * 900},{v}"),
        ("millis,ghi", lambda t, v, i: f"{i * 900_000},{v}"),
        ("time,local_time,ghi", lambda t, v, i: f"{t + 8 * HOUR},{t},{v}"),
        ("                     ghi", "{t}  {v}"),
    ],
)
def test_quarter_hours(read, header, row):
    trace = read(table(header, row, **QUARTERS))
    hours = to_hours(trace)
    assert (trace.column, trace.step, hours.start_hour) == ("ghi", HOUR / 4, 0)
    np.testing.assert_allclose(hours.values, SUN)


def test_midnight_shown_as_zero_on_the_date_that_it_ends(read):
    assert_is_sun(read(table("date,time,ghi", lambda t, v, i: f"{t:%F},{(i + 1) % 24}:00,{v}")))


def test_a_day_exported_twice_keeps_its_midnight(read):
    rows = lines("{t},{v}")
    hours = to_hours(read("\n".join(["time,ghi", *rows[:24], *rows])))
    np.testing.assert_array_equal(hours.values, SUN)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,shortwave_radiation (W/m²)", "{t},{v}"),
        ("TOA5,Roof\nTIMESTAMP,SlrW_Avg", "{t},{v}"),
        ("MESS_DATUM;FG_LBERG;MESS_DATUM_WOZ", "{t:%Y%m%d%H}:18;{v};{t:%Y%m%d%H:%M}"),
        ("", "12345 {t:%Y%m%d %H%M %Y%m%d %H%M} 3 -80.5 28.5 4.5 0.0 {v}" + " 0" * 12),
    ],
)
def test_formats_whose_stamps_close_the_hour(read, header, row):
    hours = to_hours(read(table(header, row)))
    assert hours.start_hour == 23
    np.testing.assert_array_equal(hours.values, SUN)


@pytest.mark.parametrize("first", [0, 1])
def test_a_counters_rise_lies_before_its_stamp(read, first):
    text = table("time,Total yield (Wh)", values=5000 + np.cumsum(SUN), start=START + first * HOUR)
    hours = to_hours(read(text, cumulative=True))
    assert hours.start_hour == (first - 1) % 24
    np.testing.assert_allclose(hours.values, SUN, atol=1e-6)


@pytest.mark.parametrize("start", [START - timedelta(days=4), START + timedelta(days=14)])
def test_dates_that_a_spreadsheet_half_converted(read, start):
    def row(t, v, i):
        return f"{t:%Y-%d-%m %R},{v}" if t.day <= 12 else f"{t:%d/%m/%Y %R},{v}"

    with pytest.raises(ValueError, match="dates jump by months or years: write them all as"):
        read(table("time,ghi", row, values=sun(8), start=start))


HALVES = np.arange(48) / 2
DAY_HEADERS = {
    "00:00": [f"{hour:02}:00" for hour in range(24)],
    "1:00 to 0:00": [f"{hour % 24}:00" for hour in range(1, 25)],
    "1 to 24": [str(hour) for hour in range(1, 25)],
    "H0": [f"H{hour}" for hour in range(24)],
    "hour_0": [f"hour_{hour}" for hour in range(24)],
    "0-1": [f"{hour}-{hour + 1}" for hour in range(24)],
    "12 AM": [f"{(hour - 1) % 12 + 1} {'AP'[hour // 12]}M" for hour in range(24)],
    "0, 0.5": [f"{hour:g}" for hour in HALVES],
    "0.0, 0.5": [str(hour) for hour in HALVES],
    "0.5 to 24": [f"{hour + 0.5:g}" for hour in HALVES],
    "0030": [f"{int(hour):02}{int(hour % 1 * 60):02}" for hour in HALVES],
    "0.30": [f"{int(hour)}.{int(hour % 1 * 60):02}" for hour in HALVES],
    "1 to 48": [str(period) for period in range(1, 49)],
    "0, 0.25": [f"{quarter / 4:g}" for quarter in range(96)],
}


def daily_rows(names, label="Date", date="{:%F}"):
    rows = [[label, "Yield (Wh)", *names, "Quality"]]
    rows += [[date.format(t), x.sum(), *x.repeat(len(names) // 24), "good"] for t, x in DAYS]
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize("name", DAY_HEADERS)
@pytest.mark.parametrize("date", [("Date", "{:%F}"), ("Year,Month,Day", "{:%Y,%m,%d}")])
def test_a_row_for_each_day(read, name, date):
    per_hour = len(DAY_HEADERS[name]) // 24
    trace = read(daily_rows(DAY_HEADERS[name], *date))
    np.testing.assert_array_equal(trace.values, SUN.repeat(per_hour))
    hours = to_hours(trace)
    assert (trace.step, hours.start_hour) == (HOUR / per_hour, 0)
    np.testing.assert_allclose(hours.values, SUN)


def test_no_column_among_the_times_of_day_is_dropped(read):
    names = [f"{int(hour)}:30" if hour % 1 else f"{hour:g}" for hour in HALVES]
    with pytest.raises(ValueError, match="column '1' stands among times of day"):
        read(daily_rows(names))


def test_24_numbered_sensors_are_no_hours(read):
    text = table(",".join(["time", *map(str, range(1, 25))]), "{t},{v}" + ",1" * 23)
    assert_is_sun(read(text, "1"))


def test_a_clock_far_from_the_sun_is_pointed_out(read):
    with pytest.warns(UserWarning, match="highest near 19:00, as in a file kept in UTC"):
        assert as_sunlight(read(table("time,ghi", start=START + 7 * HOUR))).start_hour == 7


def test_meters_are_named_by_their_type(read):
    def meter(kind, values):
        records = [{"date": t, "value": v} for t, v in zip(lines("{t}"), values, strict=True)]
        return {"type": kind, "values": records}

    text = json.dumps({"meters": [meter("Consumption", SUN + 1), meter("Production", SUN)]})
    with pytest.raises(ValueError, match=r"such as sheet='meters\.Production"):
        read(text)
    assert_is_sun(read(text, sheet="Production"))
