"""The weighted loader's guided search, against a bisection that tries every MCS level."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym.radio.physics import physics_of
from eh_gym.radio.weighted_loader import load_weighted, room_for
from tests.eh_gym.radio.test_loader import problems


def plain_users(s, units, weights, limit):
    """Each subcarrier's user at the highest of 2,048 prices that needs less than `limit`."""
    rates, costs, rows = np.array(s.mcs_rates), units[..., None] * s.mcs_snr, np.arange(len(units))

    def assign(exponent):
        price = limit / (len(units) * rates[-1]) * math.exp(exponent)
        worth = (price * weights)[:, None] * rates - costs
        levels = worth.argmax(axis=2)
        users = np.where(levels > 0, worth.max(axis=2), -units / weights).argmax(axis=1)
        return users, costs[rows, users, levels[rows, users]].sum()

    low, high = -8.0, 12.0
    for _ in range(11):
        middle = (low + high) / 2
        low, high = (middle, high) if assign(middle)[1] < limit else (low, middle)
    return assign(low)[0]


@settings(max_examples=300)
@given(problems(), st.integers(1, 7), st.sampled_from([0, 0.01, 1]))
def test_the_search_finds_the_price_that_a_bisection_does(problem, n_users, spread):
    s, unit, limit, rng = problem
    gains = s.noise_power / unit[:, None] * rng.exponential(size=(len(unit), n_users))
    weights = 10 ** rng.uniform(-spread, spread, n_users)
    (users, mcs), found = np.zeros((2, len(unit)), np.int64), np.zeros(len(unit))
    load_weighted(physics_of(s), gains, weights, limit, users, mcs, found, room_for(*gains.shape))
    units = np.minimum(s.noise_power / gains, 1e200)
    assert (
        users.tolist() == plain_users(s, units, weights, max(limit - s.circuit_power, 0)).tolist()
    )
