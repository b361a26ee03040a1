"""Which column is read, and when the user must say."""

import numpy as np
import pytest

from tests.eh_gym.solar.support import SUN, assert_is_sun, table

TWO = table("time,East (W),West (W)", "{t},{v},1{v}")
LIFETIME = 5000 + np.cumsum(SUN)
DAILY = np.cumsum(SUN.reshape(-1, 24), axis=1).ravel()


def test_equal_columns_are_listed_with_the_option(read):
    with pytest.raises(ValueError, match="export") as error:
        read(TWO)
    assert "1: 'East (W)', 2: 'West (W)'" in str(error.value)
    assert "column='East (W)' (--column 'East (W)')" in str(error.value)


@pytest.mark.parametrize("column", ["East (W)", " east (w)", "East", 1, np.int64(1), "1"])
def test_column_option(read, column):
    assert_is_sun(read(TWO, column), "W")


def test_columns_can_be_added(read):
    np.testing.assert_array_equal(read(TWO, "East+West").values, SUN + read(TWO, "West").values)
    with pytest.raises(ValueError, match="units 'W', 'kW'"):
        read(TWO.replace("West (W)", "West (kW)"), "East+West")


def test_repeated_names(read):
    text = table("time,Power,Power", "{t},1{v},{v}")
    with pytest.raises(ValueError, match=r"column=1 \(--column 1\)"):
        read(text)
    with pytest.raises(ValueError, match="give a position"):
        read(text, "Power")
    assert_is_sun(read(",Garage,Roof\n" + text, 2))


@pytest.mark.parametrize("column", ["North", 3])
def test_unknown_column(read, column):
    with pytest.raises(ValueError, match=r"no column .* only 0: 'time', 1: 'East"):
        read(TWO, column)


@pytest.mark.parametrize(
    "name",
    ["Clearsky GHI", "ghi_clear", "ClearSkyGhi", "CS_GHI", "ETR (W/m^2)", "Energy Consumed (Wh)",
     "Temp", "T (°C)", "Longwave (W/m2)", "Current (A)", "Batterie [W]"],
)  # fmt: skip
def test_look_alikes_are_read_only_on_request(read, name):
    assert_is_sun(read(table(f"time,{name},roof", "{t},1{v},{v}")))
    with pytest.raises(ValueError, match=r"no column looks like .*--column"):
        read(table(f"time,{name}"))
    assert_is_sun(read(table(f"time,{name}"), name))


@pytest.mark.parametrize(
    "name",
    ["Total power (W)", "Current Power (W)", "Total Solar Radiation", "Globalstrahlung", "pv_kw",
     "Daily yield (Wh)", "Geração (kWh)", "Solar panel power (mW)", "GHI (corrected)", "Inverter",
     "Global PSP (temperature corrected) [W/m^2]", "Potência ativa (kW)", "Zonnestroom (W)",
     "Real-time power (W)", "Net Generation (MW) from Solar"],
)  # fmt: skip
def test_names_of_sunlight(read, name):
    assert read(table(f"time,x,{name}", "{t},1{v},{v}")).column == name


def test_a_plants_output_comes_before_the_irradiance(read):
    assert_is_sun(read(table("time,GHI,PV power", "{t},1{v},{v}")))


def test_an_empty_column_is_not_replaced_by_a_lesser_one(read):
    with pytest.raises(ValueError, match="'GHI' has no readings"):
        read(table("time,GHI,DNI", "{t},-999,{v}"))


@pytest.mark.parametrize("counter", [LIFETIME, DAILY])
@pytest.mark.parametrize("name", ["Yield (Wh)", "Total yield (Wh)", "state", "GHI (accumulated)"])
def test_counters(read, name, counter):
    assert_is_sun(read(table(f"time,{name},Power (W)", lambda t, v, i: f"{t},{counter[i]},{v}")))
    alone = table(f"time,{name}", values=counter)
    with pytest.raises(ValueError, match=r"running total.*cumulative=True \(--cumulative\)"):
        read(alone)
    with pytest.raises(ValueError, match="running total"):
        read(alone, name)
    np.testing.assert_array_equal(read(alone, cumulative=False).values, counter)
    np.testing.assert_allclose(read(alone, cumulative=True).values, [np.nan, *SUN[1:]], atol=1e-9)


def test_a_counter_that_reads_zero_at_night_has_not_been_reset(read):
    values = np.where(SUN > 0, LIFETIME + 1e6, 0)
    rise = read(table("time,Total yield (Wh)", values=values), cumulative=True).values
    np.testing.assert_allclose(rise[7:66], SUN[7:66], atol=1e-6)
    assert np.nanmax(rise) < 1000


def test_a_morning_is_no_counter(read):
    np.testing.assert_array_equal(read(table("time,Yield (Wh)", values=SUN[:10])).values, SUN[:10])


def test_rows_of_several_devices(read):
    text = table("entity_id,state,time", lambda t, v, i: f"sensor.{'ab'[i // 40]},{v},{t}")
    with pytest.raises(ValueError, match=r"mix 'sensor\.a', 'sensor\.b' in 'entity_id'"):
        read(text)


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        ("Pac(W)", "Ppv(W),PacR(W),Pac1(W)"),
        ("Active power(kW)", "Total input power(kW)"),
        ("GridMs.TotW (Avg)", "GridMs.W.phsA (W),DcMs.Watt (W)"),
        ("SlrkW_Avg (kW/m2)", "SlrMJ_Tot (MJ/m2),Gflux_Avg (W/m2),NR_Avg (W/m2)"),
        ("GHI", "GHI no corr,ghi_mcclear,Theoretical GHI"),
        ("Global Horizontal", "Global Normal,Plane of array"),
        ("Radiation (W/m2)", "Rso (W/m2),Ra (W/m2),Gcs (W/m2)"),
    ],
)
def test_the_measurement_among_its_relatives(read, wanted, others):
    row = "{t}" + ",1{v}" * len(others.split(",")) + ",{v}"
    assert_is_sun(read(table(f"time,{others},{wanted}", row)))


def test_a_column_of_words_is_no_rival(read):
    assert_is_sun(read(table("time,GHI,Irradiance origin", "{t},{v},satellite")))


def test_the_first_column_does_not_borrow_a_unit(read):
    assert_is_sun(read(table("ghi,battery (kW)", "{v},3.5")), "")


@pytest.mark.parametrize(
    ("name", "unit"),
    [("Harvest (µJ)", "uJ"), ("Harvest (mJ)", "mJ"), ("power_uW", "uW"), ("GHI (µW/cm²)", "uW/cm2"),
     ("GHI (mj/m2)", "MJ/m2"), ("G(h)", "W/m2")],
)  # fmt: skip
def test_units(read, name, unit):
    assert_is_sun(read(table(f"time,{name}")), unit)


def test_output_counted_as_negative_is_pointed_out(read):
    with pytest.raises(ValueError, match="mostly negative"):
        read(table("time,PV (W)", values=2 - SUN))


def test_rows_of_several_quantities(read):
    text = table("time,variable,value", lambda t, v, i: f"{t},{('ghi', 'temp')[i % 2]},{v}")
    with pytest.raises(ValueError, match="mix 'ghi', 'temp' in 'variable'"):
        read(text)


@pytest.mark.parametrize("name", ["Light", "Helligkeit", "LDR"])
def test_the_series_with_nights_beside_flags_and_counts_that_have_them_too(read, name):
    def row(t, v, i):
        return f"{t},{21 + i % 3},{40 + i % 5},{v},{int(v > 400)},{255 * (v > 99)},{v // 300}"

    assert_is_sun(read(table(f"time,Temperature,Humidity,{name},Motion,Door,People", row)))


def test_an_empty_last_name_does_not_shift_the_header_over_row_numbers(read):
    assert_is_sun(read(table("id,ghi,temp,", lambda t, v, i: f"{i + 1},{v},21,{t}")))
