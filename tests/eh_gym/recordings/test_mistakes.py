"""Recordings as people save them from MATLAB, Octave and channel simulators."""

import re
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario, load_episodes, save_episodes
from eh_gym.baselines import compare
from eh_gym.recordings.reader import read_recording
from tests.eh_gym.support import NETWORK, episodes

FILES = Path(__file__).parents[2] / "data" / "recordings"
FADING = np.random.default_rng(0).exponential(1, (14, 6, 3))


@pytest.fixture
def check(tmp_path):
    def save_and_check(changes=None, **arrays):
        np.savez(tmp_path / "cell.npz", **arrays)
        gym.make("EHOFDMA-v0", recording=tmp_path / "cell.npz", **changes or {})

    return save_and_check


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("harvest_other_name.npz", "'harvested_energy' of the shape (14,): rename that 'harvest'"),
        ("gain_db.npz", "look like dB: give 10**(gains/10)"),
        ("seven_axes.npz", "(TTIs, subcarriers, users) or (episodes, TTIs, subcarriers, users)"),
        ("octave_text.mat", "is text, as Octave saves by default: save it with -v7"),
    ],
)
def test_refusals_name_the_remedy(name, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        gym.make("EHOFDMA-v0", recording=FILES / name)


@pytest.mark.parametrize(
    "start",
    [
        b"Octave-1-L\0",
        "# Created by Octave <jürgen@pc>\n".encode(),
        b"\x89HDF\r\n\x1a\n",
        b" 1.0e-12 2.0e-12\r\n",
    ],
)
def test_other_ways_to_save_in_octave(tmp_path, start):
    (tmp_path / "cell.mat").write_bytes(start * 20)
    with pytest.raises(ValueError, match="-v7"):
        read_recording(tmp_path / "cell.mat")


def test_negative_gains_that_are_no_db(check):
    with pytest.raises(ValueError, match="look like dB"):
        check(gains=10 * np.log10(FADING))
    with pytest.raises(ValueError, match=r"not negative, but gains\["):
        check(gains=1e-12 * (FADING - 1))


@pytest.mark.parametrize(
    "gains",
    [120 - 10 * np.log10(FADING), FADING, 1e-6 * np.sqrt(FADING), 1e-24 * FADING],
    ids=["loss in dB", "normalised", "amplitudes", "squared twice"],
)
def test_gains_at_which_all_policies_tie_and_the_suggested_cure(check, gains):
    with pytest.warns(UserWarning, match="would tie.*dB.*normalised.*noise_power") as caught:
        check(gains=gains)
    check({"noise_power": float(str(caught[0].message).split()[-1])}, gains=gains)


@pytest.mark.parametrize("scale", [1e-14, 1e-12, 2e-11])
def test_gains_that_leave_a_choice(check, scale):
    check(gains=scale * FADING)


def test_axes_that_look_mixed_up(check, tmp_path):
    with pytest.raises(ValueError, match=r"3 episode\(s\) of 1 TTI\(s\), 1 subcarrier.* 6 user"):
        gym.make("EHOFDMA-v0", recording=FILES / "users_by_antennas.npz")
    with pytest.raises(ValueError, match=r"\(14, 4, 64\) .* 4 subcarrier.*give n_users=64$"):
        check(gains=np.full((14, 4, 64), 1e-12))
    check({"n_users": 64}, gains=np.full((14, 4, 64), 1e-12))
    with pytest.raises(ValueError, match=r"4 TTI\(s\), 100 subcarrier\(s\), 64 user"):
        check(gains=np.full((4, 100, 64), 1e-12))
    save_episodes(tmp_path / "own.npz", episodes(3, n_ttis=1))
    assert len(load_episodes(tmp_path / "own.npz")) == 3


@pytest.mark.parametrize(("name", "size"), [("E", 14), ("Pin", 14), ("energy_arrivals", 13)])
def test_a_harvest_under_another_name(check, name, size):
    others = {"time": np.arange(14), "max_harvest_w": 0.1, "freq": np.arange(6)}
    check(gains=1e-12 * FADING, **others)
    with pytest.raises(ValueError, match=f"but '{name}'.*rename that 'harvest'"):
        check(gains=1e-12 * FADING, **others, **{name: np.full(size, 0.01)})


def test_packets_under_another_name(check):
    traffic = {"packet_bits": 500, "arrival_rate": 0.3, "deadline": 3}
    check(traffic, gains=1e-12 * FADING, packet_bits=np.ones(3))
    check(gains=1e-12 * FADING, packets=np.ones((14, 3)))  # Nothing is drawn in their place.
    with pytest.raises(ValueError, match=r"but 'packets'.*rename that 'arrivals'"):
        check(traffic, gains=1e-12 * FADING, packets=np.ones((14, 3)))


@pytest.mark.parametrize("name", ["Harvest", "reported_gain", "start_hours"])
def test_a_misspelt_array(check, name):
    with pytest.raises(ValueError, match=f"named '{name}': rename it '{name.lower()[:7]}"):
        check(gains=1e-12 * FADING, **{name: np.zeros(1)})


@pytest.mark.parametrize("shape", [(4, 3, 12, 500), (3, 40, 12, 18), (1, 3, 12, 6)])
def test_a_networks_axes_are_checked_as_a_cells(tmp_path, shape):
    np.savez(path := tmp_path / "a.npz", gains=np.full(shape, 1e-12))
    with pytest.raises(ValueError, match=r"reorder the axes to \(TTIs, stations, subcarriers"):
        gym.make(NETWORK, recording=path)
    assert Scenario.of(NETWORK, recording=path, n_users=shape[-1]).shape == shape


@pytest.mark.parametrize("episodes_axis", [(), (5,)])
@pytest.mark.parametrize("told_by", ["n_users", "harvest"])
def test_matlabs_dropped_axis_is_restored_in_a_network(tmp_path, episodes_axis, told_by):
    gains = np.random.default_rng(7).exponential(1e-12, (*episodes_axis, 32, 3, 12))
    harvest = {"harvest": np.full(gains.shape[:-1], 0.05)} if told_by == "harvest" else {}
    pytest.importorskip("scipy.io").savemat(path := tmp_path / "a.mat", {"gains": gains, **harvest})
    sizes = {"n_users": 1} if told_by == "n_users" else {}
    (played,) = episodes(1, NETWORK, recording=path, **sizes)
    np.testing.assert_array_equal(played.gains, gains.reshape(-1, 32, 3, 12, 1)[0])


def test_gains_that_underflowed(check):
    with pytest.warns(UserWarning, match="every gain is 0"):
        check(gains=(1e-12 * FADING).astype(np.float16))


def test_one_user_restores_the_axis_that_matlab_drops():
    written = pytest.importorskip("scipy.io").loadmat(FILES / "one_user_stack.mat")["gains"]
    assert read_recording(FILES / "one_user_stack.mat").gains.shape == (1, 5, 14, 6)
    restored = read_recording(FILES / "one_user_stack.mat", n_users=1).gains
    np.testing.assert_array_equal(restored, written[..., None])


@pytest.mark.parametrize(
    "make", [gym.make, gym.make_vec, partial(compare, ["naive"], episodes=2, split="all")]
)
def test_a_loss_in_db_gets_its_own_warning_and_no_other(make):
    with pytest.warns(UserWarning, match="top MCS.*dB.*noise_power"):
        make("EHOFDMA-v0", recording=FILES / "path_loss_db.npz")


def test_an_environment_plays_a_stack_of_one_user():
    written = pytest.importorskip("scipy.io").loadmat(FILES / "one_user_stack.mat")["gains"]
    env = gym.make("EHOFDMA-v0", recording=FILES / "one_user_stack.mat", n_users=1, split="all")
    env = env.unwrapped
    for seed, gains in enumerate(written):
        env.reset(seed=seed)
        np.testing.assert_array_equal(env.episode.gains, gains[..., None])
