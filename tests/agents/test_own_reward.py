"""`reward=` through `Learnable`, `make_vec_env` and `eh-gym train`."""

import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from eh_gym.agents import (
    Learnable,
    LearnableVector,
    ShapedReward,
    load,
    make_vec_env,
    ppo_arguments,
)
from eh_gym.agents.training.validation import VALIDATION_SEED
from eh_gym.baselines import Policy, compare
from eh_gym.cli import main
from eh_gym.scenario.presets import PRESETS
from tests import expected

FAIR = {"reward": f"{__name__}:fair", "n_users": 6, "action": "weighted"}


def fair(tti):
    return np.log1p(tti.user_rates).mean(axis=-1)


@pytest.mark.parametrize("env_id", PRESETS)
def test_learnable_passes_the_reward_on_with_the_weighted_action(env_id):
    keywords = {"reward": fair, "action": "weighted", "full_info": True}
    env = Learnable(gym.make(env_id, **keywords))
    envs = LearnableVector(gym.make_vec(env_id, 2, **keywords), copies=2)
    for each in (env, envs):
        each.reset(seed=4)
    env.action_space.seed(0)
    for _ in range(7):
        action = env.action_space.sample()
        seen, reward, _, _, info = env.step(action)
        both, rewards, *_ = envs.step(np.stack([action, action]))
        assert [reward, reward] == rewards.tolist() == [np.log1p(info["user_rates"]).mean()] * 2
        np.testing.assert_array_equal(seen["users"], both["users"][1])


def test_a_weight_goes_to_its_own_user():
    for user in range(3):
        env = Learnable(gym.make("EHOFDMA-v0", **FAIR, cell_radius=71, full_info=True))
        env.reset(seed=0)
        action = np.r_[1, 2 * (np.arange(6) == user) - 1]
        assert env.step(action)[4]["user_rates"].argmax() == user


def test_varied_environments_keep_the_reward():
    envs = make_vec_env(
        "EHOFDMA-v0", 16, learnable=True, vary=True, reward=lambda x: 0 * x.rate + 3
    )
    envs.reset()
    assert all((envs.step(np.zeros((16, 1)))[1] == 3).all() for _ in range(30))


def test_shaping_is_refused():
    with pytest.raises(ValueError, match="only the built-in reward can be shaped"):
        ShapedReward(gym.make("EHOFDMA-v0", reward=fair))
    with pytest.raises(ValueError, match="only the built-in reward can be shaped"):
        make_vec_env(shaped_reward=True, reward=fair)


@pytest.mark.slow
def test_ppo_beats_proportional_fair_at_fairness():
    envs = make_vec_env("EHOFDMA-v0", 256, learnable=True, **FAIR)
    model = PPO(env=envs, seed=1000, **ppo_arguments(envs)).learn(150_000)
    rows = {"mine": Policy(model, wrapper=Learnable), "rule": "proportional-fair"}
    gain, margin = compare(rows, episodes=200, **FAIR).difference("mine", "rule")
    assert gain > margin


@expected.no_progress
def test_a_run_validates_on_its_reward_and_resumes_only_with_trust(tmp_path, capsys):
    run, small = tmp_path / "run", ["n_envs=8", "validations=1", "validation_episodes=3"]
    flags = ["--reward", FAIR["reward"], "--action", "weighted", "--hyper", *small, "batch_size=56"]
    main(["train", *flags, "--steps", "200", "--episodes", "3", "--out", str(run)])
    assert "the highest return" in capsys.readouterr().out
    env, agent, total = gym.make("EHOFDMA-v0", reward=fair, action="weighted"), load(run), 0
    for k in range(3):
        observation, done = env.reset(seed=None if k else VALIDATION_SEED)[0], False
        while not done:
            observation, reward, done, _, _ = env.step(agent(observation))
            total += reward
    best = json.loads((run / "progress.json").read_text())["best"]
    assert best["score"] == best["return"] == pytest.approx(total / 3)
    for command, message in (
        (["train", "--resume", str(run)], "give --trust"),
        (["evaluate", "--policies", str(run)], "trained with --reward"),
        (["train", "--algo", "value", *flags[:2], "--out", str(tmp_path / "v")], "built-in reward"),
    ):
        assert main(command) != 0
        assert message in capsys.readouterr().err
    assert main(["train", "--resume", str(run), "--trust", "--episodes", "0"]) == 0
