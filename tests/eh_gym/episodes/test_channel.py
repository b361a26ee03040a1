"""The channel and the harvest chain, against theory."""

import gymnasium as gym
import numpy as np
import pytest

from eh_gym.episodes import channel
from tests import expected
from tests.eh_gym.support import episodes

# Every user's mean gain is then 1.
BARE = {"reference_gain": 1.0, "path_loss_exponent": 0}


def gains(count, **changes):
    return np.array([episode.gains for episode in episodes(count, **changes)])


def distance_from(samples, cdf):
    """Kolmogorov's statistic, which is under 1.95 in 99.9% of samples from `cdf`."""
    ordered = np.sort(samples, axis=None)
    return np.abs(cdf(ordered) - (np.arange(ordered.size) + 0.5) / ordered.size).max() * (
        ordered.size**0.5
    )


def exponential(x):
    return 1 - np.exp(-x)


def correlation(powers, axis, lag):
    moved = np.moveaxis(powers, axis, 0)
    return np.corrcoef(moved[:-lag].ravel(), moved[lag:].ravel())[0, 1]


def bessel_j0(x):
    angles = np.pi * (np.arange(40_000) + 0.5) / 40_000
    return np.cos(np.multiply.outer(x, np.cos(angles))).mean(axis=-1)


@expected.ties
@pytest.mark.filterwarnings("ignore:the observation `channel` is clipped")
def test_fading_is_rayleigh_and_independent():
    powers = gains(100, **BARE)
    assert distance_from(powers, exponential) < 1.95
    assert all(abs(correlation(powers, axis, 1)) < 0.01 for axis in range(4))


@expected.ties
@pytest.mark.filterwarnings("ignore:the observation `channel` is clipped")
def test_users_are_uniform_over_the_ring():
    sizes = {"n_ttis": 2, "n_users": 500, "min_distance": 100, "cell_radius": 300}
    law = {"reference_gain": 1e-9, "reference_distance": 10, "path_loss_exponent": 3.5}
    means = gains(10, **sizes, **law) / gains(10, **sizes, **BARE)
    np.testing.assert_allclose(means, np.broadcast_to(means[:, :1, :1], means.shape))
    distances = 10 * (means[:, 0, 0] / 1e-9) ** (-1 / 3.5)
    assert distance_from(distances, lambda d: (d**2 - 100**2) / (300**2 - 100**2)) < 1.95


@expected.ties
def test_shadowing_is_log_normal_and_fixed_for_an_episode():
    sizes = {"n_ttis": 2, "n_subcarriers": 2, "n_users": 2000}
    decibels = 10 * np.log10(gains(10, shadowing_db=8, **sizes) / gains(10, **sizes))
    assert np.ptp(decibels, axis=(1, 2)).max() < 1e-9
    assert decibels.mean() == pytest.approx(0, abs=0.2)
    shares = [np.mean(abs(decibels) < 8 * deviations) for deviations in (1, 2, 3)]
    assert shares == pytest.approx([0.6827, 0.9545, 0.9973], abs=0.01)


@expected.ties
@pytest.mark.filterwarnings("ignore:the observation `channel` is clipped")
@pytest.mark.parametrize(
    ("n_ttis", "count", "doppler", "lags"),
    [
        (14, 300, 50, [1, 4, 8, 12]),
        (3000, 4, 10, [1, 20, 38, 61, 1024, 2000]),
        (5000, 1, 100, [1, 2, 4, 6, 815, 2000]),
        (2000, 1, 610, [1, 2, 3]),
        (2000, 1, 1e9, [1, 2]),
    ],
)
def test_doppler_and_delay_spread_give_the_theoretical_correlations(n_ttis, count, doppler, lags):
    powers = gains(count, n_ttis=n_ttis, doppler=doppler, delay_spread=4e-6, **BARE)
    in_time = bessel_j0(2 * np.pi * doppler * 1e-3 * np.array(lags)) ** 2
    assert [correlation(powers, 1, lag) for lag in lags] == pytest.approx(in_time, abs=0.03)
    across = 1 / (1 + (2 * np.pi * 4e-6 * 15e3 * np.array([1, 3, 8])) ** 2)
    assert [correlation(powers, 2, lag) for lag in (1, 3, 8)] == pytest.approx(across, abs=0.03)
    assert abs(correlation(powers, 3, 1)) < 0.03
    assert powers.mean() == pytest.approx(1, abs=0.03)
    assert np.mean(powers < 0.1) == pytest.approx(exponential(0.1), abs=0.005)


@pytest.mark.parametrize(
    ("n_ttis", "cycles", "error"),
    [(14, 0.05, 1e-6), (3000, 0.02, 1e-6), (1024, 0.08, 0.03), (256, 0.5, 0.03), (14, 7.3, 0.03)],
)
def test_the_doppler_filters_exact_correlation_at_every_lag(n_ttis, cycles, error):
    colouring = channel._in_time(n_ttis, cycles)
    response = colouring.colour(np.eye(colouring.inputs, dtype=complex)[None])[0]
    angles = np.pi * (np.arange(1500) + 0.5) / 1500
    theory = np.cos(2 * np.pi * cycles * np.outer(range(n_ttis), np.cos(angles))).mean(axis=1)
    assert np.abs(response @ response[0].conj() - theory).max() < error


@expected.ties
@pytest.mark.filterwarnings("ignore:the observation `channel` is clipped")
def test_each_option_alone_and_at_zero():
    frozen, flat = gains(30, doppler=0, **BARE), gains(30, delay_spread=0, **BARE)
    assert np.ptp(frozen, axis=1).max() < 1e-9
    assert np.ptp(flat, axis=2).max() < 1e-3
    assert distance_from(frozen[:, 0], exponential) < 1.95
    assert distance_from(flat[:, :, 0], exponential) < 1.95


def test_drawing_a_few_users_at_a_time_changes_nothing(monkeypatch):
    whole = gains(1, doppler=30, delay_spread=1e-6)
    monkeypatch.setattr(channel, "_WORKING_SIZE", 3 * 14 * 15)
    np.testing.assert_allclose(gains(1, doppler=30, delay_spread=1e-6), whole, rtol=1e-9)


def test_the_harvest_follows_its_chain():
    weights = 0.3 ** abs(np.subtract.outer(range(7), range(7))) * 0.95 ** np.arange(7)
    matrix = weights / weights.sum(axis=1, keepdims=True)
    tiny = {"n_subcarriers": 1, "n_users": 1}
    states, within = np.divmod(episodes(1, n_ttis=200_000, **tiny)[0].harvest / 0.016, 1)
    counts = np.histogram2d(states[:-1], states[1:], bins=range(8))[0]
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), matrix, atol=0.01)
    assert distance_from(within, lambda x: x) < 1.95
    first = gym.make_vec("EHOFDMA-v0", 50_000, n_ttis=1, **tiny).reset(seed=0)[0]["harvest"]
    shares = np.histogram(first, bins=7, range=(0, 1))[0] / first.size
    np.testing.assert_allclose(shares, np.linalg.matrix_power(matrix, 500)[0], atol=0.006)


def test_a_periodic_chain_of_ones_own():
    for episode in episodes(5, transition_matrix=[[0, 1], [1, 0]], max_harvest=2):
        assert (abs(np.diff(episode.harvest // 1)) == 1).all()
