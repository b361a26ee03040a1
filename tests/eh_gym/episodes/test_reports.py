"""Channel reports: the scenario's own, and those that a user brings."""

import math
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Episode, Scenario
from tests.eh_gym.support import IDS, LINK, TRAFFIC, assert_same, episodes

DATA = Path(__file__).parents[2] / "data"
FIVE = {"doppler": 20} | {
    "csi_delay": 3,
    "csi_error_db": 2,
    "link_margin": 1,
    "olla_step": 1,
    "target_bler": 0.2,
}


@pytest.mark.parametrize("env_id", [*IDS, TRAFFIC])
def test_the_five_fields_leave_a_seeds_gains_harvest_and_packets(env_id):
    told = episodes(2, env_id, **FIVE)
    assert [replace(each, reported_gains=None) for each in told] == episodes(2, env_id, doppler=20)


@pytest.mark.parametrize("delay", [1, 5, 10**6])
def test_a_report_is_an_earlier_gain(delay):
    (episode,) = episodes(1, csi_delay=delay, doppler=20, link_margin=1)
    assert_same(episode.reported_gains, episode.gains[np.maximum(np.arange(14) - delay, 0)])


def test_the_errors_are_independent_and_log_normal():
    drawn = episodes(2, csi_error_db=3, link_margin=1, n_ttis=701, n_users=9)
    errors = np.array([10 * np.log10(each.reported_gains / each.gains) / 3 for each in drawn])
    ordered, noise = np.sort(errors.ravel()), errors.size**-0.5
    normal = np.array([math.erfc(-x / math.sqrt(2)) / 2 for x in ordered])
    assert np.abs(normal - np.arange(errors.size) / errors.size).max() < 1.63 * noise  # Kolmogorov
    assert abs(errors.std() - 1) < 3 * noise
    others = [np.roll(errors, 1, axis) for axis in range(4)] + [np.roll(errors, 16)]
    for other in [*others, np.log([each.gains for each in drawn])]:
        for power in (1, 2):
            correlation = np.corrcoef(errors.ravel() ** power, other.ravel() ** power)[0, 1]
            assert abs(correlation) < 5 * noise


def test_each_user_fades_as_if_all_had_its_doppler():
    (mixed,) = episodes(1, n_users=3, doppler=[5, 80, 5])
    for user, doppler in enumerate([5, 80, 5]):
        (alike,) = episodes(1, n_users=3, doppler=doppler)
        np.testing.assert_allclose(mixed.gains[..., user], alike.gains[..., user], rtol=1e-9)


def test_a_given_episode_gets_the_same_errors_wherever_it_is_played():
    (bare,), env = episodes(1), gym.make("EHOFDMA-v0", **FIVE).unwrapped
    envs = gym.make_vec("EHOFDMA-v0", 2, **FIVE)
    seen = env.reset(seed=1, options={"episode": bare})[0]["channel"]
    assert_same(envs.reset(seed=2, options={"episode": bare})[0]["channel"], np.array([seen] * 2))
    errors = 10 * np.log10(env.episode.reported_gains[3:] / bare.gains[:-3])
    assert errors.std() == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("fields", [{"link_margin": 3}, FIVE | {"link_margin": 3}, {}])
@pytest.mark.parametrize("source", ["episode", "generator", "npz", "mat"])
def test_a_user_brings_reports(source, fields, tmp_path):
    (drawn,) = episodes(1)
    own = replace(drawn, reported_gains=drawn.gains[::-1])
    given, options = {}, {"episode": own} if source == "episode" else None
    if source == "generator":
        given = {"generator": lambda *_: own}
    elif source != "episode":
        pytest.importorskip("scipy")
        eh_gym.save_episodes(path := tmp_path / f"own.{source}", own)
        assert eh_gym.load_episodes(path) == [own]
        given = {"recording": path}

    def begun():
        env = gym.make("EHOFDMA-v0", full_info=True, **given, **fields).unwrapped
        env.reset(seed=0, options=options)
        return env

    if fields:
        env = begun()
    else:
        with pytest.warns(UserWarning, match="no margin and no outer loop") as caught:
            env = begun()
        assert len(caught) == 1
    believed = drawn.gains[-1] / 10 ** (fields.get("link_margin", 0) / 10)
    assert env.episode == own
    np.testing.assert_allclose(env.state.gains, believed)
    info = env.step([1])[4]
    chosen = np.arange(15), believed.argmax(axis=1)
    assert_same(info["failed"], (drawn.gains[0] < believed)[chosen] & (info["mcs"] > 0))
    assert info["failed"].any()


def test_a_cut_recording_keeps_its_reports_in_step(tmp_path):
    gains = np.random.default_rng(0).exponential(1e-12, (12, 3, 2))
    np.savez(path := tmp_path / "own.npz", gains=gains, reported_gains=gains / 2)
    for episode in episodes(3, recording=path, n_ttis=4, olla_step=1):
        assert_same(episode.reported_gains, episode.gains / 2)


def test_version_3_opens_whole():
    scenario = Scenario.from_json((DATA / "scenario-v3.json").read_text())
    stored, drawn = eh_gym.load_episodes(DATA / "episodes-v3.npz"), episodes(2, scenario=scenario)
    assert (scenario.doppler, scenario.target_bler, scenario.link_action) == ((10, 40), 0.2, True)
    for old, new in zip(stored, drawn, strict=True):
        for name in ("gains", "harvest", "start_hour", "arrivals", "reported_gains"):
            np.testing.assert_allclose(getattr(old, name), getattr(new, name), rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda gains: gains[1:], "reported_gains has the shape"),
        (lambda gains: gains * np.nan, "reported_gains.* NaN"),
        (lambda gains: 10 * np.log10(gains), "reported_gains.* negative"),
    ],
)
def test_bad_reports(change, message, tmp_path):
    (drawn,) = episodes(1)
    with pytest.raises(ValueError, match=message):
        Episode(drawn.gains, drawn.harvest, reported_gains=change(drawn.gains))
    np.savez(path := tmp_path / "own.npz", gains=drawn.gains, reported_gains=change(drawn.gains))
    with pytest.raises(ValueError, match=message):
        gym.make("EHOFDMA-v0", recording=path)


def test_a_file_has_reports_for_all_episodes_or_none(tmp_path):
    with pytest.raises(ValueError, match="must all have reported_gains"):
        eh_gym.save_episodes(tmp_path / "mixed.npz", episodes(1, LINK) + episodes(1, TRAFFIC))
