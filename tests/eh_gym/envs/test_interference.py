"""Imperfect links and interference in a network, against the model's equations in plain Python."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym import Episode
from tests.eh_gym.envs.test_network import SMALL
from tests.eh_gym.support import LINK, NETWORK, TRAFFIC, actions_for, assert_same, episodes

LOOP = {"link_margin": 2, "olla_step": 0.2}
SHARED = {"shared_carrier": True, **LOOP}
OPTIONS = st.fixed_dictionaries(
    {"n_stations": st.integers(1, 5), "shared_carrier": st.booleans()},
    optional={
        "station_distance": st.floats(0, 900),
        "csi_error_db": st.floats(0.1, 3),
        "csi_delay": st.integers(0, 3),
        "grid_power": st.floats(0, 0.1),
    },
)


@settings(max_examples=25)
@given(OPTIONS, st.integers(0, 2**32))
def test_reports_blocks_margins_and_handovers_follow_the_model(options, seed):
    env = gym.make(NETWORK, full_info=True, doppler=30, **SMALL, **LOOP, **options).unwrapped
    env.reset(seed=seed)
    s, episode, stations = env.scenario, env.episode, range(options["n_stations"])
    reports = episode.gains if episode.reported_gains is None else episode.reported_gains
    recent, margins = np.zeros((len(stations), 4)), np.full((len(stations), 5), 2.0)
    serving = reports[0].mean(axis=1).argmax(axis=0)

    def noise_rise(power, gains, k, n, j):
        others = sum(power[other, n] * gains[other, n, j] for other in stations if other != k)
        return 1 + s.shared_carrier * others / s.noise_power

    assert env.action_mode == "full"
    for tti, action in enumerate(actions_for(env, 12, seed)):
        heard = np.zeros(reports.shape[1:])
        for k, n, j in np.ndindex(heard.shape):
            heard[k, n, j] = reports[tti, k, n, j] / noise_rise(recent, reports[tti], k, n, j)
        np.testing.assert_allclose(env.state.gains, heard / 10 ** (margins[:, None] / 10), 1e-9)

        info = env.step(action)[4]
        added, offsets = np.hsplit(action.reshape(len(stations), -1)[:, -10:].astype(float), 2)
        np.testing.assert_allclose(info["margins"], margins + 8 * added, atol=1e-9)
        believed = heard / 10 ** (info["margins"][:, None] / 10)
        needed, power = np.array(s.mcs_snr)[info["mcs"]], np.zeros(recent.shape)
        for k, n in np.ndindex(power.shape):
            power[k, n] = needed[k, n] * s.noise_power / believed[k, n, info["users"][k, n]]
        rates = np.zeros(5)
        for k, n in product(stations, range(4)):
            j, gains = info["users"][k, n], episode.gains[tti]
            sinr = power[k, n] * gains[k, n, j] / s.noise_power / noise_rise(power, gains, k, n, j)
            assert info["failed"][k, n] == (sinr < needed[k, n])
            rates[j] += s.mcs_rates[info["mcs"][k, n]] * (sinr >= needed[k, n])
            margins[k, j] += (needed[k, n] > 0) * (0.2 if sinr < needed[k, n] else -0.2 / 9)
        assert_same([info["user_rates"], info["serving"]], [rates, serving])
        recent, margins = recent + (power - recent) / 4, margins.clip(-3, 15)
        serving = (10 * np.log10(reports[tti].mean(axis=1)) + 20 * offsets).argmax(axis=0)


@pytest.mark.parametrize(("distance", "alike"), [(1e12, True), (600, False)])
def test_stations_far_apart_give_what_separate_carriers_give(distance, alike):
    def played(**carrier):
        env = gym.make(NETWORK, station_distance=distance, csi_error_db=1, **LOOP, **carrier)
        env.reset(seed=2)
        infos = [env.step(action)[4] for action in actions_for(env, 64)]
        return [(info["rate"], info["delivered"]) for info in infos]

    shared, separate = played(shared_carrier=True), played()
    assert (shared == separate) == alike
    assert 0 < np.sum(shared) <= np.sum(separate)


def test_one_station_is_the_link_cell_seed_for_seed():
    network, cell = gym.make(LINK, station_distance=600, shared_carrier=True), gym.make(LINK)
    network.reset(seed=5), cell.reset(seed=5)
    for action in actions_for(network, 64):
        seen, *ours = network.step(action)
        wanted, *theirs = cell.step(action[:-6])
        assert_same([{key: seen[key][0] for key in wanted}, *ours], [wanted, *theirs])


def test_a_vector_plays_what_single_environments_play():
    options = {**SMALL, **SHARED, "csi_error_db": 1, "full_info": True}
    native, plain = (
        gym.make_vec(NETWORK, 3, vectorization_mode=mode, **options)
        for mode in ("vector_entry_point", "sync")
    )
    assert_same(native.reset(seed=4), plain.reset(seed=4))
    for actions in actions_for(native, 30):
        assert_same(native.step(actions), plain.step(actions))


def test_the_future_changes_nothing_before_it():
    env = gym.make(NETWORK, **SMALL, **SHARED)
    one, other = episodes(2, NETWORK, **SMALL)

    def run(future):
        names = "gains", "harvest", "arrivals"
        parts = {x: np.concatenate([getattr(one, x)[:7], getattr(future, x)[7:]]) for x in names}
        return [env.reset(options={"episode": Episode(**parts)}), *map(env.step, actions)]

    actions = actions_for(env, 7)
    ours, theirs = run(one), run(other)
    assert_same(ours[:-1], theirs[:-1])
    assert (ours[-1][0]["channel"] != theirs[-1][0]["channel"]).any()


def test_bad_input():
    with pytest.raises(ValueError, match="shared_carrier needs several stations"):
        gym.make(TRAFFIC, shared_carrier=True)
    with pytest.raises(ValueError, match="shared_carrier must be True or False, not 'no'"):
        gym.make(NETWORK, shared_carrier="no")
    with pytest.warns(UserWarning, match="no margin and no outer loop"):
        gym.make(NETWORK, shared_carrier=True)
