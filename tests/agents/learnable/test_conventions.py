"""What Gymnasium, Stable-Baselines3 and PettingZoo expect of any environment or policy."""

from importlib.metadata import requires

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym.agents import LearnableVector, make_vec_env, ppo_arguments

sb3 = pytest.importorskip("stable_baselines3")
pytest.importorskip("stable_baselines3.common.evaluation")
torch = pytest.importorskip("torch")
WIRED = [("EHOFDMAHybrid-v0", {}), ("EHOFDMA-v0", {"action": "allocation", "n_users": 3})]


def model_of(env_id="EHOFDMAHybrid-v0", keywords=(), **settings):
    envs = make_vec_env(env_id, 4, seed=1, learnable=True, **dict(keywords))
    arguments = ppo_arguments(envs)
    arguments["policy_kwargs"] |= settings
    return sb3.PPO(env=envs, seed=1000, **arguments), envs.reset()


def scores(policy, seen):
    return policy.predict_values(policy.obs_to_tensor(seen)[0]).tolist()


@pytest.mark.parametrize("vary", [False, True])
def test_environments_play_apart_until_ppo_arguments_is_given_them(vary):
    envs = make_vec_env("EHOFDMA-v0", 8, seed=5, learnable=True, vary=vary)
    evaluate, model = sb3.common.evaluation.evaluate_policy, sb3.PPO("MlpPolicy", envs)
    assert len(set(evaluate(model, envs, 8, return_episode_rewards=True)[0])) == 8
    assert ppo_arguments(envs)["rollout_buffer_kwargs"]["copies"] == 4
    assert len(set(evaluate(model, envs, 8, return_episode_rewards=True)[0])) == 2


def test_copies_that_are_given_stay():
    envs = make_vec_env("EHOFDMA-v0", 8, learnable=True, copies=1)
    assert "rollout_buffer_kwargs" not in ppo_arguments(envs)
    assert len(np.unique(envs.reset(), axis=0)) == 8


@pytest.mark.parametrize(("env_id", "keywords"), WIRED)
def test_the_policy_heeds_its_settings_and_is_saved_with_them(env_id, keywords, tmp_path):
    usual, seen = model_of(env_id, keywords)
    for settings in ({"activation_fn": torch.nn.ELU}, {"net_arch": [16]}, {"ortho_init": False}):
        model, _ = model_of(env_id, keywords, **settings)
        model.policy.save(tmp_path / "policy.pth")
        model.save(tmp_path / "model.zip")
        loaded = type(model.policy).load(tmp_path / "policy.pth")
        own = scores(model.policy, seen)
        assert own != scores(usual.policy, seen)
        assert own == scores(loaded, seen) == scores(sb3.PPO.load(tmp_path / "model").policy, seen)


def test_a_model_of_0_2_0_ignores_the_activation_that_it_names_as_it_did():
    usual, seen = model_of()
    old, _ = model_of(wiring=usual.policy.wiring, activation_fn=torch.nn.ELU)
    assert scores(old.policy, seen) == scores(usual.policy, seen)


def test_the_policy_refuses_what_it_cannot_do():
    envs = make_vec_env("EHOFDMAHybrid-v0", 4, learnable=True)
    with pytest.raises(ValueError, match="use_sde"):
        sb3.PPO(env=envs, use_sde=True, **ppo_arguments(envs))
    with pytest.raises(ValueError, match="hidden layer"):
        model_of(net_arch=[])


def test_the_policy_gives_a_distribution():
    model, seen = model_of()
    choice = model.policy.get_distribution(model.policy.obs_to_tensor(seen)[0])
    assert choice.mode().shape == choice.sample().shape == (4, *model.action_space.shape)
    assert not sb3.common.distributions.kl_divergence(choice, choice).any()


@pytest.mark.parametrize("vary", [False, True])
def test_a_seed_reaches_np_random(vary):
    envs = LearnableVector(gym.make_vec("EHOFDMA-v0", 4), vary=vary)
    envs.reset(seed=3)
    assert envs.np_random.random() == gym.utils.seeding.np_random(3)[0].random()


def test_parallel_env_has_a_seeded_np_random():
    pytest.importorskip("pettingzoo")
    env = eh_gym.parallel_env()
    env.reset(seed=3)
    assert env.np_random.random() == gym.utils.seeding.np_random(3)[0].random()


def test_a_mask_cannot_part_copies():
    envs = LearnableVector(gym.make_vec("EHOFDMA-v0", 4, autoreset_mode="disabled"), copies=2)
    envs.reset(options={"reset_mask": np.array([False, False, True, True])})
    with pytest.raises(ValueError, match="all 2 copies"):
        envs.reset(options={"reset_mask": np.array([True, False, False, False])})
    seen, _ = envs.reset()
    np.testing.assert_array_equal(seen[::2], seen[1::2])


def test_with_vary_render_shows_each_environment_s_own_play():
    envs = make_vec_env("EHOFDMA-v0", 8, seed=0, learnable=True, vary=True, render_mode="ansi")
    envs.reset()
    infos = envs.step(np.ones((8, 1), np.float32))[3]
    texts = envs.env_method("render")
    assert tuple(texts) == envs._wrapped.render()
    assert len(set(texts)) == 8
    assert all(f"{info['rate']:,.0f}" in text for info, text in zip(infos, texts, strict=True))


def test_the_train_extra_brings_what_draws_its_curves():
    assert any(x.startswith("matplotlib") and '"train"' in x for x in requires("eh-gym"))
