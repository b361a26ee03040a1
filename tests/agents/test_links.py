"""Agents and models on imperfect links."""

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.agents import Learnable, load
from eh_gym.baselines import compare, solve
from tests.eh_gym.support import LINK, TRAFFIC, episodes

REPORTS = {"doppler": 20, "csi_delay": 1, "link_margin": 2}


def delivered(env, act):
    observation, _ = env.reset(seed=0)
    total, over = 0, False
    while not over:
        observation, _, over, _, info = env.step(act(observation))
        total += info.get("delivered", info["rate"])
    return total


@pytest.mark.parametrize("trained_on", [LINK, TRAFFIC])
def test_an_agent_plays_the_id_in_a_users_loop_as_it_is_ranked(trained_on):
    env, agent = gym.make(LINK), load("ppo", trained_on)
    schedule = solve(agent, Scenario.of(LINK), episodes(1, LINK)[0])
    assert delivered(env, agent.on(env)) == pytest.approx(schedule.total_rate, rel=0.05)
    assert agent.action == ("link" if trained_on == LINK else "bid")


def test_the_shipped_agent_leads_link_online():
    row = compare("ppo", LINK, episodes=200, yardstick="none").summary()["ppo"]
    assert row["delivered_difference"] - row["delivered_difference_ci"] > 0.02


@pytest.mark.parametrize("output", [-0.5, 0.5])
def test_learnable_names_the_margin_itself(output):
    env = Learnable(gym.make(LINK, full_info=True))
    env.reset(seed=0)
    for _ in range(20):
        info = env.step(np.r_[1, [0.3, 0.3, output] * 6])[4]
        np.testing.assert_allclose(info["margins"], 3 + 7 * output, atol=1e-5)


@pytest.mark.parametrize("flat", [False, True])
def test_a_model_from_perfect_links_plays_on_the_believed_gains(flat):
    sb3 = pytest.importorskip("stable_baselines3")
    wrap = gym.wrappers.FlattenObservation if flat else lambda env: env
    policy = "MlpPolicy" if flat else "MultiInputPolicy"
    model = sb3.PPO(policy, wrap(gym.make("EHOFDMA-v0")), seed=1000)
    keys = list(gym.make("EHOFDMA-v0").observation_space)
    env = wrap(gym.wrappers.FilterObservation(gym.make("EHOFDMA-v0", **REPORTS), keys))
    own = delivered(env, lambda seen: model.predict(seen, deterministic=True)[0])
    assert compare({"it": model}, episodes=2, seed=0, **REPORTS).rates["it"][0] == own > 0
