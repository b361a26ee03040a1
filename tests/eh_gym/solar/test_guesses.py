"""What a file states beats what is inferred, and every guess has an option."""

import json
import re
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from eh_gym import read_trace
from eh_gym.solar import as_sunlight
from eh_gym.solar.hourly import to_hours
from tests.eh_gym.solar.support import HOUR, START, SUN, assert_is_sun, lines, sun, table

FILES = Path(__file__).parents[2] / "data" / "solar"
HALF = {"step": HOUR / 2}


@pytest.mark.parametrize(
    ("name", "options", "total", "missing"),
    [
        ("typical_year_midnight.csv", {}, 41530, 0),
        ("utc_plus_one.csv", {}, 40966, 0),
        ("unix_and_local.csv", {}, 40685, 0),
        ("negative_production.csv", {"negate": True}, 40.685, 0),
        ("stated_marker.csv", {}, 35913, 9),
        ("spaced_dates.csv", {}, 36066, 17),
        ("spaced_dates.csv", HALF, 36066, 17),
        # Eight noons were left out as repeats, and are interpolated a little low.
        ("seconds_as_keys.json", HALF, pytest.approx(40937, rel=1e-3), 0),
    ],
)
def test_files_that_were_misread(name, options, total, missing):
    hours = to_hours(read_trace(FILES / name, **options))
    clock = (hours.start_hour + np.arange(hours.values.size)) % 24
    assert (hours.values.size, np.isnan(hours.values).sum()) == (192, missing)
    assert round(np.nansum(hours.values), 6) == total
    assert np.bincount(clock, np.nan_to_num(hours.values)).argmax() == 12


def closed(t, v, i):
    return f"{t + HOUR},{v}"


STAMPED = {
    "opening": ("time,ghi", "{t},{v}"),
    "period_end": ("period_end,ghi", closed),
    "DateTo": ("DateTo,ghi", closed),
    "Zeit bis": ("Zeit bis,ghi", closed),
    "Fecha fin": ("Fecha fin,ghi", closed),
    "prose": ("Averaging Method: End of Period / Copyright 2020\ntime,ghi", closed),
    "prose, a longer one": ("# Times mark the end of each averaging interval\ntime,ghi", closed),
    "prose, hour ending": ("Values are hour-ending\ntime,ghi", closed),
    "prose, German": ("Zeitstempel: Ende des Messintervalls\ntime,ghi", closed),
    "prose, French": ("Heure de fin de l'intervalle\ntime,ghi", closed),
    "prose, with a length": ("# Times mark the end of the 60-minute interval\ntime,ghi", closed),
    "prose, preceding hour": ("# Means over the preceding hour\ntime,ghi", closed),
    "prose, a setting": ("# timestamp = end\ntime,ghi", closed),
    "prose, a compound": ("# Zeitstempel ist das Intervallende\ntime,ghi", closed),
    "periodend": ("periodend,ghi", closed),
    "prose, hyphens": ("# End-of-hour timestamps\ntime,ghi", closed),
    "prose, with hours": ("# Hour ending 01:00 to 24:00\ntime,ghi", closed),
    "prose, minutes": ("# Means of the previous 60 minutes\ntime,ghi", closed),
    "prose, before": ("# Averaged over the hour preceding the timestamp\ntime,ghi", closed),
    "prose, ending at": ("# Hourly means ending at the stated time\ntime,ghi", closed),
    "prose, a label": ("# interval_label: ending\ntime,ghi", closed),
    "prose, of pandas": ("# label: right\ntime,ghi", closed),
    "prose, in the reading's name": ("time,ghi (mean of the preceding hour)", closed),
    "a time and a date are no prose": ("End of period: 23:00 15/03/2023\ntime,ghi", "{t},{v}"),
    "until": ("# Data until end of period March 2023\ntime,ghi", "{t},{v}"),
    "Intervallende": ("Intervallende,ghi", closed),
    "denied": ("# Time is not the end of the interval\ntime,ghi", "{t},{v}"),
    "a named date is no prose": ("# End of period: March 15, 2023\ntime,ghi", "{t},{v}"),
    "a date is no prose": ("End of period: 2023-03-15\n-END HEADER-\ntime,ghi", "{t},{v}"),
    "both ends": ("# Beginning/end of the period\ntime,ghi", "{t},{v}"),
    "the name beats the format": ("start time,shortwave_radiation", "{t},{v}"),
    "end before start": (
        "End date,End time,Start date,Start time,ghi",
        lambda t, v, i: f"{t + HOUR:%F,%R},{t:%F,%R},{v}",
    ),
    "24:00": ("date,time,ghi", lambda t, v, i: f"{t:%F},{t.hour + 1}:00,{v}"),
    "24:00 as 0:00": ("date,time,ghi", lambda t, v, i: f"{t:%F},{(t.hour + 1) % 24}:00,{v}"),
    "hours of a day of the year": ("DOY,Hour,ghi", lambda t, v, i: f"{t:%j},{t.hour + 1},{v}"),
}


@pytest.mark.parametrize("name", STAMPED)
def test_stamps_mean_the_same_wherever_the_file_starts_and_stops(read, name):
    header, row = STAMPED[name]
    rows = lines(row)
    warnings.filterwarnings("ignore", ".*the last is at midnight")
    for first, last in [(0, 72), (1, 49), (1, 72), (23, 71), (23, 49), (9, 60)]:
        hours = to_hours(read("\n".join([header, *rows[first:last]])))
        assert hours.start_hour == first
        np.testing.assert_array_equal(hours.values, SUN[first:last])


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_rows_keep_their_midnights(read, seed):
    assert_is_sun(
        read("\n".join(["time,ghi", *np.random.default_rng(seed).permutation(lines("{t},{v}"))]))
    )


def test_a_footer_may_say_what_stamps_mean(read):
    assert_is_sun(read(table("time,ghi", closed, footer="Times mark the end of the interval")))


def test_stamps_option(read):
    text = table("time,ghi", closed)
    with pytest.warns(UserWarning, match=r"stamps='end' \(--stamps end\)"):
        assert to_hours(read(text)).start_hour == 1
    assert_is_sun(read(text, stamps="end"))
    assert to_hours(read(text, stamps="start")).start_hour == 1
    assert_is_sun(read(table("period_end,ghi"), stamps="start"))
    with pytest.raises(ValueError, match="it has no times"):
        read(table("ghi", "{v}"), stamps="end")


def utc(t):
    return (t + 7 * HOUR).replace(tzinfo=UTC)


TWO_CLOCKS = {
    "unix,time": (lambda t: f"{utc(t).timestamp():.0f},{t}", "unix"),
    "ts,date,time": (lambda t: f"{utc(t).timestamp():.0f},{t:%F,%R}", 0),
    "time (UTC),time": (lambda t: f"{utc(t):%F %R},{t}", 0),
    "a,b": (lambda t: f"{utc(t):%FT%TZ},{t}", "a"),
    "Time (GMT),Time (GMT-07:00)": (lambda t: f"{utc(t):%F %R},{t}", "Time (GMT)"),
    "Time,Time (America/Denver)": (lambda t: f"{utc(t):%F %R},{t}", 0),
    "dateutc,date": (lambda t: f"{utc(t):%F %R},{t}", 0),
    "DateTime,DateTimeHST": (lambda t: f"{utc(t):%F %R},{t}", 0),
    "unix,Local time": (lambda t: f"{utc(t).timestamp():.0f},{t:%R}", 0),
    "Date (UTC),Time (UTC),Time": (lambda t: f"{utc(t):%F,%R},{t:%R}", 1),
    "Zeit,Ortszeit": (lambda t: f"{utc(t):%F %R},{t}", "Zeit"),
    "time,Local date,Local time": (lambda t: f"{utc(t):%F %R},{t:%F,%R}", "time"),
    "UTC date,UTC time,Date,Time": (lambda t: f"{utc(t):%F,%R},{t:%F,%R}", "UTC time"),
    "utc,Year,Month,Day,Hour": (lambda t: f"{utc(t):%F %R},{t:%Y,%m,%d,%H}", "utc"),
}


@pytest.mark.parametrize("header", TWO_CLOCKS)
def test_the_local_clock_is_taken_unless_told(read, header):
    write, other = TWO_CLOCKS[header]
    text = table(f"{header},ghi", lambda t, v, i: f"{write(t)},{v}")
    if header in ("unix,Local time", "Date (UTC),Time (UTC),Time"):
        with pytest.raises(ValueError, match=r"only its clock in UTC has dates.*--utc-offset"):
            read(text)
    else:
        assert_is_sun(read(text))
    assert_is_sun(read(text, utc_offset=-7))
    hours = to_hours(read(text, time_column=other))
    assert hours.start_hour == 7
    np.testing.assert_array_equal(hours.values, SUN)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("sunrise", lambda t: f"{t:%F} 06:12"),
        ("local sunrise", lambda t: f"06:{t.day}"),
        ("Time of max", lambda t: f"{t:%F %H}:{t.hour:02}"),
    ],
)
def test_another_time_is_no_local_clock(read, name, write):
    assert_is_sun(read(table(f"time (UTC),{name},ghi", lambda t, v, i: f"{t},{write(t)},{v}")))


def test_time_column_of_any_name(read):
    text = table("pv,czas", lambda t, v, i: f"{v},{utc(t).timestamp():.0f}")
    assert_is_sun(read(text, time_column="czas", utc_offset=-7))
    with pytest.raises(ValueError, match="cannot read one time for each row from 1: 'note'"):
        read(table("time,note,ghi", "{t},fine,{v}"), time_column="note")


def test_the_utc_offset_that_a_warning_suggests(read):
    text = table("time,ghi", start=START + 7 * HOUR)
    with pytest.warns(UserWarning, match=r"utc_offset=-7 \(--utc-offset=-7\)"):
        as_sunlight(read(text))
    assert_is_sun(read(text, utc_offset=-7))
    assert_is_sun(read(table("time,ghi", "{t}+02:00,{v}", start=START + 9 * HOUR), utc_offset=-7))
    with pytest.raises(ValueError, match="local already"):
        read(table("local time,ghi"), utc_offset=-7)


@pytest.mark.parametrize(
    "name",
    ["ProductionCostsWithTax", "Solar price (EUR/kWh)", "PV tariff (ct/kWh)", "Ertrag (€)",
     "Solar savings ($)", "Opbrengst EUR", "PV-Vergütung", "Solar earnings", "发电收益",
     "Precio energía solar", "PV (gCO2/kWh)", "Solar (SEK)", "PV_PLN", "Solar payment", "PV (₩)",
     "productioncost", "PV remuneration", "Solar rate", "Solar (öre)", "Energy billed"],
)  # fmt: skip
def test_money_is_never_sunlight(read, name):
    assert_is_sun(read(table(f"time,{name},Energy (kWh)", "{t},1{v},{v}")))
    with pytest.raises(ValueError, match=r"no column looks like .*column=\.\.\."):
        read(table(f"time,{name}"))


@pytest.mark.parametrize("cell", ["${v}", "{v} EUR"])
def test_money_by_its_cells(read, cell):
    assert_is_sun(read(table("time,Solar,Energy (kWh)", f"{{t}},{cell},{{v}}")), "kWh")


def test_money_by_its_unit_in_json(read):
    data = {"time": lines("{t}"), "solar": (SUN + 3).tolist(), "energy": SUN.tolist()}
    document = {"hourly_units": {"solar": "EUR", "energy": "kWh"}, "hourly": data}
    assert_is_sun(read(json.dumps(document)), "kWh")


def test_a_current_transformer_is_no_cent(read):
    assert_is_sun(read(table("time,Solar CT (W)")), "W")


@pytest.mark.parametrize("device", ["Roof", "1"])
def test_an_inverters_name_is_not_its_output(read, device):
    assert_is_sun(read(table("time,Inverter,Energy (kWh)", f"{{t}},{device},{{v}}")), "kWh")


def test_negative_production_keeps_its_large_values_and_loses_its_markers(read):
    values = np.where(SUN > 0, -4 * SUN, 3)  # It draws a little at night.
    values[[10, 11, 12]] = -9999, -99, -999
    expected = np.where(values == -9999, np.nan, np.maximum(-values, 0))
    text = table("time,PV (W)", values=values)
    with pytest.raises(ValueError, match=r"negate=False \(--no-negate\)"):
        read(text)
    np.testing.assert_array_equal(read(text, negate=True).values, expected)
    assert np.nanmax(read(text, negate=False).values) == 3


def test_a_meter_of_both_directions_is_not_turned_unasked(read):
    text = table("time,Power (W)", values=np.round(50 - SUN / 3 + np.arange(72) / 9, 1))
    with pytest.raises(ValueError, match=r"mostly negative.*negate=True \(--negate\)"):
        read(text)
    assert read(text, negate=False).values[0] == 50
    assert read(text, negate=True).values[0] == 0


@pytest.mark.parametrize(
    ("preamble", "marker"),
    [
        ("#GHI - Global irradiance [W/m2], no data value -9\n#TEMP - no data value 999", -9),
        ("Missing values are coded as -1", -1),
        ("-8.8 = not available", -8.8),
        ("Fehlwert: -7", -7),
        ("NODATA_value,999", 999),
        ("station,nodata\nRoof,-9", -9),
        ("# missing value: 6000", 6000),
        ("# NA: \u22129", -9),
        ("# Missing values: -1, -2 or -3", -3),
        ("# Error code 255", 255),
        ("# missing_value = 1e4", 1e4),
        ("# Outages are marked -3", -3),
        ("# Missing 10-minute values are -9", -9),
        ("# Brak danych: -2.5", -2.5),
        ("Valeurs manquantes : -1,0", -1),
    ],
)
def test_a_stated_marker_is_a_gap(read, preamble, marker):
    values = np.where(np.arange(72) == 12, marker, SUN)
    values[13] = 999 if marker != 999 else 5
    text = table(f"{preamble}\ntime,GHI", values=values)
    if marker > 0:  # It may be a reading too.
        with pytest.raises(ValueError, match=f"it says .*--missing {marker:g}"):
            read(text)
    found = read(text, missing=marker if marker > 0 else None).values
    np.testing.assert_array_equal(found, np.where(np.arange(72) == 12, np.nan, values))


def test_markers_in_json_and_by_option(read):
    values = np.where(np.arange(72) == 12, -1, SUN)
    document = {"fill_value": -1, "data": {"time": lines("{t}"), "ghi": values.tolist()}}
    assert np.isnan(read(json.dumps(document)).values[12])
    assert np.isnan(read(table("time,ghi", values=values), missing=-1).values[12])
    assert np.isnan(read(table("time,ghi", values=values, footer="No data: -1")).values[12])
    assert_is_sun(read(table("Missing rows: 0\nMissing since 2023-01-05\ntime,ghi")))


def test_zero_as_the_stated_marker_leaves_nights_dark(read):
    values = sun(8)
    values[72:96] = 0
    text = table("# No data value: 0\ntime,ghi", values=values)
    with pytest.raises(ValueError, match="--missing 0"):
        read(text)
    hours = to_hours(read(text, missing=0))
    assert np.isnan(hours.values[72:96]).all()
    np.testing.assert_array_equal(hours.values[:66], values[:66])


def test_an_unstated_marker_in_daylight_is_a_gap_and_an_offset_at_night_is_dark(read):
    values = np.where(np.arange(72) == 12, -7, SUN)
    assert np.isnan(read(table("# Time zone -7\ntime,ghi", values=values)).values[12])
    assert_is_sun(read(table("# Time zone -7\ntime,ghi", values=np.where(SUN > 0, SUN, -7))))
    offsets = np.where(SUN > 0, SUN, -1 - np.arange(72) % 3)
    assert_is_sun(read(table("# Elevation -2\ntime,ghi", values=offsets)))


def test_a_stated_marker_among_offsets_asks_for_the_option(read):
    values = np.where(np.arange(72) == 12, -9, np.where(SUN > 0, SUN, -1 - np.arange(72) % 3))
    with pytest.raises(ValueError, match=r"it says 'fehlwert: -9'.*--missing=-9"):
        read(table("Fehlwert: -9\ntime,ghi", values=values))


def test_a_year_is_no_marker(read):
    text = table("# Gaps filled in 2020\n# Missing values: 0\ntime,pv", values=[0, 2020, 5])
    assert read(text).values.tolist() == [0, 2020, 5]


@pytest.mark.parametrize("repeat", [np.repeat, np.tile])
def test_repeated_rows_count_once(read, repeat):
    def thrice(header, row="{t},{v}", **how):
        return "\n".join([header, *repeat(lines(row, **how), 3)])

    numbered = thrice("hour,pv", lambda t, v, i: f"{i + 1},{v}")
    for text in (thrice("time,pv (Wh)"), thrice(*STAMPED["24:00 as 0:00"]), numbered):
        np.testing.assert_allclose(to_hours(read(text)).values, SUN)
    counter = read(thrice("time,pv (Wh)", values=np.cumsum(SUN)), cumulative=True)
    np.testing.assert_allclose(counter.values[1:], SUN[1:], atol=1e-9)


def test_a_year_written_twice_is_one_year(read):
    year = {"values": sun(365)[::6], "step": 6 * HOUR, "start": datetime(2023, 1, 1)}
    assert to_hours(read(table("time,pv", **year) + table("", **year))).values.size == 8760


def test_two_devices_without_a_label(read):
    with pytest.raises(ValueError, match="keep the rows of one device"):
        read(table("time,pv", "{t},{v}\n{t},{v}5"))


@pytest.mark.parametrize("names", [("Dach Süd", "Dach Su\u0308d"), ("Jo's-1", "Jo\u2019s\u20111")])
def test_two_spellings_of_one_name(read, names):
    assert_is_sun(read(table("time,Inverter,pv", lambda t, v, i: f"{t},{names[i // 40]},{v}")))


@pytest.mark.parametrize("way", [1, -1])
def test_the_suggested_step_keeps_a_missing_day(read, way):
    values = sun(5, 2)
    rows = lines("{t:%F},{v}", values, **HALF)
    text = "\n".join(["date,pv", *(rows[8:96] + rows[144:])[::way]])
    with pytest.raises(ValueError, match="--step 30min"):
        read(text)
    hours = to_hours(read(text, **HALF))
    values[96:144] = np.nan
    assert hours.start_hour == 4
    np.testing.assert_allclose(hours.values, values.reshape(-1, 2).mean(axis=1)[4:])
    with pytest.raises(ValueError, match="add the time of day"):
        read("\n".join(["date,pv", *rows[:60], *rows[70:]]), **HALF)


@pytest.mark.parametrize(("minutes", "days"), [(30, 2.5), (20, 3.3), (10, 7), (15, 2)])
def test_the_suggested_step_is_the_files_own(read, minutes, days):
    values = sun(7, 60 // minutes)[: int(days * 1440 / minutes)]
    text, step = table("pv", "{v}", values=values), timedelta(minutes=minutes)
    with pytest.raises(ValueError, match=f"no hours.*--step {minutes}min"):
        read(text)
    assert read(text, step=step).step == step


@pytest.mark.parametrize("header", ["", "elapsed,pv", ",pv"])
def test_a_count_of_any_name_that_skips_rows(read, header):
    rows = lines("{i}0,{v}")
    text = "\n".join([header, *rows[:32], *rows[40:]]).strip()
    expected = np.where(np.arange(72) // 8 == 4, np.nan, SUN)
    for options in ({}, {"time_column": 0, "step": HOUR}):
        np.testing.assert_array_equal(to_hours(read(text, **options)).values, expected)


def test_the_step_of_uneven_keys_is_suggested():
    with pytest.raises(ValueError, match="--step 30min"):
        read_trace(FILES / "seconds_as_keys.json")


@pytest.mark.parametrize(
    "pattern",
    ["%Y,%m,%d,%H,", "%Y,%j,%H%M,", "%Y %m %d %H %M ", "47,%Y,%m,%d,%H,", "%d %m %Y %H:%M ",
     "%m,%d,%Y,%H,", "%Y.0,%m.0,%d.0,%H.0,"],
)  # fmt: skip
def test_a_calendar_without_a_header_asks_for_one(read, pattern):
    with pytest.raises(ValueError, match="add a header such as Year,Month,Day,Hour,GHI"):
        read("\n".join(lines(f"{{t:{pattern}}}{{v}}")))


def test_that_header_gives_the_known_answer(read):
    text = "Year,Month,Day,Hour,Minute,a,b,c,d,e,f\n" + (FILES / "no_header.csv").read_text()
    assert to_hours(read(text)).values.sum() == 40937


def test_the_only_column_with_nights_is_taken(read):
    text = table("", lambda t, v, i: f"{t.day},{t.hour},{20 + i % 13},{v}")
    assert_is_sun(read(text))
    with pytest.raises(ValueError, match=re.escape("with column=... ")):
        read(table("", "{t.day},{t.hour},{t.hour}5"))


@pytest.mark.parametrize("values", [np.full(72, 5.0), 50 + np.arange(72.0) % 7])
def test_a_series_without_nights_is_pointed_out(read, values):
    with pytest.warns(UserWarning, match="it has no nights"):
        as_sunlight(read(table("time,ghi", values=values)))


def test_spaces_around_a_dates_slashes(read):
    assert_is_sun(read(table("time,ghi", "{t:%d / %m / %Y %R},{v}")))


def test_encoding_option(read):
    content = table("时间,温度,发电功率(W)", "{t},1{v},{v}").encode("gbk")
    assert read(content, encoding="gbk").column == "发电功率(W)"
    with pytest.raises(ValueError, match=r"encoding must be .*'klingon'"):
        read(content, encoding="klingon")
