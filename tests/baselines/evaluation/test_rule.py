"""A policy's number in a report is what the user's own loop gives, however the work is split."""

import os
import sys
import tempfile
from contextlib import suppress
from functools import reduce

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.random import uniform

from eh_gym import Episode
from eh_gym.baselines import Policy, compare
from eh_gym.envs.actions import MODES
from tests import expected
from tests.baselines.evaluation import own_loop as users
from tests.baselines.evaluation.own_loop import QUICK, SMALL, WRAPPERS, half, own_loop

pytestmark = pytest.mark.usefixtures("small_chunks")

KINDS = [users.Plain, users.Forgetful, users.Remembering, users.PrivateDice, users.GlobalDice]
TRAFFIC = {"packet_bits": 900, "arrival_rate": 0.6, "deadline": 2, "wake_energy": 0.01}
EPISODES = 12


def stop_halfway(done, total):
    if done > total / 2:
        raise KeyboardInterrupt


def played(make, how, **keywords):
    """A report of `make()`, which gives a new policy as a new process would have it."""
    keywords |= {"episodes": EPISODES, "references": False}
    if how != "resumed":
        return compare({"mine": make()}, jobs=2 if how == "workers" else 1, **keywords)
    with tempfile.TemporaryDirectory() as folder:
        with suppress(KeyboardInterrupt):
            compare({"mine": make()}, checkpoint=folder, progress=stop_halfway, **keywords)
        return compare({"mine": make()}, checkpoint=folder, **keywords)


@settings(max_examples=50)
@given(
    st.lists(st.sampled_from(sorted(WRAPPERS)), max_size=3),
    st.sampled_from([mode for mode in MODES if mode != "handover"]),
    st.sampled_from(KINDS),
    st.sampled_from(["alone", "workers", "resumed"]),
    st.integers(0, 99),
)
def test_a_report_equals_the_users_own_loop(names, action, kind, how, seed):
    def wrapper(env):
        return reduce(lambda env, name: WRAPPERS[name](env), names, env)

    changes = SMALL | (TRAFFIC if action == "bid" else {"grid_power": 0.01 * (seed % 2)})

    def env():
        return gym.make("EHOFDMA-v0", action=action, **changes)

    rates, spent = own_loop(env(), kind(wrapper(env())), EPISODES, seed, wrapper)
    report = played(
        lambda: Policy(kind(wrapper(env())), wrapper=wrapper, action=action),
        how,
        seed=seed,
        **changes,
    )
    assert report.rates["mine"].tolist() == rates.tolist()
    assert report.spent["mine"] == pytest.approx(spent)
    assert any("independent=True" in note for note in report.notes) == (how != "alone")


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from(sorted(set(WRAPPERS) - {"normalise"})), max_size=2),
    st.sampled_from([users.Plain, users.Forgetful, users.GlobalDice]),
    st.sampled_from(["workers", "resumed"]),
    st.integers(0, 99),
)
def test_an_independent_policy_gives_the_same_however_the_work_is_split(names, kind, how, seed):
    def wrapper(env):
        return reduce(lambda env, name: WRAPPERS[name](env), names, env)

    def make():
        return Policy(kind(wrapper(env)), wrapper=wrapper, independent=True, key="v1")

    env = gym.make("EHOFDMA-v0", **SMALL)
    alone, split = (played(make, way, seed=seed, **SMALL) for way in ("alone", how))
    assert split.rates["mine"].tolist() == alone.rates["mine"].tolist()
    assert split.notes == alone.notes
    # Random streams start anew in each episode, so then only the first is that of a loop.
    same = 1 if kind is users.GlobalDice or "sticky" in names else EPISODES
    looped = own_loop(env, make().policy, same, seed, wrapper)[0]
    assert alone.rates["mine"][:same].tolist() == looped.tolist()


def test_an_independent_policy_draws_other_numbers_in_each_episode():
    drawn = []
    mine = Policy(lambda _: drawn.append(uniform()) or [0.0], independent=True)  # noqa: NPY002
    compare({"mine": mine}, episodes=EPISODES, **QUICK)
    assert len(set(drawn)) == len(drawn) == EPISODES * SMALL["n_ttis"]


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(sorted(set(WRAPPERS) - {"normalise", "sticky"})), max_size=3),
    st.sampled_from([mode for mode in MODES if mode != "handover"]),
    st.sampled_from(["batched function", "model", "batched model"]),
)
def test_so_does_that_of_a_model_or_a_batched_policy(names, action, kind):
    sb3 = pytest.importorskip("stable_baselines3")

    def wrapper(env):
        return reduce(lambda env, name: WRAPPERS[name](env), [*names, "flatten"], env)

    changes = SMALL | (TRAFFIC if action == "bid" else {})
    env = gym.make("EHOFDMA-v0", action=action, **changes)
    plain = users.Plain(wrapper(env))
    model = sb3.A2C("MlpPolicy", wrapper(env), seed=100, policy_kwargs={"net_arch": [4]})
    model.policy.action_net.weight.data *= 60  # An untrained one hardly heeds what it sees.

    def one(seen):
        return model.predict(seen, deterministic=True)[0] if "model" in kind else plain(seen)

    policy = model if "model" in kind else lambda batch: [plain(seen) for seen in batch]
    mine = Policy(policy, wrapper=wrapper, action=action, batched="batched" in kind)
    report = compare({"mine": mine}, episodes=7, seed=0, references=False, **changes)
    assert report.rates["mine"].tolist() == own_loop(env, one, 7, 0, wrapper)[0].tolist()


class Sealed:
    """It cannot be copied, pickled or looked into, and it logs where it is called."""

    def __init__(self):
        self.calls = []

    def __call__(self, observation):
        self.calls.append((os.getpid(), round(float(observation["time_left"][0]), 1)))
        return [0.0]

    def __reduce_ex__(self, protocol):
        pytest.fail("the policy was copied or pickled")


@pytest.mark.parametrize("how", [{}, {"jobs": 2}, {"checkpoint": "chunks"}])
def test_the_object_itself_plays_each_episode_once_in_this_process(how, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mine = Sealed()
    compare({"mine": mine, "naive": "naive"}, episodes=EPISODES, **how, **QUICK)
    assert mine.calls == [(os.getpid(), left) for left in (1, 0.8, 0.6, 0.4, 0.2)] * EPISODES


@pytest.mark.parametrize("jobs", [1, 2])
def test_policies_that_share_a_stream_play_as_in_one_loop_after_the_other(jobs):
    def make():
        rng = np.random.default_rng(3)
        return {"a": lambda _: rng.uniform(-1, 1, 1), "b": lambda _: rng.uniform(0, 1, 1)}

    report = compare(make(), episodes=EPISODES, jobs=jobs, **QUICK)
    for label, policy in make().items():
        expected = own_loop(gym.make("EHOFDMA-v0", **SMALL), policy, EPISODES)[0]
        assert report.rates[label].tolist() == expected.tolist()


def test_the_seed_reaches_a_random_function_that_was_imported_by_name():
    def rates(callers_seed, **others):
        np.random.seed(callers_seed)  # noqa: NPY002
        policies = {**others, "mine": lambda _: [uniform(-1, 1)]}  # noqa: NPY002
        return compare(policies, episodes=EPISODES, **QUICK).rates["mine"].tolist()

    assert rates(1) == rates(2) == rates(3, other=lambda _: [uniform(0, 1)])  # noqa: NPY002


def test_a_solver_is_independent_unless_it_says_otherwise():
    def solver(scenario, episode):
        calls.append(os.getpid())
        return np.zeros((2, 5, 3), int)

    for independent, here in ((None, 2), (False, EPISODES)):  # Two are played to check a worker.
        calls = []
        mine = Policy(solver, sees="episode", independent=independent)
        assert not compare({"mine": mine}, episodes=EPISODES, jobs=2, **QUICK).notes
        assert len(calls) == here


def test_progress_rises_to_the_total_with_any_mix_of_policies(tmp_path):
    for kept in (0, EPISODES // 2):  # Of the four players, naive and the optimum are kept.
        heard = []
        policies = {"a": half, "b": half, "naive": "naive"}
        tell = {"checkpoint": tmp_path, "progress": lambda *now, log=heard: log.append(now)}
        compare(policies, episodes=EPISODES, **tell, **QUICK)
        assert heard == sorted(heard)
        assert (heard[0], heard[-1]) == ((kept, EPISODES), (EPISODES, EPISODES))


def test_global_streams_are_each_policys_own_and_are_left_as_they_were():
    def dice(observation):
        return np.random.uniform(-1, 1, 1)  # noqa: NPY002

    np.random.seed(5)  # noqa: NPY002
    report = compare({"a": dice, "b": dice}, episodes=EPISODES, **QUICK)
    assert report.rates["a"].tolist() == report.rates["b"].tolist()
    assert np.random.random() == np.random.RandomState(5).random()  # noqa: NPY002


@pytest.mark.parametrize("how", ["alone", "workers", "resumed"])
def test_a_generator_that_walks_through_data_gives_each_episode_once(how):
    env = gym.make("EHOFDMA-v0", **SMALL).unwrapped
    episodes = [(env.reset(seed=seed), env.episode)[1] for seed in range(EPISODES)]

    class Walker:
        position = -1

        def __call__(self, scenario, rng):
            self.position += 1
            return episodes[self.position % EPISODES]

    report = played(lambda: half, how, generator=Walker(), **SMALL)
    expected = compare({"mine": half}, episodes=episodes, **QUICK)
    assert report.rates["mine"].tolist() == expected.rates["mine"].tolist()
    assert "generator gives different episodes" in report.notes[0]


@expected.ties
def test_a_generators_episodes_may_be_kept_in_a_file(monkeypatch):
    def generate(scenario, rng):
        return Episode(1e-10 * rng.random(scenario.shape), 0.1 * rng.random(scenario.n_ttis))

    expected = played(lambda: half, "alone", generator=generate, **SMALL).rates["mine"]
    monkeypatch.setattr(sys.modules[compare.__module__], "_MOST_IN_MEMORY", 100)
    found = played(lambda: half, "alone", generator=generate, **SMALL).rates["mine"]
    assert found.all()
    assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("error", [TimeoutError, ValueError, ConnectionError])
@pytest.mark.parametrize("sees", ["observation", "state", "episode"])
def test_an_error_in_a_policy_is_raised_with_its_label(error, sees):
    def failing(*_):
        raise error("my model server")

    with pytest.raises(error, match="my model server") as caught:
        compare({"flaky": Policy(failing, sees=sees), "fine": half}, episodes=2, **QUICK)
    assert caught.value.__notes__ == ["This was the policy 'flaky', in episode 0."]
