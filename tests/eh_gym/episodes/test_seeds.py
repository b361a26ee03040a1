"""What a seed gives. A change to any pinned figure needs a new version of the id."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym._utils import elementary
from eh_gym.episodes import random_streams
from tests import expected
from tests.eh_gym.support import MODES, actions_for, episodes, every_id, play

CORRELATED = {"doppler": 30, "delay_spread": 1e-6, "shadowing_db": 8}

# Of a seed's second episode: its first and last gain, its whole harvest, and the total rate
# that spending half of what is available gives.
PINNED = [
    ("EHOFDMA-v0", 0, {}, (1.759069213e-12, 1.922473298e-13, 0.4579210021, 97076)),
    ("EHOFDMA-v0", 2**40, {}, (5.091929363e-13, 6.075630904e-13, 0.6419991288, 94179)),
    ("EHOFDMAHybrid-v0", 1, {}, (2.568650206e-13, 6.158548102e-14, 0.2556811248, 76818)),
    ("EHOFDMASolar-v0", 2, {}, (1.724688594e-12, 7.872612589e-13, 4.031668312, 1040396)),
    (
        "EHOFDMASolar-v0",
        3,
        {"split": "test"},
        (8.048384838e-13, 4.040857641e-13, 5.286444225, 1110020),
    ),
    ("EHOFDMA-v0", 4, CORRELATED, (1.732014559e-12, 3.440202404e-12, 0.4876872716, 165440)),
]


def fingerprint(env_id, seed, changes):
    env = gym.make(env_id, action="budget", **changes)
    env.reset(seed=seed), env.reset()
    gains, harvest = env.unwrapped.episode.gains, env.unwrapped.episode.harvest
    total = sum(env.step([0.0])[4]["rate"] for _ in harvest)
    return gains.flat[0], gains.flat[-1], harvest.sum(), total


@pytest.mark.parametrize(("env_id", "seed", "changes", "expected"), PINNED)
def test_pinned_episodes(env_id, seed, changes, expected):
    assert fingerprint(env_id, seed, changes) == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_bit_stream_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [random_streams.bits(np.uint64(0), index) for index in range(3)] == published


@given(st.floats(1e-300, 1e300))
def test_the_logarithm(x):
    assert elementary.log(x) == pytest.approx(math.log(x), abs=1e-12)


@every_id
def test_a_seed_fixes_the_episodes_whatever_is_played(env_id):
    expected = episodes(3, env_id, seed=3, n_ttis=4)
    for mode in MODES:
        env = gym.make(env_id, action=mode, n_ttis=4)
        env.reset(seed=3)
        env.reset(options={"episode": expected[2]})
        for episode in expected[1:]:
            play(env, actions_for(env, 4))
            assert env.unwrapped.episode == episode


def test_seeds_and_their_episodes_share_nothing():
    drawn = [each for seed in (0, 1, 2**32, 2**64, 2**200) for each in episodes(3, seed=seed)]
    drawn += [episodes(1, seed=None)[0] for _ in range(2)]
    gains = np.array([episode.gains for episode in drawn])
    assert len(np.unique(gains)) == gains.size


@expected.ties
def test_an_option_disturbs_only_its_own_part():
    [plain] = episodes(1)
    assert episodes(1, leakage=0.1, grid_power=1, qos="high")[0] == plain
    assert (episodes(1, **CORRELATED)[0].harvest == plain.harvest).all()
    assert (episodes(1, site="miami")[0].gains == plain.gains).all()
    assert (episodes(1, n_ttis=20)[0].gains[:14] == plain.gains).all()
