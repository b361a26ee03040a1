"""Every id and action mode, under the libraries that users bring."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import FlattenObservation, RecordEpisodeStatistics

from tests import expected
from tests.eh_gym.support import actions_for, assert_same, every_id_and_mode, play

pytestmark = every_id_and_mode


def test_gymnasiums_checker_gives_no_warning(env_id, mode):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(env_id, action=mode)
        env.reset(seed=0)
        play(env, actions_for(env, 3))
        check_env(env.unwrapped, skip_render_check=True)


def test_stable_baselines_checker(env_id, mode):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # It remarks on any matrix, which its own MultiInputPolicy flattens.
        warnings.filterwarnings(
            "ignore", ".*(channel|unsent|packet_size) has an unconventional shape"
        )
        if "Network" in env_id:  # It takes any three axes for an image, unlike its policies.
            warnings.filterwarnings("ignore", ".*(unconventional shape|image)")
        checker.check_env(gym.make(env_id, action=mode))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("vector", [False, True])
def test_a_copy_made_mid_episode_plays_on_alike(env_id, mode, clone, vector):
    options = {"action": mode, "n_ttis": 5}
    env = gym.make_vec(env_id, 2, **options) if vector else gym.make(env_id, **options)
    run = (lambda env, actions: [env.step(action) for action in actions]) if vector else play
    actions = actions_for(env, 14)
    env.reset(seed=1)
    run(env, actions[:2])
    twin = clone(env)
    assert_same(run(twin, actions[2:]), run(env, actions[2:]))


def test_the_spec_survives_json(env_id, mode):
    env = RecordEpisodeStatistics(gym.make(env_id, action=mode, n_users=3))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.scenario == env.unwrapped.scenario
    assert twin.action_space == env.action_space
    assert_same(twin.reset(seed=2), env.reset(seed=2))


def test_wrappers(env_id, mode):
    env = RecordEpisodeStatistics(FlattenObservation(gym.make(env_id, action=mode)))
    n_ttis = env.unwrapped.scenario.n_ttis
    env.reset(seed=0)
    steps = [env.step(action) for action in actions_for(env, n_ttis)]
    assert all(env.observation_space.contains(step[0]) for step in steps)
    assert [step[2] for step in steps] == [False] * (n_ttis - 1) + [True]
    assert not any(step[3] for step in steps)
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))


@expected.empty_episodes
def test_vector_wrappers(env_id, mode):
    envs = gym.make_vec(env_id, 3, action=mode, n_ttis=4)
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.wrappers.vector.FlattenObservation(envs))
    envs.reset(seed=0)
    steps = [envs.step(action) for action in actions_for(envs, 9)]
    assert all(envs.observation_space.contains(step[0]) for step in steps)
    np.testing.assert_allclose(steps[-1][4]["episode"]["r"], sum(step[1] for step in steps[5:]))


@expected.empty_episodes
def test_results_are_never_written_again(env_id, mode):
    env = gym.make(env_id, action=mode, n_ttis=3)
    kept = [env.reset(seed=0), env.unwrapped.episode.gains, env.step(env.action_space.sample())]
    before = copy.deepcopy(kept)
    play(env, actions_for(env, 7))
    assert_same(kept, before)
