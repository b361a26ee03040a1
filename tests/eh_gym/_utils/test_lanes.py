"""Lanes give what one number at a time gives, at every length."""

import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.radio.physics import PER_BIT, best_users, level_at, physics_of

LENGTHS = [1, 15, 16, 17, 37]


@pytest.mark.parametrize("steps", [*LENGTHS, 63])
def test_a_price_reaches_the_level_of_the_steps_under_it(steps):
    levels = np.arange(steps + 1)
    physics = physics_of(Scenario(mcs_snr=levels**2, mcs_rates=levels))  # Step m costs 2m + 1.
    found = [level_at(physics, PER_BIT, 0.5, float(price)) for price in range(70)]
    assert found == [min(price, steps) for price in range(70)]


@pytest.mark.parametrize("n_subcarriers", LENGTHS)
@pytest.mark.parametrize("n_users", [1, 3, 20])
def test_the_best_user_is_the_first_with_the_highest_gain(n_subcarriers, n_users):
    rng, s = np.random.default_rng(0), Scenario()
    gains = rng.choice([-0.0, 0.0, 1e-300, 1e-12, 2e-12], (n_subcarriers, n_users))
    users, unit = np.empty(n_subcarriers, np.int64), np.empty(n_subcarriers)
    best_users(physics_of(s), gains, users, unit)
    assert users.tolist() == gains.argmax(axis=1).tolist()
    assert unit.tolist() == [s.noise_power / g if g > 1e-20 else 1e200 for g in gains.max(axis=1)]
