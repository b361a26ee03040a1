"""`parallel_env`, under PettingZoo's own tests and against the Gymnasium environment."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import eh_gym
from tests.eh_gym.envs.test_interference import SHARED
from tests.eh_gym.support import NETWORK, TRAFFIC, actions_for, assert_same, episodes

pettingzoo = pytest.importorskip("pettingzoo.test")


@pytest.mark.parametrize(
    "options",
    [
        *({}, {"n_stations": 1}, {"action": "discrete"}),
        *({"action": "allocation", "full_info": True}, {**SHARED, "full_info": True}),
    ],
)
def test_pettingzoos_own_tests(options):
    from pettingzoo.utils import parallel_to_aec

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pettingzoo.parallel_api_test(eh_gym.parallel_env(**options), num_cycles=70)
        pettingzoo.parallel_seed_test(lambda: eh_gym.parallel_env(**options), num_cycles=70)
        warnings.simplefilter("ignore")  # It advises against dicts, and against many zeros.
        pettingzoo.api_test(parallel_to_aec(eh_gym.parallel_env(**options)), num_cycles=70)


@pytest.mark.parametrize("links", [{}, SHARED])
def test_it_is_the_same_game(links):
    options = {"n_stations": 4, "n_ttis": 20, "full_info": True, "grid_power": 0.01, **links}
    env, stations = gym.make(NETWORK, **options), eh_gym.parallel_env(NETWORK, **options)
    names = stations.possible_agents
    for seed in (3, None):
        whole, parts = env.reset(seed=seed)[0], stations.reset(seed=seed)[0]
        for action in actions_for(env, 20):
            assert_same(whole, {key: np.array([parts[x][key] for x in names]) for key in whole})
            assert_same(stations.state(), gym.spaces.flatten(env.observation_space, whole))
            assert stations.state_space.contains(stations.state())
            whole, reward, done, _, info = env.step(action)
            actions = dict(zip(names, action.reshape(4, -1), strict=True))
            parts, rewards, ends, _, infos = stations.step(actions)
            assert (rewards, ends) == (dict.fromkeys(names, reward), dict.fromkeys(names, done))
            for key in ("rate", "delivered", "dropped", "spent", "grid", "user_rates"):
                assert_same(sum(infos[name][key] for name in names), info[key])
            for k, name in enumerate(names):
                assert infos[name]["rate"] == info["user_rates"][info["serving"] == k].sum()
                for key in ("mcs", "margins", "failed") if links else ("mcs",):
                    assert_same(infos[name][key], info[key][k])
        assert stations.agents == []


def test_a_given_episode():
    stations = eh_gym.parallel_env()
    given = stations.reset(options={"episode": episodes(1, NETWORK, seed=4)[0]})
    assert_same(given, stations.reset(seed=4))


def test_bad_input():
    stations, zeros = eh_gym.parallel_env(n_stations=2), np.zeros(55)
    with pytest.raises(ResetNeeded):
        stations.step({})
    stations.reset()
    for call, message in [
        (lambda: eh_gym.parallel_env(TRAFFIC), "needs a network"),
        (lambda: eh_gym.parallel_env(wrapper=gym.wrappers.FlattenObservation), "first axis of 3"),
        (lambda: stations.step({"station_0": zeros}), "one for each of station_0, station_1"),
        (lambda: stations.step({"station_0": zeros, "station_1": [0]}), r"shape \(55,\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
