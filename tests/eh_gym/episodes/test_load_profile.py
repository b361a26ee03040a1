"""A load that follows the hour of the day."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.agents import Learnable, LearnableVector
from eh_gym.baselines import compare
from eh_gym.baselines.traffic.online import TrafficOnline
from tests.eh_gym.support import NETWORK, TRAFFIC, episodes

PROFILE = np.r_[np.zeros(6), np.linspace(0.5, 3, 18)]
SUNNY = {"site": "miami", "n_ttis": 40, "deadline": 2, "max_harvest": 0.3}


@pytest.mark.filterwarnings("ignore:nothing can be sent")
@pytest.mark.parametrize("env_id", [TRAFFIC, NETWORK])
def test_each_hour_has_the_packets_of_its_own_rate(env_id):
    """For one seed, a rate decides only which of the same packets arrive."""

    def generator(scenario, rng):
        return {"harvest": np.full(scenario.shape[:-2], 0.3), "start_hour": 17}

    (played,) = episodes(1, env_id, **SUNNY, load_profile=PROFILE, generator=generator)
    for tti, row in enumerate(played.arrivals[:26]):
        rate = Scenario.of(env_id).arrival_rate * PROFILE[(17 + tti) % 24]
        (steady,) = episodes(1, env_id, **SUNNY, arrival_rate=rate)
        assert row.tolist() == steady.arrivals[tti].tolist()


def test_a_flat_profile_is_a_higher_rate_for_rules_agents_and_the_bound():
    flat, higher = (
        compare(["m-lwdf", "traffic-online", "ppo"], TRAFFIC, episodes=6, **SUNNY, **fields)
        for fields in ({"load_profile": [2] * 24}, {"arrival_rate": 0.2})
    )
    np.testing.assert_equal(flat.rates, higher.rates)
    np.testing.assert_array_equal(flat.yardstick, higher.yardstick)


def test_rules_expect_the_hours_ahead_and_agents_see_the_present_one():
    env = Learnable(gym.make(TRAFFIC, **SUNNY, load_profile=PROFILE))
    rule, column = TrafficOnline(env.unwrapped.scenario, horizon=30), "arrival_rate"
    usual = 0.1 * 2 * (1500 + 4000 + 8000) / (12 * 933)
    seen, _ = env.reset(seed=0)
    for tti in range(40):
        now = env.unwrapped._cells.present()
        ahead = PROFILE[(now.hour[0] + np.arange(min(40 - tti, 30))) % 24]
        assert rule.energy.load(now)[0] == pytest.approx(usual * ahead.mean())
        rates = seen["users"][:, env.feature_names["users"].index(column)]
        np.testing.assert_allclose(rates, 4 * 0.1 * ahead[0], rtol=1e-6)
        seen = env.step(np.zeros(env.action_space.shape))[0]


def test_varied_scenarios_keep_the_rates_probabilities():
    envs = gym.make_vec(TRAFFIC, 8, **SUNNY, load_profile=PROFILE, arrival_rate=1 / 3)
    envs, peaks = LearnableVector(envs, vary=1.0), []
    for seed in range(12):
        envs.reset(seed=seed)
        peaks.append(3 * np.max(envs._groups[-1].envs.scenario.arrival_rate))
    assert min(peaks) < max(peaks) == 1


def test_version_5_opens_whole():
    text = (Path(__file__).parents[2] / "data" / "scenario-v5.json").read_text()
    scenario = Scenario.of(TRAFFIC, **SUNNY, load_profile=PROFILE)
    assert Scenario.from_json(text) == scenario
    assert scenario.to_json().startswith('{"version": 5')
    assert scenario.replace(load_profile=None).to_json().startswith('{"version": 2')


@pytest.mark.parametrize(
    ("env_id", "changes", "message"),
    [
        (TRAFFIC, {}, "needs sunlight"),
        ("EHOFDMASolar-v0", {}, "needs traffic"),
        (TRAFFIC, {**SUNNY, "arrival_rate": 0.5}, "is 1.5 in hour 23"),
        (TRAFFIC, {**SUNNY, "load_profile": [1] * 23}, "24 hours, not 23"),
        (TRAFFIC, {**SUNNY, "load_profile": -PROFILE}, "not negative"),
    ],
)
def test_bad_profiles(env_id, changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **{"load_profile": PROFILE, **changes})
