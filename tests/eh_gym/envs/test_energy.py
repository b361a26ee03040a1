"""The battery under any actions, what a policy may see, and the edges."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eh_gym
from tests import expected
from tests.eh_gym.support import (
    IDS,
    actions_for,
    assert_same,
    episodes,
    every_id_and_mode,
    every_mode,
    start,
)

SUPPLIES = st.fixed_dictionaries(
    {"battery_capacity": st.sampled_from([0.03, 0.208])},
    optional={
        "initial_battery": st.floats(0, 0.03),
        "grid_power": st.floats(0, 0.1),
        "charge_efficiency": st.floats(0.1, 1),
        "leakage": st.floats(0, 1),
        "circuit_power": st.floats(0, 0.05),
        "link_margin": st.floats(0, 5),
    },
)
GAINS = episodes(1, n_ttis=3)[0].gains
ALL_OUT = {
    "budget": [1],
    "discrete": 20,
    "power": [1] * 15,
    "allocation": [0] * 15 + [15] * 15,
    "weighted": [1] * 11,
}


@pytest.mark.filterwarnings("ignore:nothing can be sent")
@every_mode
@given(st.sampled_from(IDS), SUPPLIES, st.integers(0, 2**32))
def test_energy_is_conserved_and_the_battery_follows_9(mode, env_id, supply, seed):
    env = gym.make(env_id, action=mode, n_ttis=12, disable_env_checker=True, **supply)
    s, (observation, _) = env.unwrapped.scenario, env.reset(seed=seed)
    harvests, left, used = env.unwrapped.episode.harvest, s.initial_battery, 0.0
    for harvest, action in zip(harvests, actions_for(env, 12, seed), strict=True):
        offered = left + s.charge_efficiency * harvest
        battery = min(offered, s.battery_capacity)
        assert abs(observation["battery"][0] - battery / s.battery_capacity) < 1e-6
        observation, _, _, _, info = env.step(action)
        drawn = info["spent"] - info.get("grid", 0)
        assert 0 <= observation["battery"][0] <= 1
        assert 0 <= drawn <= battery + 1e-12
        assert info.get("grid", 0) == min(info["spent"], s.grid_power)
        assert abs(info["spilled"] - (offered - battery)) < 1e-12
        assert (info["spent"] > s.circuit_power) == (info["rate"] > 0)
        left = (battery - drawn) * (1 - s.leakage)
        used += drawn + info["spilled"] + info.get("lost", 0)
    assert used + left == pytest.approx(s.initial_battery + harvests.sum(), abs=1e-12)
    assert abs(observation["battery"][0] - left / s.battery_capacity) < 1e-6


@every_id_and_mode
def test_the_future_changes_nothing_before_it(env_id, mode):
    changes = {"n_ttis": 6, "battery_capacity": 0.05, "leakage": 0.1}
    env = gym.make(env_id, action=mode, **changes)
    one, other = episodes(2, env_id, site=None, **changes)
    actions = actions_for(env, 4)

    def run(future):
        gains = np.concatenate([one.gains[:4], future.gains[4:]])
        harvest = np.concatenate([one.harvest[:4], future.harvest[4:]])
        sizes = (gains.reshape(6, -1, gains.shape[-1])[:, 0] * 1e15).astype(int) % 12_000
        arrivals = sizes if env.unwrapped.scenario.has_traffic else None
        episode = eh_gym.Episode(gains, harvest, arrivals=arrivals)
        return [env.reset(options={"episode": episode})] + [env.step(a) for a in actions]

    ours, theirs = run(one), run(other)
    assert_same(ours[:4], theirs[:4])
    assert_same(ours[4][1:], theirs[4][1:])
    assert (ours[4][0]["harvest"] != theirs[4][0]["harvest"]).all()


def test_the_observations_scaling():
    snr_db = np.array([-90, -60, -30, 0, 15, 60, 90])
    gains = np.tile(10 ** (snr_db / 10) * 4.74e-16 / 1e-3, (2, 1, 1))
    env, first = start(gains, [0.056, 0.3], max_harvest=0.3)
    np.testing.assert_allclose(first["channel"], [[-1, -1, -0.5, 0, 0.25, 1, 1]], atol=1e-7)
    seen = [first, env.step([-1])[0], env.step([-1])[0]]
    table = [[each[key][0] for key in ("battery", "harvest", "time_left")] for each in seen]
    np.testing.assert_allclose(
        table, [[0.056 / 0.208, 0.056 / 0.3, 1], [1, 1, 0.5], [1, 0, 0]], rtol=1e-6
    )
    assert (seen[2]["channel"] == -1).all()


@expected.ties
@every_mode
@pytest.mark.parametrize("size", ["n_ttis", "n_subcarriers", "n_users"])
def test_a_size_of_one(mode, size):
    env, total = gym.make("EHOFDMAHybrid-v0", action=mode, **{size: 1}), 0
    env.reset(seed=0)
    for action in actions_for(env, env.unwrapped.scenario.n_ttis):
        observation, _, done, _, info = env.step(action)
        assert env.observation_space.contains(observation)
        total += info["rate"]
    assert done
    assert total > 0


@pytest.mark.filterwarnings("ignore:nothing can be sent")
@every_mode
@pytest.mark.parametrize(
    ("gains", "harvest", "changes"),
    [
        (GAINS, 0.0, {}),
        (GAINS, 0.0, {"max_harvest": 0}),
        (GAINS * 0, 0.05, {}),
        (GAINS, 0.05, {"battery_capacity": 0}),
        (GAINS, 0.05, {"circuit_power": 0.2}),
    ],
)
def test_nothing_is_sent_without_energy_or_gain(mode, gains, harvest, changes):
    env, _ = start(gains, [harvest] * 3, action=mode, **changes)
    for _ in range(3):
        observation, reward, _, _, info = env.step(ALL_OUT[mode])
        assert (reward, info["rate"], info["spent"]) == (0, 0, 0)
        assert env.observation_space.contains(observation)


@every_mode
def test_a_harvest_above_the_capacity_spills_and_buys_the_top_level(mode):
    env, observation = start(np.full((3, 15, 10), 1e-10), [1.0] * 3, action=mode, max_harvest=1)
    _, reward, _, _, info = env.step(ALL_OUT[mode])
    assert (observation["battery"], reward, info["rate"]) == (1, 1, 15 * 933)
    assert info["spilled"] == pytest.approx(1 - 0.208)
    assert info["spent"] == pytest.approx(15 * 109.6 * 4.74e-6)


def test_the_circuit_is_paid_for_only_while_transmitting():
    env, _ = start(np.full((2, 1, 1), 4.74e-13), [0.05, 0], action="allocation", circuit_power=0.02)
    assert env.step([0, 0])[4]["spent"] == 0
    info = env.step([0, 15])[4]  # 30 mW is left, and level 12 takes 28.8.
    assert (info["rate"], info["spent"]) == (655, pytest.approx(0.0488))
