import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Episode, Scenario
from eh_gym.baselines import compare, solve
from tests.baselines.plain import episodes_of


def half(observation):
    return np.zeros(1, np.float32)


def totals_by_hand(env, policy, episodes, seed):
    totals = []
    for index in range(episodes):
        observation, _ = env.reset(seed=None if index else seed)
        totals.append(0)
        for _ in range(env.unwrapped.scenario.n_ttis):
            observation, *_, info = env.step(policy(observation))
            totals[-1] += info["rate"]
    return totals


def test_it_plays_the_episodes_of_a_seeded_environment():
    report = compare([half, "online-know"], "EHOFDMA-v0", episodes=260, seed=3, n_ttis=4)
    env = gym.make("EHOFDMA-v0", n_ttis=4)
    assert report.rates["half"].tolist() == totals_by_hand(env, half, 260, seed=3)
    last = env.unwrapped.scenario, env.unwrapped.episode
    assert report.rates["online-know"][-1] == solve("online-know", *last).total_rate
    assert report.yardstick[-1] == solve("offline-optimal", *last).total_rate


def test_a_function_sees_each_episode_in_order():
    seen = []

    def watcher(observation):
        seen.append(round(float(observation["time_left"][0]) * 3))
        return 20

    compare(watcher, episodes=2, n_ttis=3, action="discrete")
    assert seen == [3, 2, 1, 3, 2, 1]


@pytest.mark.parametrize(
    ("module", "algorithm", "action", "flat"),
    [
        ("stable_baselines3", "PPO", "budget", False),
        ("stable_baselines3", "PPO", "power", True),
        ("stable_baselines3", "DQN", "discrete", False),
        ("sb3_contrib", "MaskablePPO", "allocation", False),
    ],
)
def test_a_model_is_compared_in_one_call(module, algorithm, action, flat):
    kind = getattr(pytest.importorskip(module), algorithm)
    sizes = {"n_ttis": 3, "n_subcarriers": 4, "n_users": 2}
    env = gym.make("EHOFDMA-v0", action=action, **sizes)
    env = gym.wrappers.FlattenObservation(env) if flat else env
    extra = {"buffer_size": 10} if algorithm == "DQN" else {}
    model = kind("MlpPolicy" if flat else "MultiInputPolicy", env, seed=0, **extra)

    def policy(observation):
        masks = {"action_masks": env.unwrapped.action_masks()} if action == "allocation" else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    expected = totals_by_hand(env, policy, 10, seed=eh_gym.TEST_SEED)
    assert compare({"mine": model}, episodes=10, **sizes).rates["mine"].tolist() == expected
    wrapper = gym.wrappers.FlattenObservation if flat else lambda env: env
    wrapped = compare({"mine": model}, episodes=10, action=action, wrapper=wrapper, **sizes)
    assert wrapped.rates["mine"].tolist() == expected
    with pytest.raises(ValueError, match="that it was trained with"):
        compare([model], episodes=1)


def test_a_model_keeps_its_normalisation():
    sb3 = pytest.importorskip("stable_baselines3")
    vectors = sb3.common.vec_env
    normaliser = vectors.VecNormalize(vectors.DummyVecEnv([lambda: gym.make("EHOFDMA-v0")]))
    model = sb3.PPO("MultiInputPolicy", normaliser, n_steps=64, seed=0).learn(64)

    def policy(observation):
        return model.predict(normaliser.normalize_obs(observation), deterministic=True)[0]

    report = compare([model, policy], episodes=5)
    assert report.rates["PPO"].tolist() == report.rates["policy"].tolist()


def test_given_recorded_and_generated_episodes(tmp_path):
    episodes = episodes_of(Scenario(), 4, seed=5)
    expected = compare("online-know", episodes=4, seed=5).rates["online-know"].tolist()
    assert compare("online-know", episodes=episodes).rates["online-know"].tolist() == expected
    eh_gym.save_episodes(tmp_path / "a.npz", episodes)
    recording = {"recording": tmp_path / "a.npz", "max_harvest": 0.112}
    recorded = compare("online-know", seed=0, split="all", **recording)
    assert recorded.rates["online-know"].tolist() == expected
    assert compare("online-know", **recording).rates["online-know"].tolist() == expected[1:2]
    generated = compare("online-know", episodes=2, generator=lambda scenario, rng: episodes[2])
    assert generated.rates["online-know"].tolist() == [expected[2]] * 2


def test_solar_comparisons_use_the_test_split():
    report = compare("naive", "EHOFDMASolar-v0", episodes=2, references=False)
    env = gym.make("EHOFDMASolar-v0", split="test")
    env.reset(seed=eh_gym.TEST_SEED)
    first = solve("naive", env.unwrapped.scenario, env.unwrapped.episode)
    assert report.rates["naive"][0] == first.total_rate


@pytest.mark.filterwarnings("ignore:naive does not model")
def test_a_policy_that_breaks_qos_ranks_last_and_infeasible_episodes_are_counted():
    scenario = Scenario.of("EHOFDMAHybrid-v0")
    episodes = episodes_of(scenario, 20)
    episodes.append(Episode(episodes[0].gains * 1e-4, episodes[0].harvest))
    report = compare(["naive", "hybrid-online", "hybrid-rounded"], scenario, episodes=episodes)
    rows = report.summary()
    assert report.feasible.tolist() == [True] * 20 + [False]
    assert rows["naive"]["rate"] > rows["hybrid-online"]["rate"]
    assert list(rows) == ["hybrid-rounded", "hybrid-online", "naive"]
    for text in ("naive (breaks QoS)", "Infeasible: 1 of 21", "LP bound", "Jain's", "Grid"):
        assert text in str(report)
    users = solve("naive", scenario, episodes[0]).user_rates
    assert report.fairness["naive"][0] == pytest.approx(1 / (1 + users.var() / users.mean() ** 2))


def test_the_milp_is_the_yardstick_on_request():
    pytest.importorskip("cvxpy")
    scenario = Scenario.of("EHOFDMAHybrid-v0", n_ttis=2, n_subcarriers=3, n_users=2)
    exact = compare("hybrid-optimal", scenario, episodes=3, yardstick="optimum")
    assert exact.yardstick_name == "optimum"
    assert exact.summary()["hybrid-optimal"]["share"] == 1
    assert (
        exact.yardstick <= compare("hybrid-online", scenario, episodes=3).yardstick + 1e-6
    ).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["online-knw"]}, "unknown policy 'online-knw': did you mean 'online-know'"),
        ({"policies": ["no/such/run"]}, "no/such/run"),
        ({"policies": [3]}, "a policy is a name"),
        ({"policies": []}, "no policy"),
        ({"policies": ["naive", "naive"]}, "two policies are called 'naive'"),
        ({"env": "EHOFDMA-v1"}, "unknown environment"),
        ({"episode": 3}, "did you mean 'episodes'"),
        ({"episodes": 0}, "episodes must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 2**62}, "kept for training"),
        ({"jobs": 0}, "jobs must be"),
        ({"yardstick": "best"}, "unknown yardstick"),
        ({"options": {"naive": {"gap": 1}}}, "naive takes no options"),
        ({"options": {"other": {}}}, "unknown policy in options"),
        ({"policies": [lambda observation: [np.nan]]}, "NaN"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"policies": ["naive"], "episodes": 1, **arguments})
