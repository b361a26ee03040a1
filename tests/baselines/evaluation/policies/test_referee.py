import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode, Scenario
from eh_gym.baselines import Policy, compare, solve
from tests.baselines.evaluation.own_loop import QUICK, SMALL, DropsOptions, Repeat, half
from tests.baselines.plain import episodes_of


def through(wrapper, episodes=4, policy=half):
    return compare({"mine": policy}, wrapper=wrapper, episodes=episodes, **QUICK)


class Reseeds(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=42)


class Brightens(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        self.env.reset(seed=seed, options=options)
        old = self.unwrapped.episode
        return self.env.reset(options={"episode": Episode(old.gains, 2 * old.harvest)})


class Skips(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        self.env.reset(seed=seed)
        return self.env.reset()


class Restarts(gym.Wrapper):
    def step(self, action):
        result = super().step(action)
        self.env.reset()
        return result


class Recharges(gym.Wrapper):
    def step(self, action):
        self.unwrapped._cells.stations["battery"] += 0.01
        return super().step(action)


class TakesNoOptions(gym.Wrapper):
    """Gymnasium's NumpyToTorch, likewise, fails on an option that is no array."""

    def reset(self, *, seed=None, options=None):
        assert options is None
        return self.env.reset(seed=seed)


class PicksSeeds(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=42, options=options)


@pytest.mark.parametrize("wrapper", [DropsOptions, TakesNoOptions, PicksSeeds])
@pytest.mark.parametrize("batched", [False, True])
def test_given_episodes_reach_the_environment(wrapper, batched):
    episodes = episodes_of(Scenario(**SMALL), 3, seed=9)
    policy = Policy(lambda seen: seen["battery"], batched=batched)
    wrapped, bare = (through(each, episodes, policy).rates["mine"] for each in (wrapper, None))
    assert wrapped.tolist() == bare.tolist()


def test_minaris_collector_neither_reseeds_nor_stores_the_episode(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    collector = pytest.importorskip("minari").DataCollector
    recorded = through(collector, policy=lambda _: np.zeros(1, np.float32))
    assert recorded.rates["mine"].tolist() == through(None).rates["mine"].tolist()


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (Brightens, "swapped the episode"),
        (Restarts, "a wrapper reset the environment in the middle"),
        (Recharges, "changed the battery"),
        (lambda env: None, "wrapper must return the environment"),
        (lambda env: gym.make("EHOFDMA-v0"), "another scenario"),
        ([Repeat], "wrapper must be a function"),
    ],
)
def test_a_wrapper_that_changes_the_problem_is_refused(wrapper, message):
    with pytest.raises(ValueError, match=message):
        through(wrapper)


class ResetsAtOnce(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, info = super().step(action)
        return self.env.reset()[0] if terminated else observation, reward, False, truncated, info


class TakesNoKeywords(gym.Wrapper):
    def reset(self, seed=None):
        return self.env.reset()


class AsksTwice(gym.Wrapper):
    def step(self, action):
        self.first = not getattr(self, "first", False)
        return (None, 0.0, False, False, {}) if self.first else super().step(action)


@pytest.mark.parametrize(
    "wrapper",
    [
        ResetsAtOnce,
        TakesNoKeywords,
        AsksTwice,
        Reseeds,
        Skips,
        lambda _: gym.make("EHOFDMA-v0", **SMALL),
    ],
)
def test_an_unusual_but_harmless_wrapper_changes_nothing(wrapper):
    report = through(wrapper)
    assert report.rates["mine"].tolist() == through(None).rates["mine"].tolist()
    assert not report.notes


class Peeks(gym.ObservationWrapper):
    def observation(self, observation):
        return self.unwrapped.episode.harvest


@pytest.mark.parametrize(
    ("wrapper", "note"),
    [
        (lambda env: gym.wrappers.TimeLimit(env, 2), "ended early"),
        (Peeks, "could see the future"),
    ],
)
def test_what_a_wrapper_does_to_the_number_is_noted(wrapper, note):
    (found,) = through(wrapper).notes
    assert found.startswith("mine ")
    assert note in found


def test_solve_leaves_the_ttis_after_an_early_end_silent_and_warns():
    scenario = Scenario(**SMALL)
    (episode,) = episodes_of(scenario, 1)
    with pytest.warns(UserWarning, match="ended early"):
        short = solve(half, scenario, episode, wrapper=lambda env: gym.wrappers.TimeLimit(env, 2))
    assert np.array_equal(short.rates, solve(half, scenario, episode).rates * [1, 1, 0, 0, 0])


def test_a_wrapper_can_ask_for_full_info():
    class Fair(gym.Wrapper):
        def step(self, action):
            observation, _, *rest = super().step(action)
            return observation, rest[-1]["user_rates"].min(), *rest

    report = compare({"mine": half}, wrapper=Fair, full_info=True, episodes=4, **QUICK)
    assert report.rates["mine"].tolist() == through(None).rates["mine"].tolist()
