"""Lanes give what one number at a time gives, at every length, and stay inside their arrays."""

import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym._utils.compilation import lean
from eh_gym._utils.elementary import log
from eh_gym._utils.lanes import LANES
from eh_gym._utils.simd import read, write
from eh_gym.episodes.random_streams import uniform, uniform_lanes
from eh_gym.radio.physics import best_users, physics_of

LENGTHS = [1, 15, 16, 17, 37]


@lean
def _logarithms(key, values):
    for first in range(0, len(values), LANES):
        write(values, first, log(uniform_lanes(key, first)) * read(values, first))


@pytest.mark.parametrize("length", LENGTHS)
def test_lanes_round_as_numbers_do_and_write_nothing_past_the_end(length):
    key, values = np.uint64(2**63 + 5), np.arange(60.0)
    expected = [log(uniform(key, k)) * k if k < length else k for k in range(60)]
    _logarithms(key, values[:length])
    assert values.tolist() == expected


@pytest.mark.parametrize("n_subcarriers", LENGTHS)
@pytest.mark.parametrize("n_users", [1, 3, 20])
def test_the_best_user_is_the_first_with_the_highest_gain(n_subcarriers, n_users):
    rng, s = np.random.default_rng(0), Scenario()
    gains = rng.choice([-0.0, 0.0, 1e-300, 1e-12, 2e-12], (n_subcarriers, n_users))
    users, unit = np.empty(n_subcarriers, np.int64), np.empty(n_subcarriers)
    best_users(physics_of(s), gains, users, unit)
    assert users.tolist() == gains.argmax(axis=1).tolist()
    assert unit.tolist() == [s.noise_power / g if g > 1e-20 else 1e200 for g in gains.max(axis=1)]
