"""`max_episode_steps` in the native vector, against Gymnasium's own vector of `TimeLimit`s."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from eh_gym.agents import Learnable, LearnableVector
from tests.eh_gym.support import NETWORK, TRAFFIC


def assert_alike(ours, theirs, mode, keys=("rate",)):
    np.testing.assert_equal(ours.reset(seed=3)[0], theirs.reset(seed=3)[0])
    ours.action_space.seed(0)
    for step in range(20):
        actions = ours.action_space.sample()
        (*one, info), (*other, wanted) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(one[0], other[0])
        np.testing.assert_allclose(one[1:], other[1:], atol=1e-6)
        for key in (*keys, "_final_obs"):
            np.testing.assert_equal(info.get(key), wanted.get(key))
        mask = one[2] | one[3] if mode is AutoresetMode.DISABLED else np.zeros(2, bool)
        mask[0] |= step == 1  # The two then end at different times.
        for envs in (ours, theirs) if mask.any() else ():
            envs.reset(options={"reset_mask": mask.copy()})


def pair(env_id, mode, wrappers=(), **keywords):
    vector = {"autoreset_mode": mode}
    ours = gym.make_vec(env_id, 2, **vector, **keywords)
    return ours, gym.make_vec(env_id, 2, "sync", vector, wrappers, **keywords)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "limit"), [("EHOFDMA-v0", 5), ("EHOFDMA-v0", 14), (NETWORK, 4)])
def test_it_truncates_as_gymnasium_does(env_id, limit, mode):
    assert_alike(*pair(env_id, mode, max_episode_steps=limit), mode)


def test_a_spec_brings_its_limit():
    envs = gym.make_vec(gym.make("EHOFDMA-v0", max_episode_steps=1).spec, 2)
    envs.reset(seed=0)
    assert envs.step(np.zeros((2, 1)))[3].all()


def test_learnable_follows_it_or_says_why_not():
    mode = AutoresetMode.NEXT_STEP
    ours, theirs = pair(TRAFFIC, mode, [Learnable], max_episode_steps=5)
    assert_alike(LearnableVector(ours), theirs, mode, keys=())
    with pytest.raises(ValueError, match="leave out max_episode_steps"):
        LearnableVector(ours, vary=True)
    with pytest.raises(ValueError, match="lower n_ttis"):
        LearnableVector(gym.make_vec(TRAFFIC, 2, autoreset_mode="same-step", max_episode_steps=5))


@pytest.mark.parametrize("limit", [0, 2.5, "5"])
def test_a_bad_limit(limit):
    with pytest.raises(ValueError, match="max_episode_steps must be a whole number"):
        gym.make_vec("EHOFDMA-v0", 2, max_episode_steps=limit)
