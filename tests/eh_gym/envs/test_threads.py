import copy
import multiprocessing
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym._utils.checks import unreviewed
from eh_gym._utils.threads import side_by_side, spans
from eh_gym.agents import LearnableVector
from eh_gym.scenario.presets import PRESETS


def coin(sent):
    return sent.draw > 0.2


def play(envs, steps=70):
    envs.action_space.seed(0)
    return [envs.reset(seed=5), *(envs.step(envs.action_space.sample()) for _ in range(steps))]


def same(one, other):
    return data_equivalence(tuple(one), tuple(other), exact=True)


@pytest.mark.parametrize("env_id", PRESETS)
@pytest.mark.parametrize(
    ("wrapper", "keywords"),
    [
        (lambda envs: envs, {"full_info": True, "max_episode_steps": 9}),
        (lambda envs: envs, {"receive": coin, "autoreset_mode": "same-step"}),
        (LearnableVector, {}),
        (lambda envs: LearnableVector(envs, 2, vary=True), {}),
    ],
)
def test_any_number_of_threads_gives_the_same(env_id, wrapper, keywords):
    plays = [play(wrapper(gym.make_vec(env_id, 70, threads=k, **keywords))) for k in (1, 3)]
    assert same(*plays)


@unreviewed()
def test_each_thread_restores_its_own_clipped_gains():
    made = (gym.make_vec("EHOFDMA-v0", 6, threads=k, probe_power=1e4) for k in (1, 4))
    assert same(*(play(LearnableVector(envs), 5) for envs in made))


def test_a_bad_action_in_one_part_moves_no_part():
    envs = gym.make_vec("EHOFDMA-v0", 8, threads=4)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="NaN"):
        envs.step(np.r_[np.zeros(7), np.nan][:, None])
    assert not envs.state.tti.any()
    twin, actions = copy.deepcopy(envs), np.zeros((8, 1))
    assert same(envs.step(actions), twin.step(actions))


def rewards():
    return play(gym.make_vec("EHOFDMA-v0", 512, threads=2), 3)[-1][1]


@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_a_process_can_fork_once_threads_have_run():
    own = rewards()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(rewards).get(60), own)


@pytest.mark.parametrize("threads", [0, 1.5, "2"])
def test_a_wrong_number_is_refused(threads):
    with pytest.raises(ValueError, match="threads"):
        gym.make_vec("EHOFDMA-v0", 8, threads=threads)


def test_parts_run_at_once_and_a_helper_s_error_is_raised():
    together = threading.Barrier(3, timeout=20)

    def work(part):
        together.wait()
        return 6 // part

    assert side_by_side(3, work, [1, 2, 3]) == [6, 3, 2]
    with pytest.raises(ZeroDivisionError):
        side_by_side(3, work, [1, 2, 0])


@settings(max_examples=50)
@given(st.integers(1, 50), st.integers(1, 60), st.integers(0, 60))
def test_spans_share_out_every_row_once(size, threads, lead):
    parts = [range(size)[rows] for rows in spans(size, threads, lead)]
    assert [row for part in parts for row in part] == list(range(size))
    assert all(parts)
    assert len(parts) == min(size, threads)
