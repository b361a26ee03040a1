from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.agents import (
    FeatureObservation,
    GuidedAction,
    Learnable,
    ShapedReward,
    make_vec_env,
    ppo_arguments,
)
from eh_gym.agents.run_folder import Run
from eh_gym.agents.training.hyperparameters import hyperparameters, mode_for
from eh_gym.baselines import Policy, compare
from eh_gym.envs import EHOFDMAEnv
from eh_gym.scenario.presets import PRESETS
from tests import expected
from tests.agents.helpers import play
from tests.agents.learnable.test_learnable import HYBRID, TRAFFIC, same

MaskablePPO = pytest.importorskip("sb3_contrib").MaskablePPO
from stable_baselines3 import PPO  # noqa: E402
from stable_baselines3.common import env_util  # noqa: E402
from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:.*unconventional shape")


@expected.empty_episodes
@pytest.mark.parametrize("env_id", PRESETS)
@expected.warning("(It seems that your observation|image|unconventional shape)")
def test_the_vec_env_is_stable_baselines3_s_own_of_single_ones(env_id):
    check_env(Learnable(gym.make(env_id, n_ttis=4)))
    ours = make_vec_env(env_id, 3, 5, learnable=True, n_ttis=4)
    theirs = env_util.make_vec_env(
        lambda: gym.make(env_id, n_ttis=4), 3, 5, wrapper_class=Learnable
    )
    same(ours.reset(), theirs.reset())
    for _ in range(9):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        one, other = ours.step(actions), theirs.step(actions)
        for part in range(3):
            same(one[part], other[part])
        for mine, own in zip(one[3], other[3], strict=True):
            assert mine.keys() == own.keys()
            if "episode" in own:
                assert mine["episode"]["r"] == pytest.approx(own["episode"]["r"])
                same(mine["terminal_observation"], own["terminal_observation"])
    assert ours.get_attr("feature_names") == theirs.get_attr("feature_names")


def test_varied_episodes_are_logged_with_their_own_lengths():
    envs = make_vec_env("EHOFDMA-v0", 8, 0, learnable=True, vary=True, n_ttis=5)
    envs.reset()
    ends = np.flatnonzero([envs.step(np.zeros((8, 1)))[2][-1] for _ in range(80)])
    first, *_, last = envs.env_method("get_episode_lengths")
    assert (first, last) == ([5] * 16, np.diff(ends, prepend=-1).tolist())
    assert len(set(last)) > 1


@pytest.mark.parametrize(
    ("env_id", "algorithm"), [*((each, "ppo") for each in PRESETS), ("EHOFDMA-v0", "maskable-ppo")]
)
def test_eh_gym_train_has_no_private_advantage(env_id, algorithm):
    """A user's lines and the command reach the very same weights."""
    from eh_gym.agents.training.loop import learner_of

    s = Scenario.of(env_id, n_subcarriers=4)
    mode = mode_for(algorithm, s, None)
    hyper = hyperparameters(algorithm, s, mode, None, {})
    steps = hyper["n_envs"] * hyper["n_steps"]
    run = Run(s, algorithm, mode, 3, hyper | {"steps": steps})
    ours = learner_of(run).model.learn(steps)
    envs = make_vec_env(env_id, hyper["n_envs"], learnable=True, scenario=s, action=mode)
    masked = algorithm != "ppo"
    kind = MaskablePPO if masked else PPO
    theirs = kind(env=envs, seed=3, **ppo_arguments(envs, maskable=masked)).learn(steps)
    vectors = [model.policy.parameters_to_vector() for model in (ours, theirs)]
    np.testing.assert_array_equal(*vectors)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Learnable(gym.make(TRAFFIC)),
        lambda: env_util.make_vec_env(HYBRID, 3, wrapper_class=Learnable),
        lambda: make_vec_env("EHOFDMA-v0", 7, learnable=True, action="discrete"),
        lambda: make_vec_env("EHOFDMA-v0", 6, learnable=True, action="allocation"),
        lambda: VecNormalize(make_vec_env(HYBRID, 1000, learnable=True), norm_obs=False),
    ],
)
def test_the_arguments_suit_any_number_of_environments(make):
    model = PPO(env=(envs := make()), **ppo_arguments(envs))
    size = model.n_envs * model.n_steps
    assert size % model.batch_size == 0
    assert 1500 < size < 20_000


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ppo_arguments(make_vec_env(TRAFFIC, 2)), "learnable=True"),
        (lambda: ppo_arguments(gym.make(TRAFFIC)), "learnable=True"),
        (lambda: ppo_arguments(env_util.make_vec_env(TRAFFIC)), "learnable=True"),
        (lambda: ppo_arguments(TRAFFIC), "learnable=True"),
        (lambda: ppo_arguments(VecNormalize(make_vec_env(TRAFFIC, learnable=True))), "norm_obs"),
        (lambda: ppo_arguments(VecFrameStack(make_vec_env(learnable=True), 2)), "own spaces"),
        (lambda: ppo_arguments(make_vec_env(learnable=True), maskable=True), "'allocation'"),
        (lambda: make_vec_env(learnable=True, features=True), "learnable replaces"),
        (lambda: make_vec_env(n_envs=4, copies=4), "need learnable=True"),
    ],
)
def test_a_misuse_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_saved_traffic_model_keeps_its_optimiser(tmp_path):
    envs = make_vec_env(TRAFFIC, 8, learnable=True)
    small = {"n_steps": 16, "batch_size": 32}
    model = PPO(env=envs, seed=1000, **ppo_arguments(envs) | small).learn(1)
    model.save(path := tmp_path / "model.zip")
    optimiser = PPO.load(path, env=envs).learn(1).policy.optimizer
    assert (type(optimiser).__name__, optimiser.param_groups[0]["step"]) == ("SOAP", 8)


def test_a_saved_model_plays_and_goes_on_with_other_environments(tmp_path):
    envs = make_vec_env(HYBRID, 8, learnable=True)
    model = PPO(env=envs, seed=1000, **ppo_arguments(envs) | {"n_steps": 64}).learn(1)
    model.save(path := tmp_path / "model.zip")
    report = compare(
        {"live": model, "zip": path}, HYBRID, episodes=5, wrapper=Learnable, trust=True
    )
    np.testing.assert_array_equal(report.rates["live"], report.rates["zip"])
    other = make_vec_env(HYBRID, 3, learnable=True)
    assert PPO.load(path, env=other, batch_size=64).learn(1).num_timesteps == 192
    with pytest.raises(ValueError, match="such as Learnable"):
        compare([path], HYBRID, episodes=1, trust=True)


def test_the_names_that_users_zips_hold_still_import():
    from eh_gym.agents.networks.wiring import Wiring
    from eh_gym.agents.training import advantages, learner, policies

    assert Wiring._fields[:4] == ("kind", "context", "width", "outputs")
    assert learner._rate(2.0, True, 0.5) == 1
    assert {"CopiesBuffer", "DictCopiesBuffer", "MaskedCopiesBuffer"} <= set(dir(advantages))
    assert {"Joined", "UserPolicy", "OptionPolicy", "MaskedOptionPolicy"} <= set(dir(policies))


def older(env):
    return FeatureObservation(GuidedAction(ShapedReward(env)))


@pytest.mark.parametrize(
    ("env_id", "action", "wrapper"),
    [
        *((env_id, None, Learnable) for env_id in PRESETS),
        ("EHOFDMA-v0", "discrete", Learnable),
        ("EHOFDMA-v0", "allocation", Learnable),
        ("EHOFDMA-v0", "allocation", FeatureObservation),
        (TRAFFIC, None, partial(Learnable, max_users=8)),
        (HYBRID, None, older),
    ],
)
def test_compare_plays_our_wrappers_in_batches_as_a_loop_would(
    env_id, action, wrapper, monkeypatch
):
    own = {"EHOFDMASolar-v0": {"split": "test"}, "EHOFDMALink-v0": {"arrival_rate": 0.5}}
    s = Scenario.of(env_id, n_ttis=8, **own.get(env_id, {}))
    env, masked = wrapper(gym.make(env_id, scenario=s, action=action)), action == "allocation"
    policy = "MultiInputPolicy" if env.observation_space.shape is None else "MlpPolicy"
    model = (MaskablePPO if masked else PPO)(policy, env, seed=1000)
    model.policy.action_net.weight.data *= 30

    def act(seen):
        masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if masked else {}
        return model.predict(seen, deterministic=True, **masks)[0]

    looped = [play(env, act, seed)[0].sum() for seed in (0, None, None, None)]
    policies = {"model": Policy(model, wrapper=wrapper, action=action)}
    if wrapper is not older and not masked:
        policies["function"] = Policy(act, wrapper=wrapper, action=action, batched=True)
    monkeypatch.setattr(EHOFDMAEnv, "step", None)
    for rates in compare(policies, s, episodes=4, seed=0, references=False).rates.values():
        assert list(rates) == looped
    assert sum(looped) > 0


def test_a_subclass_of_our_wrapper_is_played_itself():
    class Silent(Learnable):
        def step(self, action):
            return super().step(0 * action - 1)

    model = PPO("MultiInputPolicy", Learnable(gym.make(TRAFFIC)), seed=1000)
    model.policy.action_net.bias.data += 0.2
    policies = {each.__name__: Policy(model, wrapper=each) for each in (Learnable, Silent)}
    rates = compare(policies, TRAFFIC, episodes=2, references=False).rates
    assert rates["Learnable"].min() > rates["Silent"].max() == 0
