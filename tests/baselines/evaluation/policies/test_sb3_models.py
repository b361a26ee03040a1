from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import TEST_SEED
from eh_gym.baselines import Policy, compare
from tests.baselines.evaluation.own_loop import QUICK, SMALL, Repeat, own_loop

sb3, contrib = pytest.importorskip("stable_baselines3"), pytest.importorskip("sb3_contrib")
masking = pytest.importorskip("sb3_contrib.common.wrappers")
vec = sb3.common.vec_env
flatten = gym.wrappers.FlattenObservation


def make(action=None):
    return gym.make("EHOFDMA-v0", action=action, **SMALL)


def ppo(env, kind=sb3.PPO, policy=None, seed=100):
    flat = isinstance(env.observation_space, gym.spaces.Box)
    policy = policy or ("MlpPolicy" if flat else "MultiInputPolicy")
    model = kind(policy, env, n_steps=8, batch_size=8, n_epochs=1, seed=seed)
    model.policy.action_net.weight.data *= 60  # An untrained one hardly heeds what it sees.
    return model


def report_of(policy, **keywords):
    return compare({"m": policy}, episodes=6, trust=True, **QUICK | keywords)


def rates(policy, **keywords):
    return report_of(policy, **keywords).rates["m"].tolist()


def vec_loop(model, venv):
    """The loop of Stable-Baselines3's own examples."""
    venv.seed(TEST_SEED)
    observation, state, done, totals = venv.reset(), None, np.ones(1, bool), np.zeros(6)
    for step in range(6 * SMALL["n_ttis"]):
        action, state = model.predict(observation, state, done, deterministic=True)
        observation, _, done, (info,) = venv.step(action)
        totals[step // SMALL["n_ttis"]] += info["rate"]
    return totals.tolist()


@pytest.mark.parametrize("batched", [False, True])
def test_masks_come_through_the_wrappers(batched):
    def low_levels(env):
        mask = env.unwrapped.action_masks()
        mask[6:].reshape(3, 16)[:, 4:] = False
        return mask

    def wrapper(env):
        return flatten(masking.ActionMasker(env, low_levels))

    env = wrapper(make("allocation"))
    model, masks = ppo(env, contrib.MaskablePPO), env.get_wrapper_attr("action_masks")

    def policy(seen):
        return model.predict(seen, action_masks=masks(), deterministic=True)[0]

    wanted = own_loop(env, policy, 6)[0].tolist()
    assert rates(Policy(model, wrapper=wrapper, batched=batched)) == wanted
    with pytest.raises(ValueError, match="trained with ActionMasker"):
        rates(model)


@pytest.mark.parametrize("wrapper", [None, flatten])
def test_a_recurrent_model_starts_each_episode_afresh(wrapper):
    venv = vec.DummyVecEnv([lambda: flatten(make())])
    model = ppo(venv, contrib.RecurrentPPO, "MlpLstmPolicy")
    report = report_of(model, wrapper=wrapper)
    assert report.rates["m"].tolist() == vec_loop(model, venv)
    assert not report.notes


@pytest.mark.parametrize("wrapper", [None, flatten])
@pytest.mark.parametrize("order", [1, -1])
def test_frame_stacks_and_statistics_are_followed_in_their_order(wrapper, order):
    venv = vec.DummyVecEnv([lambda: (wrapper or (lambda env: env))(make())])
    for layer in [vec.VecNormalize, lambda venv: vec.VecFrameStack(venv, 3)][::order]:
        venv = layer(venv)
    model = ppo(venv).learn(16)
    model.get_vec_normalize_env().training = False
    assert rates(model, wrapper=wrapper) == vec_loop(model, venv)


def test_the_recipe_for_a_reloaded_frame_stack_works(tmp_path):
    venv = vec.VecFrameStack(vec.DummyVecEnv([make]), 4)
    ppo(venv).save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match=r"PPO.load\(path, env=VecFrameStack\(venv, 4\)\)"):
        rates(tmp_path / "m.zip")
    model = sb3.PPO.load(tmp_path / "m.zip", env=venv)
    assert rates(model) == vec_loop(model, venv)


def test_a_model_without_its_statistics_is_refused_and_the_remedy_works(tmp_path):
    path, statistics = tmp_path / "m.zip", tmp_path / "statistics.pkl"
    model = ppo(vec.VecNormalize(vec.DummyVecEnv([make]))).learn(16)
    model.save(path)
    model.env.save(statistics)
    blank = sb3.PPO.load(path, env=vec.VecNormalize(vec.DummyVecEnv([make])))
    behind = [Policy(path, wrapper=each) for each in (gym.wrappers.NormalizeReward, Repeat)]
    for policy in (path, *behind, blank):
        with pytest.raises(ValueError, match=r"VecNormalize\.load"):
            rates(policy)
    whole = sb3.PPO.load(path, env=vec.VecNormalize.load(statistics, vec.DummyVecEnv([make])))
    assert rates(whole) == rates(model)


def test_a_model_whose_rewards_alone_were_normalised_needs_no_statistics(tmp_path):
    model = ppo(vec.VecNormalize(vec.DummyVecEnv([make]), norm_obs=False)).learn(16)
    model.save(tmp_path / "m.zip")
    assert rates(tmp_path / "m.zip") == rates(model)


def sac(env):
    flat = isinstance(env.observation_space, gym.spaces.Box)
    keywords = {"buffer_size": 20, "seed": 100, "policy_kwargs": {"net_arch": [8]}}
    return sb3.SAC("MlpPolicy" if flat else "MultiInputPolicy", env, **keywords).learn(13)


def unbounded(env):
    space = gym.spaces.Box(-np.inf, np.inf, (9,))
    return gym.wrappers.TransformObservation(flatten(env), np.asarray, space)


def centred(env):
    """These could be normalised values, for all that a saved model shows."""
    space = gym.spaces.Box(-5, 5, (9,))
    return gym.wrappers.TransformObservation(flatten(env), lambda seen: 3 * seen - 1.1, space)


@pytest.mark.parametrize("wrapper", [None, unbounded, centred])
def test_an_off_policy_model_is_not_taken_for_a_normalised_one(wrapper, tmp_path):
    """It keeps a `_last_original_obs` with or without VecNormalize."""
    path, env = tmp_path / "m.zip", (wrapper or (lambda env: env))(make())
    model = sac(env)
    model.save(path)
    wanted = own_loop(env, lambda x: model.predict(x, deterministic=True)[0], 6)[0].tolist()
    kept = sb3.SAC.load(path, env=env, force_reset=False)
    for policy in (model, kept.policy) if wrapper is centred else (model, path, kept):
        assert rates(policy, wrapper=wrapper) == wanted
    with pytest.raises(ValueError, match=r"does not show whether.*force_reset=False"):
        rates(sb3.SAC.load(path, env=env), wrapper=wrapper)
    if wrapper is centred:
        with pytest.raises(ValueError, match=r"does not show whether.*give model\.policy"):
            rates(path, wrapper=wrapper)


def test_an_off_policy_model_without_its_statistics_does_not_pass(tmp_path):
    path = tmp_path / "m.zip"
    sac(vec.VecNormalize(vec.DummyVecEnv([make]))).save(path)
    with pytest.raises(ValueError, match=r"SAC\.load\(path, env=VecNormalize\.load"):
        rates(path)
    sac(vec.VecNormalize(vec.DummyVecEnv([lambda: unbounded(make())]))).save(path)
    with pytest.raises(ValueError, match=r"SAC\.load\(path, env=VecNormalize\.load"):
        rates(path, wrapper=unbounded)


def test_a_network_that_draws_noise_repeats():
    torch = pytest.importorskip("torch")

    class Noisy(sb3.common.torch_layers.FlattenExtractor):
        def forward(self, observations):
            return observations + torch.randn_like(observations)

    env = flatten(make())
    model = sb3.PPO("MlpPolicy", env, seed=100, policy_kwargs={"features_extractor_class": Noisy})
    model.policy.action_net.weight.data *= 60
    first = rates(model)
    torch.manual_seed(5)
    assert rates(model) == first


def test_predict_is_called_as_evaluate_policy_calls_it():
    class Logged(contrib.MaskablePPO):
        def predict(self, *arguments, **keywords):
            return super().predict(*arguments, **keywords)

    assert rates(ppo(make("allocation"), Logged)) == rates(ppo(make("allocation"), Logged.__base__))

    class Brief:
        action_space, observation_space = make().action_space, make().observation_space

        def predict(self, observation, state, episode_start, deterministic=False):
            return [0.5 * deterministic - episode_start[0]], None

    assert rates(Brief()) == rates(lambda seen: [0.5 - (seen["time_left"][0] == 1)])


def test_the_action_mode_is_found_under_wrappers():
    def wrapper(env):
        return Repeat(flatten(env))

    model = sb3.DQN("MlpPolicy", wrapper(make("discrete")), buffer_size=10, seed=100)
    wanted = own_loop(
        make("discrete"), lambda x: model.predict(x, None, None, True)[0], 6, wrapper=wrapper
    )
    assert rates(model, wrapper=wrapper) == wanted[0].tolist()


def test_a_subclass_keeps_its_own_predict():
    class Timid(sb3.PPO):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return super().predict(observation, deterministic=True)[0] - 0.5, None

    model = ppo(make(), Timid)
    assert rates(model) == own_loop(make(), lambda x: model.predict(x)[0], 6)[0].tolist()


def test_a_saved_model_knows_its_action_mode(tmp_path):
    """With 2 users and 3 subcarriers, "weighted" and "power" have one space."""
    for mode in ("power", "weighted"):
        (model := ppo(make(mode))).save(tmp_path / "m.zip")
        act = partial(model.predict, deterministic=True)
        wanted = own_loop(make(mode), lambda seen, act=act: act(seen)[0], 6)[0].tolist()
        assert rates(tmp_path / "m.zip", action="budget") == wanted
    with pytest.raises(ValueError, match="trained with action='weighted', not 'power'"):
        rates(Policy(model, action="power"))


def test_a_wrapper_that_was_trained_with_is_asked_for_until_the_model_is_saved(tmp_path):
    (model := ppo(Repeat(make()))).save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match=r"trained with Repeat.*save the model and load it again"):
        rates(model)
    assert rates(model, wrapper=Repeat) == rates(tmp_path / "m.zip", wrapper=Repeat)
    harmless = gym.wrappers.TimeLimit(gym.wrappers.NormalizeReward(make()), 5)
    assert rates(ppo(harmless)) == rates(tmp_path / "m.zip")


def test_observations_with_other_bounds_are_refused(tmp_path):
    ppo(centred(make())).save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match="the wrapper, that it was trained with"):
        rates(tmp_path / "m.zip", wrapper=flatten)


@pytest.mark.parametrize(
    ("kind", "action", "keywords"),
    [
        (sb3.A2C, "power", {}),
        (sb3.SAC, "budget", {"buffer_size": 10}),
        (sb3.DDPG, "budget", {"buffer_size": 10}),
        (sb3.DQN, "discrete", {"buffer_size": 10}),
        (contrib.QRDQN, "discrete", {"buffer_size": 10}),
        (contrib.TRPO, "budget", {}),
        (contrib.MaskablePPO, "allocation", {}),
        (contrib.RecurrentPPO, "budget", {}),
    ],
)
def test_a_zip_plays_as_the_model_that_was_saved(kind, action, keywords, tmp_path):
    policy = "MlpLstmPolicy" if kind is contrib.RecurrentPPO else "MlpPolicy"
    env = flatten(gym.make("EHOFDMA-v0", action=action, **SMALL | {"n_users": 4}))
    model = kind(policy, env, seed=100, policy_kwargs={"net_arch": [8]}, **keywords)
    model.save(tmp_path / "model.zip")
    assert rates(str(tmp_path / "model.zip"), n_users=4) == rates(model, n_users=4)
