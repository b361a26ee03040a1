import gymnasium as gym
import numpy as np
import pytest

from eh_gym.agents import make_vec_env
from tests.agents.test_wrappers import CASES, wrapped

sb3 = pytest.importorskip("stable_baselines3")


@pytest.mark.parametrize("recipe", [False, True])
@pytest.mark.parametrize(("env_id", "keywords"), CASES)
def test_it_equals_sb3s_own_vec_env_over_single_environments(env_id, keywords, recipe):
    def single():
        env = sb3.common.monitor.Monitor(gym.make(env_id, **keywords))
        return wrapped(env) if recipe else env

    guided = recipe and "action" not in keywords
    flags = {"features": recipe, "shaped_reward": recipe, "guided_action": guided}
    ours = make_vec_env(env_id, 3, **flags, **keywords)
    theirs = sb3.common.vec_env.DummyVecEnv([single] * 3)
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space
    for env in (ours, theirs, ours.action_space):
        env.seed(5)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    ends = 0
    for _ in range(30):
        if keywords.get("action") == "allocation":
            np.testing.assert_equal(*(env.env_method("action_masks") for env in (ours, theirs)))
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*got, infos), (*expected, others) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, expected)
        for info, other in zip(infos, others, strict=True):
            assert info.keys() | {"TimeLimit.truncated"} == other.keys()
            if "episode" in info:
                ends += 1
                episode = info.pop("episode")
                assert episode == pytest.approx({k: other["episode"][k] for k in "rl"}, abs=1e-5)
            np.testing.assert_equal(info, {key: other[key] for key in info})
    assert ends >= 3


def test_sb3s_tools_work_on_it():
    env = sb3.common.vec_env.VecNormalize(make_vec_env(n_envs=4, features=True, n_ttis=4))
    model = sb3.PPO("MlpPolicy", env, n_steps=8, batch_size=32, seed=0, device="cpu").learn(32)
    returns, lengths = sb3.common.evaluation.evaluate_policy(
        model, env, 8, return_episode_rewards=True
    )
    assert lengths == [4] * 8
    assert all(0 < total <= 4 for total in returns)


def test_it_plays_a_given_episode():
    single = gym.make("EHOFDMA-v0")
    first, _ = single.reset(seed=7)
    env = make_vec_env(n_envs=2)
    env.set_options({"episode": single.unwrapped.episode})
    np.testing.assert_array_equal(env.reset()["channel"], [first["channel"]] * 2)
