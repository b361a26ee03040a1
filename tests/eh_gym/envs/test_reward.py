"""`reward=` in the single, vector and PettingZoo environments."""

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym.scenario.presets import PRESETS


def fair(tti):
    return np.log1p(tti.user_rates).mean(axis=-1)


@pytest.mark.parametrize("env_id", PRESETS)
def test_the_view_agrees_with_info_and_outlasts_the_step(env_id):
    seen = []
    env = gym.make(env_id, reward=lambda tti: seen.append(tti) or fair(tti), full_info=True)
    plain = gym.make(env_id)
    for each in (env, plain):
        each.reset(seed=1)
    env.action_space.seed(1)
    s, steps = env.unwrapped.scenario, []
    for _ in range(min(s.n_ttis, 30)):
        action = env.action_space.sample()
        steps.append((*env.step(action), plain.step(action)[1]))
    for tti, (_, reward, done, _, info, built_in) in zip(seen, steps, strict=True):
        for key, value in info.items():
            np.testing.assert_array_equal(getattr(tti, key), np.array([value]), strict=True)
        assert reward == np.log1p(info["user_rates"]).mean()
        assert (type(reward), tti.reward, tti.done) == (float, built_in, done)
        assert (tti.user_delivered.sum(), tti.user_dropped.sum()) == (tti.delivered, tti.dropped)
        assert tti.power.shape == tti.mcs.shape
        assert ((tti.power > 0) == (tti.mcs > 0)).all()


@pytest.mark.parametrize("mode", ["next-step", "same-step"])
def test_a_vector_gives_what_single_environments_give(mode):
    def efficiency(tti):  # It is NaN in a row that has been reset.
        return tti.rate / tti.spent

    keywords = {"reward": efficiency, "n_ttis": 3, "initial_battery": 0.2, "full_info": True}
    envs = gym.make_vec("EHOFDMA-v0", 3, autoreset_mode=mode, **keywords)
    singles = gym.vector.SyncVectorEnv(
        [lambda: gym.make("EHOFDMA-v0", **keywords)] * 3, autoreset_mode=envs.autoreset_mode
    )
    for each in (envs, singles):
        each.reset(seed=5)
    for _ in range(9):
        ours, theirs = (each.step(np.zeros((3, 1), np.float32))[1] for each in (envs, singles))
        np.testing.assert_array_equal(ours, theirs)


def test_every_station_gets_the_teams_reward():
    pytest.importorskip("pettingzoo")
    stations = eh_gym.parallel_env(reward=lambda tti: tti.battery[:, 1], full_info=True)
    stations.reset(seed=0)
    actions = {name: stations.action_space(name).sample() for name in stations.agents}
    _, rewards, _, _, infos = stations.step(actions)
    assert set(rewards.values()) == {infos["station_1"]["battery"]}


def test_a_function_that_changes_its_arrays_changes_nothing_else():
    def spoiling(tti):
        tti.user_rates[:] = tti.rate[:] = -1
        return tti.rate

    env = gym.make("EHOFDMA-v0", reward=spoiling, full_info=True)
    env.reset(seed=0)
    info = env.step([1.0])[4]
    assert info["rate"] == info["user_rates"].sum() > 0


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("reward", "error", "message"),
    [
        (lambda tti: np.log(tti.user_rates).mean(axis=-1), ValueError, "finite numbers, not -inf"),
        (lambda tti: tti.rate * np.nan, ValueError, "finite numbers, not nan"),
        (lambda tti: tti.user_rates, ValueError, r"shape \(1,\) .* not the shape \(1, 10\)"),
        (lambda tti: tti.rate.sum(), ValueError, r"not the shape \(\)"),
        (lambda tti: None, ValueError, "not None"),
        (lambda tti: tti.user_rate, AttributeError, "did you mean 'user_rates'"),
    ],
)
def test_a_wrong_answer_gets_one_message(make, reward, error, message):
    env = make("EHOFDMA-v0", reward=reward)
    env.reset(seed=0)
    with pytest.raises(error, match=message):
        env.step(np.zeros(env.action_space.shape, np.float32))
