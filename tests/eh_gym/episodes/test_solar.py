"""Episodes from a trace, its splits, and chains fitted to it."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario, fit_chain
from eh_gym.episodes.harvest import training_hours
from eh_gym.solar import SITES, load_site
from tests.eh_gym.support import episodes

SOLAR = "EHOFDMASolar-v0"
TINY = {"n_subcarriers": 1, "n_users": 1}


def hours_played(split, n_ttis, start_hour=0):
    """On a trace whose every hour harvests its own number plus one."""
    trace = {"values": np.arange(1, 8761), "start_hour": start_hour}
    options = {"trace": trace, "max_harvest": 8760, "split": split, "n_ttis": n_ttis}
    drawn = episodes(1500, SOLAR, **options, **TINY)
    hours = np.rint([episode.harvest for episode in drawn]).astype(int) - 1
    assert (np.diff(hours) == 1).all()
    assert [episode.start_hour for episode in drawn] == ((hours[:, 0] + start_hour) % 24).tolist()
    return set(hours.ravel().tolist())


@pytest.mark.parametrize(("n_ttis", "start_hour"), [(168, 0), (168, 7), (24, 0), (14, 3), (300, 0)])
def test_splits_share_no_hour_and_span_the_seasons(n_ttis, start_hour):
    played = {s: hours_played(s, n_ttis, start_hour) for s in ("train", "validation", "test")}
    for one, other in itertools.combinations(played.values(), 2):
        assert not one & other
    for split in ("train", "test"):
        assert {hour // 2190 for hour in played[split]} == {0, 1, 2, 3}
    trace = {"values": np.ones(8760), "start_hour": start_hour}
    fitted, _ = training_hours(Scenario.of(SOLAR, trace=trace, n_ttis=n_ttis))
    assert np.isnan(fitted[list(played["test"] | played["validation"])]).all()
    assert not np.isnan(fitted[list(played["train"])]).any()


def test_a_fortnight_holds_a_week_of_each_split_whenever_it_starts():
    trace = {"values": np.arange(1, 337), "start_hour": 23}
    for split, first in (("train", 1), ("test", 169)):
        (week,) = episodes(1, SOLAR, trace=trace, max_harvest=336, split=split, **TINY)
        np.testing.assert_allclose(week.harvest, first + np.arange(168))


def test_the_default_is_the_training_split_of_greensboro():
    assert episodes(3, SOLAR) == episodes(3, SOLAR, site="greensboro", split="train", trace=None)
    s = Scenario.of(SOLAR)
    assert (s.n_ttis, s.battery_capacity) == (168, 0.448)


@pytest.mark.parametrize("site", SITES)
def test_the_test_split_plays_each_of_its_weeks_in_turn(site):
    year = load_site(site).values
    weeks = (year / year.max() * 0.112)[: 52 * 168].reshape(52, 168)
    drawn = episodes(26, SOLAR, site=site, split="test", **TINY)
    np.testing.assert_allclose([each.harvest for each in drawn], np.tile(weeks[1::4], (2, 1)))


def test_the_clock_goes_round_with_the_sun():
    env = gym.make(SOLAR)
    seen = [env.reset(seed=0)[0]] + [env.step([0.0])[0] for _ in range(167)]
    angles = 2 * np.pi * np.arange(168) / 24
    clock = np.array([each["time_of_day"] for each in seen])
    np.testing.assert_allclose(clock, np.c_[np.sin(angles), np.cos(angles)], atol=1e-6)
    days = np.reshape([each["harvest"] for each in seen], (7, 24))
    assert not days[:, :4].any()
    assert days[:, 12].all()


def test_a_whole_year_is_one_episode():
    [episode] = episodes(1, SOLAR, n_ttis=8760, **TINY)
    assert episode.harvest.max() == 0.112


def test_episodes_stay_out_of_gaps():
    values = np.ones(24 * 20)
    values[100:200] = np.nan
    drawn = episodes(100, SOLAR, trace={"values": values}, split="all", n_ttis=48, **TINY)
    assert all((episode.harvest == 0.112).all() for episode in drawn)


@pytest.mark.filterwarnings("ignore:solar trace. it is constant")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trace": np.ones(100)}, "has 100 hourly steps, but an episode needs 168"),
        ({"trace": np.ones(200), "split": "test"}, "use split='all' or a smaller n_ttis"),
        ({"trace": np.ones(200), "site": "miami"}, "not both"),
        ({"split": "tests"}, "did you mean 'test'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make(SOLAR, **changes)


def test_a_fit_counts_transitions_and_skips_gaps():
    values = [0, 1, 3, 3, np.nan, 0, 0, 0, 3, 1]  # 1 lies on the edge, and belongs below it.
    expected = [[3 / 5, 0, 2 / 5], [4 / 7, 0, 3 / 7], [1 / 2, 0, 1 / 2]]
    assert fit_chain({"values": values}, 3).tolist() == expected
    assert fit_chain([1, 2, 1, 2, 2], 2).tolist() == [[0, 1], [1 / 2, 1 / 2]]


def test_a_fit_recovers_the_chain_that_made_the_trace():
    matrix = [[0.7, 0.3, 0], [0.1, 0.5, 0.4], [0.25, 0, 0.75]]
    [episode] = episodes(1, n_ttis=50_000, transition_matrix=matrix, **TINY)
    np.testing.assert_allclose(fit_chain(episode.harvest, 3), matrix, atol=0.015)


@pytest.mark.parametrize("site", SITES)
def test_a_sites_chain_drives_the_papers_environment(site):
    year = load_site(site).values
    [episode] = episodes(1, n_ttis=50_000, transition_matrix=fit_chain(site), **TINY)
    dim = np.mean(year <= year.max() / 7)
    assert np.mean(episode.harvest <= 0.016) == pytest.approx(dim, abs=0.02)
