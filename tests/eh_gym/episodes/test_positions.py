"""Users who move: their positions are given, and the scenario draws the rest of the channel."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode, Scenario, load_episodes, save_episodes
from eh_gym.baselines import compare
from tests.eh_gym.support import NETWORK, TRAFFIC, actions_for, assert_same, episodes

DATA = Path(__file__).parents[2] / "data"


def walk(s, rng):
    steps = rng.normal(0, 30, (s.n_ttis, s.n_users, 2))
    return {"positions": rng.uniform(-300, 600, (s.n_users, 2)) + steps.cumsum(axis=0)}


def test_station_positions():
    assert_same(Scenario().station_positions, np.zeros((1, 2)))
    triangle = [[0, 0], [600, 0], [300, 300 * 3**0.5]]
    np.testing.assert_allclose(Scenario.of(NETWORK).station_positions, triangle, atol=1e-9)


@pytest.mark.parametrize("env_id", ["EHOFDMA-v0", NETWORK])
@pytest.mark.parametrize("channel", [{}, {"shadowing_db": 6, "doppler": 20, "delay_spread": 1e-6}])
def test_path_loss_follows_each_ttis_distance_under_the_usual_shadowing_and_fading(env_id, channel):
    s = Scenario.of(env_id, n_ttis=14, **channel)
    flat = episodes(2, scenario=s, path_loss_exponent=0, reference_gain=1e-12)
    for moving, still in zip(episodes(2, scenario=s, generator=walk), flat, strict=True):
        ours, theirs = (x.gains.reshape(14, s.n_stations, -1, s.n_users) for x in (moving, still))
        for tti, k, j in np.ndindex(14, s.n_stations, s.n_users):
            distance = max(np.linalg.norm(moving.positions[tti, j] - s.station_positions[k]), 70)
            loss = 24 * (distance / 70) ** -2.4
            np.testing.assert_allclose(ours[tti, k, :, j], loss * theirs[tti, k, :, j], rtol=1e-9)
        assert_same(moving.harvest, still.harvest)


def test_a_user_who_crosses_the_network_is_handed_over():
    def cross(s, rng):
        return Episode(positions=np.linspace([[0, 0]] * s.n_users, [[600, 0]] * s.n_users, 64))

    env = gym.make(NETWORK, action="bid", generator=cross, full_info=True)
    env.reset(seed=0)
    serving = [env.step(action)[4]["serving"] for action in actions_for(env, 64)]
    assert (set(np.ravel(serving[:8])), set(np.ravel(serving[-8:]))) == ({0}, {1})


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_recording_is_cut_and_played_as_a_generator_is(tmp_path, suffix):
    positions = walk(Scenario.of(NETWORK, n_ttis=32, n_users=4), np.random.default_rng(0))
    path = tmp_path / f"walk.{suffix}"
    if suffix == "mat":
        pytest.importorskip("scipy.io").savemat(path, positions)
    else:
        np.savez(path, **positions)
    assert Scenario.of(NETWORK, recording=path).shape == (32, 3, 12, 4)
    halves = iter(np.split(positions["positions"], 2))
    given = episodes(
        2, NETWORK, n_ttis=16, n_users=4, generator=lambda *_: {"positions": next(halves)}
    )
    assert episodes(2, NETWORK, recording=path, n_ttis=16, split="all") == given


def test_a_vector_moves_users_as_single_environments_do():
    native, plain = (
        gym.make_vec(NETWORK, 2, vectorization_mode=mode, n_ttis=14, generator=walk)
        for mode in ("vector_entry_point", "sync")
    )
    assert_same(native.reset(seed=4), plain.reset(seed=4))
    for actions in actions_for(native, 20):
        assert_same(native.step(actions)[:2], plain.step(actions)[:2])


def test_a_drawn_episode_keeps_no_positions_of_the_one_before():
    envs = gym.make_vec(TRAFFIC, 2).unwrapped
    envs.reset(options={"episode": episodes(1, TRAFFIC, generator=walk)[0]})
    envs.reset(seed=0, options={"reset_mask": np.array([True, False])})
    drawn, kept = map(envs._cells.batch.episode, range(2))
    assert (drawn, kept.positions.shape) == (episodes(1, TRAFFIC)[0], (64, 6, 2))


def test_online_dp_learns_the_channel_from_recorded_positions(tmp_path):
    np.savez(tmp_path / "far.npz", positions=np.full((40, 14, 10, 2), 900.0))
    far, ring = {"recording": tmp_path / "far.npz"}, {"min_distance": 1273, "cell_radius": 1273}
    played = episodes(10, **far)
    recorded, modelled, usual = (
        compare("online-dp", episodes=played, yardstick="none", **each).rates["online-dp"].mean()
        for each in (far, ring, {})
    )
    assert abs(recorded - modelled) < abs(recorded - usual) / 3


def test_version_5_opens_whole(tmp_path):
    small = {"n_ttis": 12, "n_stations": 2, "n_subcarriers": 2, "n_users": 3, "packet_bits": 300}
    drawn = episodes(2, NETWORK, generator=walk, **small)
    for old, new in zip(load_episodes(DATA / "episodes-v5.npz"), drawn, strict=True):
        for name in ("gains", "harvest", "arrivals", "positions"):
            np.testing.assert_allclose(getattr(old, name), getattr(new, name), rtol=1e-9)
    save_episodes(tmp_path / "again.npz", drawn)
    assert load_episodes(tmp_path / "again.npz") == drawn
    assert np.load(tmp_path / "again.npz")["eh_gym_version"] == 5


@pytest.mark.parametrize("other", [{"positions": np.ones((10, 2))}, {"position": np.ones(10)}])
def test_a_file_of_gains_may_hold_other_positions(tmp_path, other):
    (drawn,) = episodes(1)
    np.savez(tmp_path / "a.npz", gains=drawn.gains, harvest=drawn.harvest, **other)
    assert episodes(1, recording=tmp_path / "a.npz") == [drawn]


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        (np.zeros((10, 2)), r"positions must have the shape \(TTIs, users, 2\)"),
        (np.zeros((14, 10, 3)), r"positions must .*\(14, 10, 3\)"),
        (np.zeros((14, 9, 2)), r"the scenario's \(n_ttis, n_users, 2\) is \(14, 10, 2\)"),
        (np.full((14, 10, 2), np.nan), r"positions must be finite, but positions\[0, .* is NaN"),
    ],
)
def test_bad_positions(tmp_path, positions, message):
    np.savez(tmp_path / "a.npz", positions=positions)
    for source in (
        {"generator": lambda *_: {"positions": positions}},
        {"recording": tmp_path / "a.npz"},
    ):
        with pytest.raises(ValueError, match=message):
            episodes(1, n_users=10, **source)
