"""What `trace=` takes."""

import json
import pickle
import subprocess
import sys
from datetime import UTC

import gymnasium as gym
import numpy as np
import pandas
import pytest

import eh_gym
from eh_gym.solar import as_sunlight
from tests.eh_gym.solar.support import HOUR, START, SUN, sun, table, times

WEEK = sun(7)


def harvest(trace, seed=0, **options):
    env = gym.make("EHOFDMASolar-v0", trace=trace, split="all", **options)
    env.reset(seed=seed)
    return env.unwrapped.episode.harvest / env.unwrapped.scenario.max_harvest


def test_environment_takes_a_path_an_array_and_a_series(tmp_path):
    path = tmp_path / "roof.csv"
    path.write_text(table("time,ghi", values=WEEK))
    quarters = pandas.Series(WEEK.repeat(4), times(4 * WEEK.size, HOUR / 4))
    for trace in (path, str(path), eh_gym.read_trace(path), WEEK, WEEK.tolist(), quarters):
        np.testing.assert_allclose(harvest(trace), WEEK / WEEK.max())


def test_episodes_stay_out_of_long_gaps():
    values = sun(6)
    values[48:96] = -9900
    with pytest.warns(UserWarning, match="1 long gap"):
        sunlight = as_sunlight(values)
    days = np.delete(values.reshape(6, 24), [2, 3], axis=0) / values.max()
    for seed in range(12):
        assert np.isclose(days, harvest(sunlight, seed, n_ttis=24)).all(axis=1).any()


def test_a_short_trace_says_how_many_steps_it_has():
    with pytest.raises(ValueError, match=r"72 hourly steps.*168"):
        harvest(SUN)


@pytest.mark.parametrize(
    "index",
    [
        pandas.RangeIndex(72),
        pandas.DatetimeIndex(times()).as_unit("s"),
        pandas.period_range(START, periods=72, freq="h"),
        pandas.timedelta_range(0, periods=72, freq="h"),
        pandas.date_range("2023-03-25", periods=72, freq="h", tz="Europe/Berlin"),
        pandas.Index([t.replace(tzinfo=UTC) for t in times()], object),
    ],
)
def test_series_index(index):
    series = pandas.Series(SUN, index)
    assert as_sunlight(series) == as_sunlight(series.to_frame()) == as_sunlight(SUN)


@pytest.mark.parametrize("dtype", ["Int64", "Float32", "float64", "object"])
def test_missing_entries_of_a_series(dtype):
    with pytest.warns(UserWarning, match="1 short gap"):
        assert as_sunlight(pandas.Series([2, None, 4], dtype=dtype)).values.tolist() == [2, 3, 4]


def test_a_series_named_as_energy_is_summed():
    series = pandas.Series(1.0, times(8, HOUR / 4))
    assert as_sunlight(series.rename("Yield (Wh)")).values.tolist() == [4, 4]
    assert as_sunlight(series).values.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([], "not empty"),
        ([[1, 2], [3, 4]], "1-D"),
        (pandas.Series([1.0, 2.0], [1_700_000_000, 1_700_000_900]), "no times"),
        (["a"], "real numbers"),
        ([1j], "real numbers"),
        ([0, -1], "no sunlight"),
        ([np.nan], "no sunlight"),
        ("miami", "site='miami'"),
        ({"ghi": [1]}, "dict"),
        (pandas.Series(["sunny"]), "real numbers"),
        (pandas.Series([1.0], ["noon"]), "no times"),
        (pandas.Series([1.0, 2.0], [START, pandas.NaT]), "no times"),
        (pandas.Series([1.0, 2.0], pandas.to_datetime(["1800-01-01", "2200-01-01"])), "200 years"),
        (pandas.DataFrame({"a": [1], "b": [2]}), "one of 'a', 'b'"),
    ],
)
def test_bad_source(source, message):
    with pytest.raises(ValueError, match=message):
        as_sunlight(source)


def test_the_callers_array_is_left_alone():
    values = np.array([-5.0, -999, 7])
    trace = eh_gym.Trace(values)
    assert values.tolist() == [-5, -999, 7]
    np.testing.assert_array_equal(trace.values, [0, np.nan, 7])
    assert not trace.values.flags.writeable


def test_round_trips(read):
    trace = read(table("time,ghi", values=SUN[5:], start=START + 5 * HOUR))
    sunlight = as_sunlight(trace)
    assert sunlight.start_hour == 5
    assert as_sunlight(pickle.loads(pickle.dumps(trace))) == sunlight
    assert as_sunlight(json.loads(json.dumps(sunlight.to_json()))) == sunlight


def test_core_install_reads_sites_arrays_and_text(tmp_path):
    (tmp_path / "roof.csv").write_text(table("time,ghi"))
    program = """
import sys
sys.modules.update(dict.fromkeys(["pvlib", "python_calamine", "scipy"]))
import eh_gym
for source in ("miami", [0, 1, 2], "roof.csv"):
    assert not {"pandas", "charset_normalizer"} & set(sys.modules)
    assert eh_gym.fit_chain(source).shape == (7, 7)
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


QUARTERS = pandas.DatetimeIndex(times(4 * SUN.size, HOUR / 4))


@pytest.mark.parametrize(
    "index",
    [
        QUARTERS.astype(str),
        QUARTERS.tz_localize("Asia/Tokyo").astype(str),
        pandas.MultiIndex.from_product([["roof"], QUARTERS]),
        pandas.IntervalIndex.from_arrays(QUARTERS, QUARTERS + HOUR / 4),
    ],
)
def test_times_inside_another_kind_of_index(index):
    sunlight = as_sunlight(pandas.Series(SUN.repeat(4), index))
    np.testing.assert_allclose(sunlight.values, SUN)
    assert sunlight.start_hour == 0


def test_row_and_column_vectors():
    assert as_sunlight(SUN[:, None]) == as_sunlight(SUN[None]) == as_sunlight(SUN)


@pytest.mark.parametrize("minutes", [1, 5, 15, 30, 180])
@pytest.mark.parametrize("form", [np.array, list, pandas.Series, eh_gym.Trace])
def test_values_that_are_no_hours_are_refused_until_their_step_is_given(minutes, form):
    values = sun(14, 60).reshape(-1, minutes).mean(axis=1)
    with pytest.raises(ValueError, match=rf"every {1440 // minutes} values.*minutes={minutes}\)"):
        harvest(form(values))
    played = harvest(eh_gym.Trace(values, HOUR * minutes / 60))
    assert (played.reshape(7, 24)[:, 12] > 0.8).all()
    assert as_sunlight(eh_gym.Trace(values, HOUR)).values.size == values.size


def test_a_running_total_is_refused():
    with pytest.raises(ValueError, match="running total: pass its differences"):
        as_sunlight(SUN.cumsum())
