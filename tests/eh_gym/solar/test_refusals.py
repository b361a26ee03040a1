"""Bad files and large ones get one message that names the cause."""

import gzip
import json
import os
import traceback
import tracemalloc
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from eh_gym import read_trace
from eh_gym.solar.hourly import to_hours
from eh_gym.solar.limits import LIMITS
from tests.eh_gym.solar.support import table
from tests.eh_gym.solar.test_formats import TEXT

GOOD = table("time,ghi")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("time,ghi\n", "no rows of numbers"),
        ("Size (kW),4\n\nMonth,Day,Hour,AC (W)\n", "no rows of numbers, and ends with 'Month Day"),
        ("<html><body>Please sign in</body></html>", "no rows of numbers.*sign in"),
        (table("time", "{t}"), "times but no column of numbers"),
        (gzip.compress(gzip.compress(b"1\n", mtime=0), mtime=0), "unpack it"),
        (b"PK\x03\x04", "damaged"),
        (bytes(range(256)), "no table"),
        ('{"hourly": {"time": [', "not valid JSON"),
        ('{"error": true, "reason": "No data"}', "no table"),
        (json.dumps({"time": [1] * 20, "ghi": [1] * 19}), "differ in length"),
        (("1," * 2001 + "\n") * 2, "over the limit of 2,000"),
        (table("date,pv", "{t:%F},{v}"), "share their time.*--step"),
        (table("time,pv", "{t:%a %b %d %T %Y},{v}"), "cannot read times such as 'Mon Mar"),
        (table("time,pv", "{t:%R %d/%m/%Y},{v}"), "cannot read times such as '00:00 13/03"),
        (table("time,pv", "{t:%y-%m-%d %R},{v}"), "dates jump by months or years"),
        (table('"time,pv"', '"{t},{v}"'), "no rows of numbers"),
        ("hour,pv\n0,1\n1e14,2\n", "over 200 years"),
        ("[" * 100_000, "not valid JSON.*recursion"),
        (GOOD.replace("12:00:00,", '12:00:00,"', 1), "quote is never closed.*row 14"),
        (GOOD.replace(".", ","), "row 2 has more cells than its header"),
        (table("time,pv", lambda t, v, i: f"{t},{v} {'Wh' if i % 2 else 'W'}"), "mixes the units"),
        (
            table("time,ghi", lambda t, v, i: f"{t if i < 40 else 'soon'},{v}") + GOOD,
            "rows are lost",
        ),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_file(read, content, message):
    with pytest.raises(ValueError, match=f"export.dat: .*{message}"):
        read(content)


def test_a_damaged_old_workbook(read):
    pytest.importorskip("python_calamine")
    with pytest.raises(ValueError, match=r"export.dat: .*damaged or encrypted"):
        read(b"\xd0\xcf\x11\xe0" + bytes(100))


@pytest.mark.parametrize(
    "option",
    [
        {"column": -1},
        {"column": True},
        {"dayfirst": "no"},
        {"decimal": ";"},
        {"step": 15},
        {"sheet": 0},
        {"stamps": "middle"},
        {"time_column": 1.5},
        {"utc_offset": 60},
        {"negate": 1},
        {"missing": "-9"},
        {"encoding": 8},
    ],
)
def test_bad_option(read, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        read(GOOD, **option)


def test_only_local_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "http_export.csv").write_text(GOOD)
    assert read_trace("http_export.csv").values.size == 72
    with pytest.raises(ValueError, match="only local files"):
        read_trace((tmp_path / "http_export.csv").as_uri())
    with pytest.raises(FileNotFoundError):
        read_trace("absent.csv")
    with pytest.raises(IsADirectoryError):
        read_trace(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="pipe or a device"):
        read_trace(tmp_path / "pipe")


@pytest.mark.parametrize(
    ("start", "size", "message"),
    [
        (b"1\n", LIMITS["bytes in a file"] + 1, "bytes in a file"),
        (b"[" + b"1," * 1000, LIMITS["bytes of JSON"] + 1, "bytes of JSON"),
        (b"1\n" * 1000, 3 * LIMITS["bytes in a line"], "bytes in a line"),
        (None, 0, "20,000,000 rows"),
    ],
    ids=["bytes", "json", "line", "rows"],
)
def test_limits_hold_before_allocating(read, tmp_path, start, size, message):
    read(GOOD)  # Imports are not the file's doing.
    path = tmp_path / "large"
    path.write_bytes(start or b"1\n" * (LIMITS["rows"] + 1))
    if size:
        os.truncate(path, size)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            read_trace(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
        path.unlink()


def test_limits_admit_ten_years_of_minutes():
    rows, surfrad_row_bytes = 3653 * 24 * 60, 236
    assert rows < LIMITS["rows"]
    assert rows * surfrad_row_bytes < LIMITS["bytes in a file"]


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([text for text, _ in TEXT.values() if isinstance(text, str)]),
    st.integers(0, 900),
    st.lists(
        st.tuples(
            st.integers(0, 900), st.integers(0, 9), st.text('019,;.:-/" \n\t#eT', max_size=4)
        ),
        max_size=4,
    ),
)
def test_a_damaged_file_reads_or_gets_a_message(read, text, length, edits):
    for at, cut, insert in edits:
        text = text[:at] + insert + text[at + cut :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            to_hours(read(text[:length]))
        except ValueError as error:
            check_raised_on_purpose(error.__context__ or error)


def check_raised_on_purpose(error):
    """And not by a slip inside NumPy or the standard library."""
    origin = traceback.extract_tb(error.__traceback__)[-1]
    assert "solar" in origin.filename, error
    assert origin.line.startswith("raise "), error
