"""A column is sunlight only on evidence, and what a file states or a counter shows is used."""

import gzip
import io
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from eh_gym import read_trace
from eh_gym.solar.hourly import to_hours
from tests.eh_gym.solar.support import HOUR, START, SUN, assert_is_sun, lines, sun, table, times
from tests.eh_gym.solar.test_archives import GOOD, zipped

FILES = Path(__file__).parents[2] / "data" / "solar"
RNG = np.random.default_rng(0)
WIND = np.round(900 * np.sin(np.arange(72) / 9) ** 2 * RNG.uniform(0.8, 1, 72), 1)
SNOW = np.round(RNG.exponential(1, 72) * np.repeat(RNG.random(24) < 0.2, 3), 2)


@pytest.mark.parametrize(
    ("name", "total", "peak"),
    [("country_code", 34902, 12), ("french_solar", 231226, 13), ("stated_zone", 29425, 13)],
)
def test_made_up_files_give_their_known_answers(name, total, peak):
    hours = to_hours(read_trace(FILES / f"{name}.csv"))
    assert (hours.values.size, hours.values.sum(), hours.start_hour) == (192, total, 0)
    assert hours.values.reshape(-1, 24).sum(axis=0).argmax() == peak


def test_no_column_is_recommended_where_two_unnamed_ones_have_nights():
    with pytest.raises(ValueError, match=r"such as column=\.\.\. "):
        read_trace(FILES / "numbered_legend.txt")


@pytest.mark.parametrize("values", [WIND, SNOW], ids=["wind", "snow"])
@pytest.mark.parametrize("name", ["Eolien (MW)", "Hydro generation", "Schneefall", "Power (W)"])
def test_a_column_without_nights_is_read_only_on_request(read, name, values):
    text = table(f"time,{name}", values=values)
    with pytest.raises(ValueError, match=r"by its name or by its nights.*column=\.\.\. "):
        read(text)
    np.testing.assert_array_equal(read(text, name).values, values)


@pytest.mark.parametrize("header", ["time,PV", "time,Harvest (mW)", "time,x (W/m2)", ""])
def test_a_name_or_a_unit_is_evidence_enough_and_a_lone_column_needs_none(read, header):
    np.testing.assert_array_equal(read(table(header, values=WIND)).values, WIND)


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("form", ["Zdroj {} (MW)", "Zdroj {}", "Zdroj {} production"])
def test_the_one_column_with_nights_among_many(read, form, count):
    names = ",".join(form.format(k) for k in range(count + 2))
    text = table(f"time,{names}", lambda t, v, i: f"{t}{f',{300 + WIND[i]}' * count},{v},{SNOW[i]}")
    assert_is_sun(read(text))


def test_wind_does_not_outrank_the_irradiance(read):
    assert_is_sun(read(table("time,Eolienne production,GHI", lambda t, v, i: f"{t},{WIND[i]},{v}")))


def test_nights_show_in_a_logger_that_sleeps_and_in_rows_without_times(read):
    daylight = [row for row, v in zip(lines("{t},{v}"), SUN, strict=True) if v > 100]
    assert read("\n".join(["time,x", *daylight])).values.size == len(daylight)
    assert read(table("x", "{v}", values=sun(6, 4)), step=HOUR / 4).values.size == 576


@pytest.mark.parametrize(
    "name", ["FR_solar", "solar_kr", "Solar (RS)", "fr_solar", "Fr Solar Output"]
)
def test_a_country_is_no_currency(read, name):
    assert_is_sun(read(table(f"time,{name}")))


@pytest.mark.parametrize("name", ["Yield (Fr.)", "PV (kr)", "Solar Rs", "pv (fr.)"])
def test_a_currency_is_no_country(read, name):
    with pytest.raises(ValueError, match="no column looks like"):
        read(table(f"time,{name}"))


@pytest.mark.parametrize(
    ("name", "unit"), [("pv_mw", "MW"), ("pv_mwh", "MWh"), ("pv_mW", "mW"), ("pv mw/cm2", "mW/cm2")]
)
def test_megawatts_in_lower_case(read, name, unit):
    assert_is_sun(read(table(f"time,{name}")), unit)


@pytest.mark.parametrize(
    ("header", "row", "hours"),
    [
        ("# Time zone: UTC-9\ntime,ghi", "{t}Z,{v}", -9),
        ("Time Zone,Local Time Zone\n0,10\ntime,ghi", "{t},{v}", 10),
        ("Site time zone,GMT+05:30\ntime (UTC),ghi", "{t},{v}", 5.5),
        ("Local Time Zone: America/Sao_Paulo\ntime (UTC),ghi", "{t},{v}", -3),
        ("# timezone = asia/kolkata\ntime,ghi", "{t}Z,{v}", 5.5),
        ("Roof (Australia/Sydney)\ntime (UTC),ghi", "{t},{v}", 11),  # Its summer time.
        ("Time zone: UTC\nSite: America/Denver\ntime,ghi", "{t},{v}", -6),
        ("Time zone: CET\ntime (UTC),ghi", "{t},{v}", 1),
        ("time,zone,ghi", "{t}Z,Asia/Tokyo,{v}", 9),
        ("Time zone: Asia/Tokyo\ntime,ghi", "{t},{v}", 0),
        ("# Time zone: UTC-9\ntime,ghi", "{t},{v}", 0),  # It is the clock's own.
        ("Time Zone,Local Time Zone\n-9,-9\ntime,ghi", "{t},{v}", 0),
        ("# Time zone: UTC+2\ntime,ghi", "{t}+02:00,{v}", 0),
    ],
)
def test_a_stated_zone_moves_a_clock_in_utc_and_no_other(read, header, row, hours):
    text = table(header, row, start=START - hours * HOUR)
    assert_is_sun(read(text))
    if hours % 1 == 0 != hours:
        assert to_hours(read(text, utc_offset=0)).start_hour == -hours % 24


def test_a_zone_of_no_known_name_asks_for_its_offset(read):
    text = table("Time zone: BRT\ntime (UTC),ghi", start=START + 3 * HOUR)
    with pytest.raises(ValueError, match=r"zone 'brt' is unknown.*--utc-offset"):
        read(text)
    assert_is_sun(read(text, utc_offset=-3))


def test_a_zone_in_seconds_beside_unix_times(read):
    seconds = (np.array(times(), "M8[s]").astype(int) - 7200).tolist()
    document = {"utc_offset_seconds": 7200, "hourly": {"time": seconds, "ghi": SUN.tolist()}}
    assert_is_sun(read(json.dumps(document)))


@pytest.mark.parametrize("daily", [False, True])
def test_a_counter_that_is_logged_only_while_it_rises(read, daily):
    made = np.zeros((12, 24))
    made[:, 7:18] = [1, 20, 40, 60, 70, 80, 70, 60, 40, 20, 1]
    made[::3] = 0
    made[::3, 11:14] = 1, 5, 1  # Dull days, whose dark hours are bright on the others.
    totals = made.cumsum(axis=1).ravel() if daily else 5000 + made.cumsum()
    logged = np.flatnonzero(made)

    def hours(rows):
        written = np.array(lines("{t},{v}", totals))[rows]
        return to_hours(read("\n".join(["time,Meter reading (Wh)", *written]), cumulative=True))

    whole = hours(logged)
    np.testing.assert_allclose(whole.values[1:], made.ravel()[logged[1] : logged[-1] + 1])
    assert not whole.long.size
    # A day and a half without rows, in which much was made, is not known to be dark.
    assert hours(logged[(logged < 24 * 4 + 12) | (logged > 24 * 7)]).long.max() > 48


@pytest.mark.parametrize("line", ["missing values = 2000", "No data: 2000", "2000 = missing"])
def test_a_marker_that_looks_like_a_year(read, line):
    text = table(f"# {line}\ntime,pv", values=[0, 2000, 5])
    with pytest.raises(ValueError, match="--missing 2000"):
        read(text)
    np.testing.assert_array_equal(read(text, missing=2000).values, [0, np.nan, 5])
    np.testing.assert_array_equal(read(text, missing=-999).values, [0, 2000, 5])


def test_unreadable_times_under_an_unknown_name(read):
    text = table("Aika,pv", "W11-{t:%w} at {t:%H},{v}")
    with pytest.raises(ValueError, match=r"cannot read times such as 'W11-1 at 00'.*--step"):
        read(text)
    assert_is_sun(read(text, step=HOUR))
    assert_is_sun(read(table("Firmware,pv", "v1.2.3,{v}")))


@pytest.mark.parametrize("name", ["./sun.csv", "./a/../sun.csv", ".\\sun.csv"])
def test_a_zip_made_from_the_present_folder(read, name):
    assert_is_sun(read(zipped({name: GOOD, "./.hidden.csv": GOOD})))


@pytest.mark.parametrize("kind", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_tar_is_told_to_be_unpacked(read, pack, kind):
    file, member = io.BytesIO(), tarfile.TarInfo("sun.csv")
    member.size = len(GOOD)
    with tarfile.open(fileobj=file, mode="w", format=kind) as archive:
        archive.addfile(member, io.BytesIO(GOOD.encode()))
    with pytest.raises(ValueError, match="no table: unpack it"):
        read(pack(file.getvalue()))
