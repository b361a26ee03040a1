import copy
import pickle
from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest

from eh_gym.agents import make_vec_env
from eh_gym.envs import EHOFDMAEnv
from tests import expected
from tests.agents.test_wrappers import CASES, wrapped

sb3 = pytest.importorskip("stable_baselines3")
env_util = pytest.importorskip("stable_baselines3.common.env_util")


def both(env_id="EHOFDMA-v0", folder=None, **keywords):
    """Three environments from our make_vec_env, and three from Stable-Baselines3's."""
    keywords = {"n_ttis": 3, "render_mode": None, **keywords}
    ours, theirs = (folder and str(folder / name) for name in ("ours", "theirs"))
    return (
        make_vec_env(env_id, 3, 5, monitor_dir=ours, **keywords),
        env_util.make_vec_env(env_id, 3, 5, monitor_dir=theirs, env_kwargs=keywords),
    )


def play(envs, steps):
    """Reset and step with sampled actions, which the seed must make the same."""
    seen = [envs.reset(), copy.deepcopy(envs.reset_infos)]
    for _ in range(steps):
        *results, infos = envs.step([envs.action_space.sample() for _ in range(3)])
        infos = [{key: info[key] for key in info.keys() - {"episode"}} for info in infos]
        seen += [results, infos, copy.deepcopy(envs.reset_infos)]
    return seen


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
            assert info.keys() == other.keys()
            if "episode" in info:
                ends += 1
                episode = info.pop("episode")
                assert episode["t"] > 0
                assert episode == pytest.approx(other["episode"] | {"t": episode["t"]}, abs=1e-5)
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


@expected.empty_episodes
@pytest.mark.parametrize("full_info", [False, True])
@pytest.mark.parametrize("env_id", ["EHOFDMA-v0", "EHOFDMAHybrid-v0", "eh_gym:EHOFDMATraffic-v0"])
def test_a_seed_gives_what_sb3s_make_vec_env_gives(env_id, full_info):
    ours, theirs = both(env_id, full_info=full_info)
    np.testing.assert_equal(play(ours, 7), play(theirs, 7))
    assert list(ours.reset()) == list(theirs.reset())


@pytest.mark.parametrize("given", [[0, 1, 2], [1]])
def test_any_of_them_plays_a_given_episode(given):
    single = gym.make("EHOFDMA-v0", n_ttis=3)
    single.reset(seed=70)
    episode, pair = single.unwrapped.episode, both(full_info=True)
    for envs in pair:
        envs.set_options([{"episode": episode} if row in given else {} for row in range(3)])
        envs.reset()
        assert [each == episode for each in envs.get_attr("episode")] == [
            row in given for row in range(3)
        ]
    np.testing.assert_equal(*(play(envs, 4) for envs in pair))


@pytest.mark.parametrize("indices", [None, 1, -1, [2, 0]])
def test_attributes_are_those_of_one_environment(indices):
    ours, theirs = pair = both(action="allocation")
    for envs in pair:
        assert not envs.has_attr("episode")
        assert not envs.has_attr("no_such_thing")
        play(envs, 7)
    names = "observation_space action_space scenario action_mode render_mode metadata episode"
    for name in [*names.split(), "episode_returns", "episode_lengths", "total_steps"]:
        assert ours.get_attr(name, indices) == theirs.get_attr(name, indices), name
    for name in ("action_masks", "get_episode_rewards", "get_episode_lengths", "get_total_steps"):
        np.testing.assert_equal(*(envs.env_method(name, indices=indices) for envs in pair))
    np.testing.assert_equal(*([asdict(s) for s in e.get_attr("state", indices)] for e in pair))
    for wrapper in (sb3.common.monitor.Monitor, gym.wrappers.TimeLimit):
        assert ours.env_is_wrapped(wrapper, indices) == theirs.env_is_wrapped(wrapper, indices)
    assert ours.metadata == theirs.metadata
    assert gym.make(ours.envs[0].spec).unwrapped.scenario == theirs.envs[0].unwrapped.scenario


def test_an_episode_that_was_handed_out_outlives_the_next():
    envs = make_vec_env(n_envs=3, seed=0, n_ttis=3)
    envs.reset()
    (episode,) = envs.get_attr("episode", 0)
    gains = episode.gains.copy()
    play(envs, 4)
    np.testing.assert_array_equal(episode.gains, gains)


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_it_renders_each_environment(mode):
    ours, theirs = pair = both(render_mode=mode)
    for envs in pair:
        play(envs, 2)
    np.testing.assert_equal(*(envs.env_method("render", indices=1) for envs in pair))
    if mode == "ansi":
        assert ours.env_method("render") == theirs.env_method("render")
        assert ours.render() is None
    else:
        assert ours.render().shape[0] == 2 * ours.get_images()[0].shape[0]


def test_without_a_render_mode_it_says_so():
    envs = make_vec_env(n_envs=2)
    for draw in (envs.get_images, lambda: envs.env_method("render")):
        with pytest.warns(UserWarning, match="render_mode"):
            assert draw() == [None, None]


def test_load_results_reads_its_log(tmp_path):
    for envs in both(folder=tmp_path):
        play(envs, 6)
        envs.close()
    ours, theirs = (sb3.common.monitor.load_results(tmp_path / n) for n in ("ours", "theirs"))
    assert len(ours) == 6
    assert sorted(zip(ours.r, ours.l, strict=True)) == sorted(zip(theirs.r, theirs.l, strict=True))


def test_it_keeps_a_users_attribute_and_refuses_what_it_would_ignore():
    envs = make_vec_env(n_envs=2, guided_action=True)
    for value in ("old", "new"):
        envs.set_attr("label", value, 1)
    assert envs.get_attr("label", 1) == ["new"]
    assert not envs.has_attr("label")
    assert not any(map(envs.has_attr, ("masks", "ends", "vector")))
    for name in ("scenario", "battery_capacity", "render_mode", "state"):
        with pytest.raises(AttributeError, match=f"cannot set {name}"):
            envs.set_attr(name, 1)
    with pytest.raises(AttributeError, match="reset together"):
        envs.env_method("reset", indices=0)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 1)))
    envs.reset()
    with pytest.raises(ValueError, match=r"shape \(2, 1\)"):
        envs.step(np.zeros(2))


def test_a_copy_plays_on_alike():
    envs = make_vec_env(n_envs=3, seed=0, features=True)
    twin = pickle.loads(pickle.dumps(envs))
    np.testing.assert_equal(play(envs, 2), play(twin, 2))
    assert twin.get_attr("total_steps") == [2] * 3


def test_it_takes_a_registered_variant_but_no_subclass(monkeypatch):
    class Other(EHOFDMAEnv):
        pass

    for name, made_by in [("Small-v0", "eh_gym.envs:EHOFDMAEnv"), ("Other-v0", Other)]:
        spec = gym.envs.registration.EnvSpec(name, made_by, kwargs={"n_users": 2})
        monkeypatch.setitem(gym.registry, name, spec)
    np.testing.assert_equal(*(play(envs, 4) for envs in both("Small-v0")))
    with pytest.raises(ValueError, match=r"env_util\.make_vec_env"):
        make_vec_env("Other-v0")
