import warnings

import gymnasium as gym
import pytest

from eh_gym.baselines import Policy, compare
from eh_gym.envs import EHOFDMAEnv
from tests.baselines.evaluation.own_loop import QUICK, SMALL, half, own_loop


@pytest.fixture
def register():
    def register(entry_point="eh_gym.envs:EHOFDMAEnv", **keywords):
        gym.register("Mine-v0", entry_point, **keywords)
        return "Mine-v0"

    yield register
    gym.registry.pop("Mine-v0", None)


class Cautious(EHOFDMAEnv):
    """It shows the battery alone, and scales every action."""

    def __init__(self, scale=0.5, **keywords):
        super().__init__(**keywords)
        self.scale, self.observation_space = scale, self.observation_space["battery"]

    def reset(self, **keywords):
        observation, info = super().reset(**keywords)
        return observation["battery"], info

    def step(self, action):
        observation, *rest = super().step(self.scale * action - 0.5)
        return observation["battery"], *rest


def echo(observation):
    return observation[:1]


def test_a_variant_brings_its_scenario_and_action_mode(register):
    name = register(kwargs={"action": "discrete", **SMALL})
    report = compare({"mine": lambda _: 7, "naive": "naive"}, name, episodes=4, n_users=3)
    env = gym.make(name, n_users=3)
    assert report.scenario == env.unwrapped.scenario
    assert report.rates["mine"].tolist() == own_loop(env, lambda _: 7, 4)[0].tolist()
    assert not report.notes


def test_a_solar_variant_is_compared_on_its_test_split(register):
    name = register(kwargs={"scenario": "EHOFDMASolar-v0"})
    assert compare(half, name, episodes=1, **QUICK).scenario.split == "test"


@pytest.mark.parametrize("batched", [False, True])
def test_a_subclass_plays_with_its_own_observation_step_and_keywords(register, batched):
    wanted = own_loop(Cautious(0.9, **SMALL), echo, 4)[0].tolist()
    for env in (Cautious, register(Cautious)):
        policy = Policy(lambda seen: seen, batched=batched)
        report = compare({"mine": policy}, env, episodes=4, scale=0.9, **QUICK)
        assert report.rates["mine"].tolist() == wanted
        assert "without them" in report.notes[0]


def test_the_wrappers_of_a_spec_are_put_on(register):
    wrappers = (gym.wrappers.FlattenObservation.wrapper_spec(),)
    name = register(kwargs=SMALL, max_episode_steps=3, additional_wrappers=wrappers)
    report = compare(echo, name, episodes=4, references=False)
    assert report.rates["echo"].tolist() == own_loop(gym.make(name), echo, 4)[0].tolist()


class Fixed(EHOFDMAEnv):
    def __init__(self):
        super().__init__(**SMALL)

    def reset(self, *, seed=None, options=None):
        return super().reset(seed=7)


def test_a_subclass_that_picks_its_own_seed_still_plays_the_test_episodes():
    fixed = compare(half, Fixed, episodes=3, references=False)
    assert fixed.rates["half"].tolist() == compare(half, episodes=3, **QUICK).rates["half"].tolist()


@pytest.mark.parametrize(
    ("env", "keywords", "message"),
    [
        (Fixed, {"n_users": 3}, "Fixed does not take all of \\['n_users"),
        (Cautious, {"n_user": 3}, "did you mean 'n_users'"),
        ("CartPole-v1", {}, "not an eh-gym environment"),
        ("no_such_module:Mine-v0", {}, "cannot import"),
        (EHOFDMAEnv(), {}, "give its id"),
    ],
)
def test_an_environment_that_cannot_be_honoured_is_refused(env, keywords, message):
    with pytest.raises(ValueError, match=message):
        compare(half, env, episodes=2, references=False, **keywords)


def said(policies, **changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = compare(policies, episodes=3, **QUICK, **changes)
    return [str(each.message) for each in caught], report.notes


def test_a_saturated_channel_troubles_only_policies_that_observe_it():
    rules = ["online-know", Policy(lambda s: s.harvest, sees="state")]
    assert said(rules, probe_power=1e6) == ([], [])
    with pytest.raises(ValueError, match="set probe_power="):
        said({"a": half, "b": half}, probe_power=1e6)


def test_a_warning_is_given_once_however_many_environments_are_made():
    (warning,), (note,) = said({"a": half, "b": half}, reference_gain=1e-3)
    assert "would tie" in warning
    assert "would tie" in note


def test_a_scenario_in_which_nothing_can_be_sent_is_explained():
    warned, (note,) = said(["naive", half], battery_capacity=0)
    assert note.startswith("Nothing can be sent")
    assert not warned
