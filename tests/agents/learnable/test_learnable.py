import copy
import pickle
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector.utils import iterate
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym import Episode
from eh_gym._utils.checks import unreviewed
from eh_gym.agents import FeatureObservation, Learnable, LearnableVector, ShapedReward
from tests.agents.helpers import play

HYBRID, TRAFFIC = "EHOFDMAHybrid-v0", "EHOFDMATraffic-v0"
LOSSES = {"circuit_power": 0.01, "wake_energy": 0.02, "leakage": 0.02, "grid_power": 0.01}
CASES = [
    ("EHOFDMA-v0", {}, {}),
    ("EHOFDMA-v0", LOSSES, {"guided": True}),
    ("EHOFDMA-v0", {"action": "discrete", **LOSSES}, {}),
    ("EHOFDMA-v0", {"action": "allocation"}, {}),
    (
        "EHOFDMA-v0",
        {"battery_capacity": 0, "grid_power": 0.05, "shadowing_db": 8, "n_users": 1},
        {},
    ),
    ("EHOFDMASolar-v0", {}, {}),
    (HYBRID, {}, {}),
    (HYBRID, {"site": "miami", **LOSSES}, {"guided": False, "max_users": 9}),
    (TRAFFIC, {"deadline": 2, "arrival_rate": 0.5}, {}),
    (TRAFFIC, {"deadline": 3, "site": "miami", "full_info": True}, {"max_users": 8}),
]
each_case = pytest.mark.parametrize(("env_id", "changes", "options"), CASES)


def same(one, other):
    pairs = [(one[key], other[key]) for key in one] if isinstance(one, dict) else [(one, other)]
    for pair in pairs:
        np.testing.assert_allclose(*pair, atol=2e-5)


@each_case
@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_gymnasium_accepts_it(env_id, changes, options):
    env = Learnable(gym.make(env_id, n_ttis=5, **changes), **options)
    check_env(env, skip_render_check=True)
    again = gym.make(env.spec)
    assert (type(again), again.action_space) == (Learnable, env.action_space)
    env.reset(seed=1)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(action := env.action_space.sample())
    assert all(data_equivalence(twin.step(action), expected) for twin in twins)


@each_case
@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
def test_the_vector_is_gymnasium_s_own_of_single_ones(env_id, changes, options, autoreset):
    changes = {"n_ttis": 4, **changes}
    ours = LearnableVector(gym.make_vec(env_id, 3, autoreset_mode=autoreset, **changes), **options)
    single = [lambda: Learnable(gym.make(env_id, **changes), **options)] * 3
    theirs = gym.vector.SyncVectorEnv(single, autoreset_mode=autoreset)
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space
    same(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
    ours.action_space.seed(0)
    for step in range(12):
        if step == 2:  # From here on they are out of step.
            both = (
                each.reset(options={"reset_mask": np.arange(3) == 1}) for each in (ours, theirs)
            )
            same(*(seen for seen, _ in both))
        actions = ours.action_space.sample()
        one, other = ours.step(actions), theirs.step(actions)
        assert one[0] in ours.observation_space
        for part in range(4):
            same(one[part], other[part])
        for row in np.flatnonzero(other[4].get("_final_obs", [])):
            same(one[4]["final_obs"][row], other[4]["final_obs"][row])


@each_case
def test_the_manual_names_every_feature(env_id, changes, options):
    env = Learnable(gym.make(env_id, **changes), **options)
    seen, names = env.reset(seed=0)[0], env.feature_names
    parts = seen if isinstance(seen, dict) else {"cell": seen, "users": np.zeros(0)}
    assert [len(set(names[key])) for key in parts] == [x.shape[-1] for x in parts.values()]
    reference = (Path(__file__).parents[3] / "docs" / "api.md").read_text("utf-8")
    page = "".join(pydoc.locate(x).__doc__ for x in re.findall(r"::: (\S+Recipe)", reference))
    named = {name.partition("[")[0] for name in names["cell"] + names["users"]}
    assert named - set(re.findall(r"`(\w+)`", page)) == set()


def test_it_needs_no_torch():
    code = (
        "import sys; sys.modules.update(torch=None, stable_baselines3=None)\n"
        "import gymnasium as gym; from eh_gym.agents import Learnable, LearnableVector\n"
        "many = LearnableVector(gym.make_vec('EHOFDMA-v0', 4), 2, vary=True)\n"
        "for env in Learnable(gym.make('EHOFDMA-v0')), many:\n"
        "    env.reset(); env.step(env.action_space.sample())"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("wrapper", [Learnable, ShapedReward])
def test_with_traffic_the_reward_is_minus_the_dropped_bits(wrapper):
    env, dropped = wrapper(gym.make(TRAFFIC)), 0
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(64):
        _, reward, *_, info = env.step(env.action_space.sample())
        assert reward == pytest.approx(-info["dropped"] / (12 * 933), abs=1e-12)
        dropped += info["dropped"]
    assert dropped > 0


def test_the_reward_tells_policies_apart_more_clearly_than_the_rate():
    def returns(env, level):
        return np.array([play(env, lambda _: [level], seed)[2].sum() for seed in range(60)])

    shaped = {level: returns(Learnable(gym.make("EHOFDMA-v0")), level) for level in (-0.7, 0)}
    env = Learnable(gym.make("EHOFDMA-v0"))
    rates = {
        x: np.array([play(env, lambda _, x=x: [x], s)[0].sum() for s in range(60)]) for x in shaped
    }
    clarity = [(each[0] - each[-0.7]).mean() / each[0].std() for each in (shaped, rates)]
    assert clarity[0] > clarity[1] > 0


@pytest.mark.parametrize("env_id", [HYBRID, TRAFFIC])
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_a_user_s_row_and_actions_go_with_the_user(env_id, seed):
    alike = {"deadline": 4, "packet_bits": 3000} if env_id == TRAFFIC else {}
    one, other = (Learnable(gym.make(env_id, **alike), guided=False) for _ in range(2))
    seen, rng = one.reset(seed=seed)[0], np.random.default_rng(seed)
    e, order = one.unwrapped.episode, rng.permutation(6)
    arrivals = e.arrivals[:, order] if alike else None
    episode = Episode(e.gains[:, :, order], e.harvest, arrivals=arrivals)
    also = other.reset(options={"episode": episode})[0]
    same(also, {"cell": seen["cell"], "users": seen["users"][order]})
    user, action = int(rng.integers(6)), np.full(one.action_space.shape, -1, np.float32)
    action[0], action[1:].reshape(6, -1)[user] = 1, 1
    if alike:  # The auction takes users in turn, so only a lone bidder is sure of the same.
        full = Learnable(gym.make(env_id, arrival_rate=1, full_info=True, **alike))
        full.reset(seed=seed)
        assert np.flatnonzero(full.step(action)[4]["user_rates"]).tolist() in ([user], [])
    else:
        moved = np.append(1, action[1:][order])
        rates = one.step(action)[4]["user_rates"], other.step(moved)[4]["user_rates"]
        np.testing.assert_array_equal(rates[0][order], rates[1])


def test_gains_beyond_the_observation_s_range_are_not_lost():
    usual = Learnable(gym.make("EHOFDMA-v0"))
    with unreviewed():
        clipped = Learnable(gym.make("EHOFDMA-v0", probe_power=1e6))
    assert (clipped.unwrapped.reset(seed=0)[0]["channel"] == 1).mean() > 0.5
    np.testing.assert_allclose(clipped.reset(seed=0)[0], usual.reset(seed=0)[0], atol=1e-4)


@pytest.mark.parametrize("env_id", ["EHOFDMA-v0", TRAFFIC])
def test_a_twist_underneath_carries_over(env_id):
    def rewards(env):
        return play(Learnable(env), lambda _: np.full(env.action_space.shape, 0.1))[2]

    fined = gym.wrappers.TransformReward(gym.make(env_id), lambda reward: reward - 0.1)
    assert (rewards(fined) < rewards(gym.make(env_id)) - 0.05).all()
    env = gym.make(env_id)
    blind = gym.wrappers.TransformObservation(
        env, lambda seen: seen | {"channel": 0 * seen["channel"] - 1}, env.observation_space
    )
    gains = [scale * np.ones(env.unwrapped.scenario.shape) for scale in (1e-13, 1e-12)]
    arrivals = np.full(gains[0].shape[::2], 1500) if env_id == TRAFFIC else None
    episodes = [Episode(each, np.full(len(each), 0.05), arrivals=arrivals) for each in gains]
    same(*(Learnable(blind).reset(options={"episode": each})[0] for each in episodes))


@pytest.mark.parametrize("vary", [False, True, 0.01, 1.0])
@pytest.mark.parametrize("seed", [None, 3])
def test_copies_share_their_episodes_and_none_comes_back(vary, seed):
    envs = LearnableVector(gym.make_vec("EHOFDMA-v0", 24, n_ttis=3), copies=3, vary=vary)
    envs.unwrapped.np_random = np.random.default_rng(0)  # It stands in for the system's entropy.
    seen, found = envs.reset(seed=seed)[0], []
    for _ in range(30):
        together = seen.reshape(8, 3, -1)
        assert (together == together[:, :1]).all()
        found += [row.tobytes() for row in together[:, 0] if row.any()]
        seen = envs.step(np.zeros((24, 1)))[0]
    assert len(set(found)) == len(found) > 100


@pytest.mark.parametrize("env_id", ["EHOFDMA-v0", HYBRID, TRAFFIC])
@pytest.mark.parametrize("autoreset", ["next-step", "same-step"])
def test_varied_scenarios_keep_the_spaces_and_follow_the_seed(env_id, autoreset):
    def rollout(envs):
        steps = [envs.reset(seed=7)[0]]
        envs.action_space.seed(0)
        return steps + [envs.step(envs.action_space.sample())[:3] for _ in range(120)]

    plain = gym.make_vec(env_id, 8, n_ttis=6, autoreset_mode=autoreset)
    envs = LearnableVector(plain, vary=True, max_users=10)
    steps = rollout(envs)
    assert data_equivalence(steps, rollout(envs))
    assert all(seen in envs.observation_space and np.isfinite(r).all() for seen, r, _ in steps[1:])
    gaps = [set(np.diff(np.flatnonzero(ends))) for ends in np.transpose([s[2] for s in steps[1:]])]
    assert gaps[0] == {6 + (autoreset == "next-step")}
    assert len(gaps[-1]) > 1
    first = next(iterate(envs.observation_space, steps[0]))
    same(first, Learnable(gym.make(env_id, n_ttis=6), max_users=10).reset(seed=7)[0])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Learnable(gym.make("CartPole-v1")), "one eh-gym environment"),
        (lambda: Learnable(gym.make_vec("EHOFDMA-v0", 2)), "see LearnableVector"),
        (lambda: Learnable(gym.make("EHOFDMA-v0", action="power")), "needs action='budget'"),
        (lambda: Learnable(gym.make(TRAFFIC, action="budget")), "needs action='weighted' or 'bid'"),
        (lambda: Learnable(gym.make(TRAFFIC), guided=True), "a guided action needs"),
        (lambda: Learnable(gym.make(TRAFFIC), max_users=3), "max_users must be"),
        (lambda: Learnable(ShapedReward(gym.make(HYBRID))), "work of ShapedReward"),
        (lambda: Learnable(FeatureObservation(gym.make(HYBRID))), "plain observation"),
        (lambda: Learnable(Learnable(gym.make(HYBRID))), "plain observation"),
        (lambda: LearnableVector(gym.make(HYBRID)), "native vector"),
        (lambda: LearnableVector(gym.make_vec(HYBRID, 2, "sync")), "native vector"),
        (lambda: LearnableVector(gym.make_vec(HYBRID, 6), copies=4), "multiple of copies"),
        (lambda: LearnableVector(gym.make_vec(HYBRID, 6), copies=0), "copies must be"),
        (lambda: LearnableVector(gym.make_vec(HYBRID, 2), vary="no"), "vary must be"),
        (
            lambda: LearnableVector(gym.make_vec(HYBRID, 2, generator=print), vary=True),
            "a generator or a recording",
        ),
        (
            lambda: LearnableVector(gym.vector.VectorWrapper(gym.make_vec(HYBRID, 2)), vary=True),
            "would lack VectorWrapper",
        ),
    ],
)
def test_a_misuse_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize("mode", ["budget", "discrete"])
@pytest.mark.parametrize("vector", [False, True])
def test_a_bad_action_is_refused_and_changes_nothing(mode, vector):
    def make():
        if vector:
            return LearnableVector(gym.make_vec("EHOFDMA-v0", 8, action=mode), vary=True)
        return Learnable(gym.make("EHOFDMA-v0", action=mode))

    env, twin = make(), make()
    good = env.action_space.sample()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(good)
    env.reset(seed=0), twin.reset(seed=0)
    bad = np.array(good, float)
    bad.flat[-1] = np.nan if mode == "budget" else 21
    for action, cause in [(bad, "NaN|whole numbers"), (np.zeros((2, 2)), "shape")]:
        with pytest.raises(ValueError, match=cause):
            env.step(action)
    assert data_equivalence(env.step(good), twin.step(good))
