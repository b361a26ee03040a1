"""Resampling and gaps."""

from datetime import timedelta

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Trace
from eh_gym.solar import SITES, as_sunlight, load_site
from eh_gym.solar.hourly import to_hours
from eh_gym.solar.trace import timed_trace
from tests.eh_gym.solar.support import HOUR, START, SUN, lines, sun, table

READINGS = st.lists(st.floats(0, 900), min_size=1, max_size=60).map(np.array)
STEPS = st.sampled_from([1, 45, 60, 300, 420, 900, 1800, 2700, 3600, 5400, 10_800, 86_400])


@given(READINGS, STEPS, st.integers(0, 86_399))
def test_energy_is_conserved(values, step, start):
    starts = start + step * np.arange(values.size, dtype=float)
    power, energy = (to_hours(timed_trace(values, starts, step, u, "")) for u in ("W", "Wh"))
    assert power.values.sum() == pytest.approx(values.sum() * step / 3600)
    assert energy.values.sum() == pytest.approx(values.sum())


@given(READINGS, st.sampled_from([1, 7, 15, 45, 60, 90, 180]))
def test_each_hour_is_the_mean_of_its_minutes(values, minutes):
    by_minute = np.repeat(values, minutes)
    expected = np.pad(by_minute, (0, -by_minute.size % 60)).reshape(-1, 60).mean(axis=1)
    found = to_hours(Trace(values, timedelta(minutes=minutes), "W")).values
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_file_longer_than_a_block_agrees_with_pandas(read):
    values = sun(15, 60)
    series = pandas.Series(values, pandas.date_range(START, periods=values.size, freq="min"))
    trace = read(series.rename("ghi").to_csv())
    np.testing.assert_array_equal(trace.values, values)
    np.testing.assert_allclose(as_sunlight(trace).values, series.resample("h").mean(), atol=1e-9)


def test_a_change_of_step_conserves_energy(read):
    quarters = sun(3, 4)
    later = lines("{t},{v}", quarters, HOUR / 4, START + timedelta(days=3))
    hours = to_hours(read(table("time,pv (Wh)") + "\n".join(later)))
    np.testing.assert_allclose(hours.values, [*SUN, *quarters.reshape(-1, 4).sum(axis=1)])


def test_a_jittery_clock(read):
    values, jitter = sun(3, 12), np.random.default_rng(0).integers(0, 4, 864).tolist()
    text = table(
        "time,pv (Wh)",
        lambda t, v, i: f"{t + timedelta(seconds=jitter[i])},{v}",
        values=values,
        step=HOUR / 12,
    )
    trace = read(text)
    assert trace.step == HOUR / 12
    assert as_sunlight(trace).values.sum() == pytest.approx(values.sum())


def test_overlapping_exports_count_once(read):
    trace = read(table("time,pv (Wh)") + "\n".join(lines("{t},{v}")[24:48]))
    np.testing.assert_allclose(as_sunlight(trace).values, SUN)


def test_short_gaps_are_interpolated_and_long_ones_kept():
    values = sun(6)
    values[10:12] = values[57:90] = -999
    with pytest.warns(UserWarning, match=r"1 short gap \(2 h\), kept .* 1 long gap \(33 h\)"):
        hours = as_sunlight(values).values
    np.testing.assert_allclose(hours[9:13], np.linspace(values[9], values[12], 4))
    assert np.flatnonzero(np.isnan(hours)).tolist() == list(range(57, 90))


@pytest.mark.parametrize("shift", [0, 11])
def test_empty_nights_are_dark_but_an_empty_noon_is_not(read, shift):
    values = sun(10)
    rows = lines("{t},{v}", values, start=START + shift * HOUR)  # As if kept in UTC.
    text = "\n".join(row for at, row in enumerate(rows) if values[at] and not 105 <= at < 111)
    with pytest.warns(UserWarning, match=r"9 empty nights \(108 h\), .* 1 long gap \(6 h\)"):
        sunlight = as_sunlight(read(text))
    values[105:111] = np.nan
    np.testing.assert_array_equal(sunlight.values, values[6:-6])
    assert sunlight.start_hour == 6 + shift


@pytest.mark.parametrize(("first", "last"), [(12, 30), (18, 36), (18, 54)])
def test_a_night_does_not_hide_a_missing_part_of_the_day(first, last):
    values = sun(10)
    values[first:last] = np.nan
    hours = to_hours(Trace(values))
    assert (hours.nights.size, hours.long.size) == (0, 1)


def test_the_same_hours_missing_every_noon_are_no_night():
    values = sun(10).reshape(10, 24)
    values[:, 10:15] = np.nan
    hours = to_hours(Trace(values.ravel()))
    assert (hours.nights.size, hours.long.size) == (0, 10)


@pytest.mark.parametrize(("times", "count"), [(60, 1), (8, 1), (2.5, 1), (3, 3), (8, 40)])
def test_a_spike_that_would_darken_the_rest_is_refused(times, count):
    values = sun(120)
    values[12 : 24 * count : 24] = times * values.max()
    with pytest.raises(ValueError, match=r"spike of .* in hour 12.*make it NaN"):
        as_sunlight(values)
    assert as_sunlight({"values": values}).values[12] == values[12]


def test_the_option_that_a_spike_asks_for_removes_it(read):
    text = table("time,pv", values=np.where(np.arange(72) == 12, 55_000, SUN))
    with pytest.raises(ValueError, match="--missing 55000"):
        as_sunlight(read(text))
    with pytest.warns(UserWarning, match="1 short gap"):
        assert as_sunlight(read(text, missing=55_000)).values.max() <= SUN.max()


@pytest.mark.parametrize("site", SITES)
def test_no_real_fortnight_has_a_spike_or_another_step(site):
    for start in range(0, 8400, 48):
        values = load_site(site).values[start : start + 14 * 24]
        np.testing.assert_array_equal(as_sunlight(values).values, values)


def test_daily_rows_hide_the_nights():
    with pytest.warns(UserWarning, match="24 h hides the nights"):
        assert as_sunlight(Trace([24, 48], 24 * HOUR, "kWh")).values.tolist() == [1] * 24 + [2] * 24
