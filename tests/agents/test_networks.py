"""Agents and models on several stations."""

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Episode, Scenario
from eh_gym.agents import FeatureObservation, Learnable, load
from eh_gym.baselines import Policy, compare, solve
from eh_gym.cli import main
from tests import expected
from tests.agents.test_links import delivered
from tests.eh_gym.support import LINK, NETWORK, TRAFFIC, assert_same, episodes


@expected.outside_range
@pytest.mark.parametrize("trained_on", [NETWORK, TRAFFIC])
@pytest.mark.parametrize("changes", [{}, {"n_stations": 1}, {"n_stations": 5, "n_users": 11}])
def test_an_agent_plays_any_network_in_a_users_loop_as_it_is_ranked(trained_on, changes):
    env, agent = gym.make(NETWORK, **changes), load("ppo", trained_on)
    schedule = solve(agent, env.unwrapped.scenario, episodes(1, NETWORK, **changes)[0])
    assert delivered(env, agent.on(env)) == pytest.approx(schedule.total_rate, rel=0.03)


def test_the_shipped_agent_leads_network_online():
    row = compare("ppo", NETWORK, episodes=40, yardstick="none").summary()["ppo"]
    assert row["delivered_difference"] - row["delivered_difference_ci"] > 0.015


def test_a_station_acts_on_its_own_observation_alone():
    envs, agent, twin = gym.make_vec(NETWORK, 2), load("ppo", NETWORK), load("ppo", NETWORK)
    seen, _ = envs.reset(seed=0)
    for _ in range(20):
        actions = agent(seen)
        mixed = twin({key: np.hstack([x[:, :1], x[::-1, 1:]]) for key, x in seen.items()})
        np.testing.assert_allclose(mixed[:, :55], actions[:, :55], atol=1e-6)
        assert not np.allclose(mixed[:, 55:], actions[:, 55:])
        seen = envs.step(actions)[0]


def test_the_traffic_agent_plays_stations_that_cannot_share_as_it_plays_cells():
    s, agent = Scenario.of(NETWORK, station_distance=1e6), load("ppo", TRAFFIC)
    (e,), cell = episodes(1, scenario=s), Scenario.of(TRAFFIC, arrival_rate=0.14)
    own = Episode(e.gains[:, 1, :, 1::3], e.harvest[:, 1], 0, e.arrivals[:, 1::3])
    assert_same(solve(agent, s, e).mcs[:, 1], solve(agent, cell, own).mcs)


def test_learnables_offsets():
    env = Learnable(gym.make(NETWORK, full_info=True, station_distance=100))
    seen, _ = env.reset(seed=0)
    assert (seen["cell"].shape[0], seen["users"].shape[:2]) == (3, (3, 18))
    action = np.zeros((3, 2 + 3 * 18))
    action[:, 1] = [-1, -1, 1]
    env.step(action.ravel())
    assert (env.step(action.ravel())[4]["serving"] == 2).all()


@expected.no_progress
def test_a_warm_start_bids_as_the_traffic_agent_does(tmp_path):
    pytest.importorskip("stable_baselines3")
    hyper = "warm_start=true layers=[96,96,96] learning_rate=1e-30 n_envs=8 validations=1"
    command = (
        f"train --env {NETWORK} --steps 128 --episodes 0 --hyper {hyper} validation_episodes=2"
    )
    assert main([*command.split(), "batch_size=64", "--out", str(tmp_path / "run")]) == 0
    policies = {"warm": tmp_path / "run", "traffic": load("ppo", TRAFFIC)}
    rates = compare(policies, NETWORK, episodes=3, seed=0, yardstick="none").rates
    assert_same(rates["warm"], rates["traffic"])


@pytest.mark.parametrize("batched", [False, True])
def test_a_model_of_one_station_is_ranked_as_pettingzoo_plays_it(batched):
    sb3 = pytest.importorskip("stable_baselines3")
    stations, one = eh_gym.parallel_env(n_ttis=16), gym.Env()
    one.observation_space = gym.spaces.flatten_space(stations.observation_space("station_0"))
    one.action_space = stations.action_space("station_0")
    model, (seen, _), bits = sb3.PPO("MlpPolicy", one, seed=1000), stations.reset(seed=0), 0
    model.policy.action_net.bias.data += 0.2
    while stations.agents:
        flat = {k: gym.spaces.flatten(stations.observation_space(k), x) for k, x in seen.items()}
        actions = {k: model.predict(x, deterministic=True)[0] for k, x in flat.items()}
        seen, *_, infos = stations.step(actions)
        bits += sum(info["delivered"] for info in infos.values())
    policy = Policy(model, per_station=True, batched=batched)
    report = compare({"it": policy}, NETWORK, episodes=2, seed=0, n_ttis=16, yardstick="none")
    assert report.rates["it"][0] == bits > 0


def test_what_does_not_fit():
    for call, message in [
        (lambda: load("ppo", LINK).on(gym.make(NETWORK)), "several stations"),
        (lambda: load("ppo", NETWORK).on(gym.make(TRAFFIC)), "several stations"),
        (lambda: FeatureObservation(gym.make(NETWORK)), "only Learnable"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
