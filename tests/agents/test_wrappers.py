import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym import Episode
from eh_gym.agents import FeatureObservation, GuidedAction, ShapedReward
from tests.agents.helpers import play

CASES = [
    ("EHOFDMA-v0", {}),
    ("EHOFDMA-v0", {"action": "power"}),
    ("EHOFDMA-v0", {"action": "discrete"}),
    ("EHOFDMA-v0", {"action": "allocation"}),
    ("EHOFDMASolar-v0", {"n_ttis": 24}),
    ("EHOFDMAHybrid-v0", {}),
    ("EHOFDMAHybrid-v0", {"action": "allocation"}),
]


def wrapped(env):
    guided = env.unwrapped.action_mode in ("budget", "weighted")
    return FeatureObservation((GuidedAction if guided else gym.Wrapper)(ShapedReward(env)))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrapper", [FeatureObservation, GuidedAction, ShapedReward])
@pytest.mark.parametrize("env_id", ["EHOFDMA-v0", "EHOFDMAHybrid-v0"])
def test_gymnasium_accepts_each_wrapper(wrapper, env_id):
    env = wrapper(gym.make(env_id))
    check_env(env, skip_render_check=True)
    assert type(gym.make(env.spec)) is wrapper


@pytest.mark.parametrize(("env_id", "keywords"), CASES)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_the_order_of_users_and_subcarriers_changes_nothing(env_id, keywords, seed):
    one, other = (wrapped(gym.make(env_id, **keywords)) for _ in range(2))
    seen, _ = one.reset(seed=seed)
    one.action_space.seed(seed)
    episode, rng = one.unwrapped.episode, np.random.default_rng(seed)
    gains = episode.gains[:, :, rng.permutation(episode.gains.shape[2])]
    gains = np.array([rng.permutation(tti) for tti in gains])
    shuffled = Episode(gains, episode.harvest, episode.start_hour)
    also, _ = other.reset(options={"episode": shuffled})
    one.action_space.seed(0)
    for _ in episode.harvest:
        np.testing.assert_allclose(seen, also, atol=1e-5)
        assert seen in one.observation_space
        if keywords.get("action") == "allocation":
            np.testing.assert_array_equal(one.action_masks(), other.action_masks())
        action = one.action_space.sample()
        (seen, reward, *_), (also, same, *_) = one.step(action), other.step(action)
        assert reward == same


@pytest.mark.parametrize("changes", [{}, {"initial_battery": 0.2, "leakage": 0.1}, {"qos": "low"}])
def test_shaping_changes_every_policys_return_alike(changes):
    plain = gym.make("EHOFDMA-v0", **changes)
    shaped, gaps = ShapedReward(gym.make("EHOFDMA-v0", **changes)), []
    for level in (-1, 0, 1):
        action = np.full(plain.action_space.shape, level, np.float32)
        rates, _, rewards = play(plain, lambda _, a=action: a)
        same, _, others = play(shaped, lambda _, a=action: a)
        np.testing.assert_array_equal(rates, same)
        gaps.append(rewards.sum() - others.sum())
    assert gaps == pytest.approx([gaps[0]] * 3)


def test_shaping_takes_the_luck_out():
    plain, shaped = gym.make("EHOFDMA-v0"), ShapedReward(gym.make("EHOFDMA-v0"))
    spreads = [
        np.std([play(env, lambda _: [1.0], seed)[2].sum() for seed in range(20)])
        for env in (plain, shaped)
    ]
    assert spreads[1] < spreads[0] / 20


def test_a_guided_zero_spends_evenly_and_leaves_nothing():
    env = GuidedAction(gym.make("EHOFDMA-v0", n_ttis=4, initial_battery=0.2))
    env.reset(options={"episode": Episode(np.full((4, 15, 10), 1e-12), np.zeros(4))})
    spent = [env.step(np.float32([0]))[4]["spent"] for _ in range(4)]
    np.testing.assert_allclose(spent, 0.05, rtol=0.05)
    assert sum(spent) > 0.198


def test_the_last_guided_tti_meets_needs_that_equal_weights_miss():
    def shortfall(env, action):
        env.reset(seed=3)
        return env.step(np.float32(action))[4]["cost"]

    env = gym.make("EHOFDMAHybrid-v0", n_ttis=1, min_rate=200)
    assert shortfall(env, [1] + [0] * 6) > 0
    assert shortfall(GuidedAction(env), [-1] * 7) == 0


@pytest.mark.parametrize(("env_id", "keywords"), CASES)
def test_an_episode_is_forgotten_and_a_copy_goes_on_alike(env_id, keywords):
    used, new = (wrapped(gym.make(env_id, **keywords)) for _ in range(2))
    used.action_space.seed(0)
    action = used.action_space.sample()
    play(used, lambda _: action, seed=9)
    np.testing.assert_array_equal(used.reset(seed=1)[0], new.reset(seed=1)[0])
    used.step(action)
    twins = [copy.deepcopy(used), pickle.loads(pickle.dumps(used))]
    expected = used.step(action)[0]
    for twin in twins:
        np.testing.assert_array_equal(twin.step(action)[0], expected)


@pytest.mark.filterwarnings("ignore:nothing can be sent")
@pytest.mark.parametrize(
    "changes",
    [
        {"n_ttis": 1, "n_users": 1, "n_subcarriers": 1},
        {"max_harvest": 0},
        {"battery_capacity": 0},
        {"reference_gain": 1e-40},
        {"min_rate": 0},
    ],
)
def test_features_stay_in_their_space_at_the_edges(changes):
    env = wrapped(gym.make("EHOFDMA-v0", **changes))
    env.action_space.seed(0)

    def act(observation):
        assert observation in env.observation_space
        return env.action_space.sample()

    assert np.isfinite(play(env, act)[2]).all()


def test_misuse_is_named():
    with pytest.raises(ValueError, match="plain observation"):
        ShapedReward(FeatureObservation(gym.make("EHOFDMA-v0")))
    with pytest.raises(ValueError, match="needs action='budget'"):
        GuidedAction(gym.make("EHOFDMA-v0", action="power"))
    with pytest.raises(ValueError, match="make_vec_env"):
        FeatureObservation(gym.make_vec("EHOFDMA-v0", num_envs=2))
    env = wrapped(gym.make("EHOFDMA-v0", n_ttis=1))
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0.0])
    env.reset(seed=0)
    for action, cause in (([np.nan], "NaN"), ([0.0, 0.0], "shape")):
        with pytest.raises(ValueError, match=cause):
            env.step(action)
    env = wrapped(gym.make("EHOFDMA-v0", action="allocation"))
    env.reset(seed=0)
    for action in ([10] * 30, [0] * 15 + [0.5] * 15):
        with pytest.raises(ValueError, match="whole number"):
            env.step(action)


@pytest.mark.parametrize(
    ("wrapper", "changes", "cause"),
    [
        (FeatureObservation, {"scenario": "EHOFDMATraffic-v0"}, "hides the users' queues"),
        (FeatureObservation, {"wake_energy": 0.05}, "hides whether the station is asleep"),
        (GuidedAction, {"scenario": "EHOFDMATraffic-v0", "action": "budget"}, "ignores the users'"),
        (GuidedAction, {"circuit_power": 0.02}, "ignores circuit power"),
    ],
)
def test_a_wrapper_that_would_mislead_warns_and_still_works(wrapper, changes, cause):
    with pytest.warns(UserWarning, match=f"{cause}.*use Learnable"):
        env = wrapper(gym.make("EHOFDMA-v0", **changes))
    assert play(env, lambda _: np.full(env.action_space.shape, 0.5))[0].sum() > 0
