"""A policy that reads the user's own environment would act on an episode that is not in play."""

import threading
import types

import gymnasium as gym
import pytest

from eh_gym.agents import make_vec_env
from eh_gym.baselines import Policy, compare, controller
from tests.baselines.evaluation.own_loop import QUICK, SMALL, own_loop

ENV = gym.make("EHOFDMA-v0", **SMALL)


def battery():
    return ENV.unwrapped.state.battery


def through_a_helper(observation):
    return [battery()]


class Base:
    def level(self):
        return sum(battery() for _ in range(2))


class WithALock(Base):
    def __init__(self):
        self.lock = threading.Lock()

    def __call__(self, observation):
        return [self.level()]


def with_a_controller():
    act = controller("online-know", ENV)
    return lambda observation: act()


def through_a_module():
    module = types.ModuleType("setup")
    module.env = ENV
    return lambda observation: [module.env.unwrapped.state.battery]


@pytest.mark.parametrize(
    "make", [lambda: through_a_helper, WithALock, with_a_controller, through_a_module]
)
def test_reading_an_environment_of_ones_own_is_refused(make):
    ENV.reset(seed=0)
    before = battery()
    with pytest.raises(ValueError, match="reads an environment that is not in play"):
        compare(make(), episodes=2, **QUICK)
    assert battery() == before


def test_a_policy_may_simulate_in_an_environment_that_it_resets():
    simulator = gym.make("EHOFDMA-v0", **SMALL)

    def planner(observation):
        simulator.reset(seed=1)
        return observation["battery"] - simulator.unwrapped.state.battery

    wanted = own_loop(ENV, planner, 3)[0].tolist()
    assert compare(planner, episodes=3, **QUICK).rates["planner"].tolist() == wanted


@pytest.mark.usefixtures("small_chunks")
def test_a_policy_may_read_the_environment_that_its_wrapper_was_given_but_no_other():
    held = []

    def wrapper(env):
        held.append(env.unwrapped)
        return env

    def reader(observation):
        return [held[-1].state.battery]

    wanted = own_loop(ENV, through_a_helper, 12)[0].tolist()
    policy = Policy(reader, wrapper=wrapper)
    assert compare({"a": policy}, episodes=12, **QUICK).rates["a"].tolist() == wanted
    first = Policy(lambda _: [held[0].state.battery], wrapper=wrapper)
    with pytest.raises(ValueError, match="not in play"):
        compare({"a": first}, episodes=12, **QUICK)


@pytest.mark.parametrize(
    "read", [lambda v: v.get_attr("state"), lambda v: v.env_method("action_masks")]
)
def test_a_vec_env_does_not_answer_from_its_cache(read):
    pytest.importorskip("stable_baselines3")
    venv = make_vec_env(action="allocation", **SMALL)
    venv.reset()
    read(venv)
    with pytest.raises(ValueError, match="not in play"):
        compare(lambda _: read(venv) and [0.0], episodes=1, **QUICK)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_scripts_classes_still_read_its_global_variables_afterwards(jobs):
    script = {"__name__": "__main__", "gym": gym, "LEVEL": -0.5, "SHIFT": 0.0}
    exec(
        "class Mine:\n"
        "    def __call__(self, observation): return [LEVEL]\n"
        "class Shifted(gym.ActionWrapper):\n"
        "    def action(self, action): return [action[0] + SHIFT]\n",
        script,
    )
    policy = {"p": Policy(script["Mine"](), wrapper=script["Shifted"], independent=True)}
    compare(policy, episodes=3, jobs=jobs, **QUICK)
    script.update(LEVEL=0.25, SHIFT=0.25)
    wanted = own_loop(ENV, lambda _: [0.5], 3)[0].tolist()
    assert compare(policy, episodes=3, jobs=jobs, **QUICK).rates["p"].tolist() == wanted
