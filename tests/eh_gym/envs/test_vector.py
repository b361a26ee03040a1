"""The native vector environment, against Gymnasium's own over single ones."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from tests.eh_gym.support import (
    IDS,
    actions_for,
    assert_same,
    episodes,
    every_id_and_mode,
)

every_autoreset = pytest.mark.parametrize("autoreset", list(AutoresetMode))


def pair(env_id="EHOFDMA-v0", autoreset=AutoresetMode.NEXT_STEP, **changes):
    native = gym.make_vec(env_id, 3, autoreset_mode=autoreset, **changes)
    modes = {"autoreset_mode": autoreset}
    return native, gym.make_vec(env_id, 3, "sync", vector_kwargs=modes, **changes)


def run(envs, actions):
    """Play with one cell out of step with the others."""
    results = [envs.reset(seed=7)]
    for count, action in enumerate(actions):
        results.append(envs.step(action))
        done = results[-1][2]
        if count == 1:
            results.append(envs.reset(options={"reset_mask": np.array([False, True, False])}))
        elif done.any() and envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED:
            results.append(envs.reset(options={"reset_mask": done}))
    return results


@every_id_and_mode
@every_autoreset
def test_it_equals_single_environments_across_resets(env_id, mode, autoreset):
    busy = {"arrival_rate": 0.6, "deadline": 2} if env_id not in IDS else {}
    native, sync = pair(env_id, autoreset, action=mode, n_ttis=4, **busy)
    assert type(native) is not type(sync)
    assert native.observation_space == sync.observation_space
    assert native.action_space == sync.action_space
    actions = actions_for(native, 16)
    assert_same(run(native, actions), run(sync, actions))


@every_autoreset
@pytest.mark.parametrize(
    "changes",
    [
        {"doppler": 30, "delay_spread": 1e-6, "shadowing_db": 8},
        {"charge_efficiency": 0.8, "leakage": 0.1, "circuit_power": 0.01, "grid_power": 0.02},
        {"site": "miami", "split": "test"},
        {"csi_delay": 1, "doppler": 20, "csi_error_db": 2, "olla_step": 0.5, "full_info": True},
    ],
)
def test_it_equals_them_with_options(autoreset, changes):
    native, sync = pair(autoreset=autoreset, n_ttis=3, **changes)
    actions = actions_for(native, 10)
    assert_same(run(native, actions), run(sync, actions))


@every_autoreset
def test_episodes_of_one_tti(autoreset):
    native, sync = pair(autoreset=autoreset, n_ttis=1)
    actions = actions_for(native, 1)
    assert_same(run(native, actions), run(sync, actions))


def test_a_list_of_seeds_and_a_reset_without_one():
    native, sync = pair()
    for seed in (5, [9, 2**70, 9], None, [None, 3, None]):
        assert_same(native.reset(seed=seed), sync.reset(seed=seed))


def test_unseeded_cells_differ():
    channels = np.concatenate([pair()[0].reset()[0]["channel"] for _ in range(2)])
    assert len(np.unique(channels, axis=0)) == 6


def test_given_episodes():
    native, _ = pair()
    seeded = native.reset(seed=4)
    given = [episodes(1, seed=seed)[0] for seed in (4, 5, 6)]
    assert_same(native.reset(options={"episode": given}), seeded)
    shared = native.reset(options={"episode": given[1]})[0]["channel"]
    assert (shared == seeded[0]["channel"][1]).all()


def test_masks_equal_the_single_ones():
    native, sync = pair(action="allocation", max_harvest=1e-3)
    native.reset(seed=0), sync.reset(seed=0)
    assert_same(native.action_masks(), np.array(sync.call("action_masks")))


def test_one_bad_action_moves_no_cell():
    native, sync = pair()
    native.reset(seed=0), sync.reset(seed=0)
    with pytest.raises(ValueError, match="environment 2 is NaN"):
        native.step(np.array([[0], [0], [np.nan]]))
    assert_same(native.step(np.zeros((3, 1))), sync.step(np.zeros((3, 1), np.float32)))


def test_steps_out_of_turn():
    envs = gym.make_vec("EHOFDMA-v0", 2, n_ttis=1, autoreset_mode="disabled")
    for _ in range(2):
        with pytest.raises(ResetNeeded, match="call reset"):
            envs.step(np.zeros((2, 1)))
        envs.reset()
        envs.step(np.zeros((2, 1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda envs: envs.reset(seed=[1, 2]), "2 seeds for 3"),
        (lambda envs: envs.reset(seed=-1), "seed must be"),
        (lambda envs: envs.reset(seed="abc"), "seed must be"),
        (lambda envs: envs.reset(options={"reset_mask": [1, 0, 0]}), "3 booleans"),
        (lambda envs: envs.reset(options={"episode": episodes(2)}), "2 episodes for 3"),
        (lambda envs: envs.step(np.zeros(3)), r"shape \(3, 1\)"),
        (lambda _: gym.make_vec("EHOFDMA-v0", 0), "num_envs must be"),
        (lambda _: gym.make_vec("EHOFDMA-v0", 2, autoreset_mode="never"), "autoreset_mode"),
    ],
)
def test_bad_input(call, message):
    envs = pair()[0]
    envs.reset()
    with pytest.raises(ValueError, match=message):
        call(envs)
