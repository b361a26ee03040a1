"""`bin_packets`, against exact arithmetic on whole microseconds."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import bin_packets

PACKETS = st.lists(
    st.tuples(
        st.integers(0, 80).map(lambda k: 250 * k), st.integers(0, 10**12), st.text("ab", max_size=2)
    ),
    min_size=1,
    max_size=30,
)


@given(PACKETS, st.sampled_from([0, -3, 1_700_000_000]), st.sampled_from([125, 500, 1000]))
def test_every_bit_lands_in_its_tti(packets, epoch, step):
    micros, bits, users = map(np.array, zip(*packets, strict=True))
    wanted, labels = Counter(), sorted(set(users))
    for time, size, user in packets:
        wanted[(time - micros.min()) // step, labels.index(user)] += size
    whole = epoch * 10**6 + micros
    for times in (whole / 1e6, whole.astype("M8[us]"), whole.astype("m8[us]")):
        arrivals = bin_packets(times, bits, users, tti_duration=step / 1e6)
        assert arrivals.shape == (max(wanted)[0] + 1, len(labels))
        assert {place: arrivals[place] for place in wanted} == wanted
        assert arrivals.sum() == bits.sum()


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_periodic_flow_keeps_its_period(kind):
    seconds = (np.arange(5000) * 0.001).astype(kind)
    assert bin_packets(seconds, 100).tolist() == [[100]] * 5000


def test_pandas_columns():
    times = pd.to_datetime(["2024-03-01 10:00:00.002+01:00", "2024-03-01 10:00:00.000+01:00"])
    table = pd.DataFrame({"t": times, "bytes": [10, 20], "to": ["10.0.0.2", "10.0.0.1"]}, [7, 3])
    for users in (table["to"], table["to"].astype("category")):
        arrivals = bin_packets(table["t"], 8 * table["bytes"], users)
        assert arrivals.tolist() == [[160, 0], [0, 0], [0, 80]]
    for kind in (object, "string"):
        with pytest.raises(ValueError, match="none missing"):
            bin_packets([0, 1], 8, pd.Series(["a", None], dtype=kind))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], []), "one time for each packet"),
        ((["0.1"], [8]), "convert text"),
        (([0, np.nan], 8), r"seconds\[1\] is nan"),
        (([0, 1], [8]), "bits has 1 values, but seconds has 2"),
        (([0, 1], [8, 0.5]), r"whole numbers of bits .* bits\[1\] is 0.5"),
        (([0, 1], [8, -8]), "not negative"),
        (([0, 1], 8, ["a"]), "users has 1 values"),
        (([0, 1], 8, [1, np.nan]), "none missing"),
        (([0, 1e9], 8), "check that the times are in seconds"),
        (([0, 1], 8, None, 0), "tti_duration must be"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        bin_packets(*arguments)
