import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym import Episode
from eh_gym.agents.features.portable.energy import ValueRecipe
from eh_gym.agents.features.portable.recipe import Setup
from eh_gym.agents.features.wrapped.memory import PRICE, Memory
from eh_gym.agents.networks import charge_value
from eh_gym.baselines import compare
from eh_gym.cli import main


def outlook_of(s, observation):
    recipe = ValueRecipe(
        Setup(s, "budget", ValueRecipe, False, s.n_users), len(observation["battery"])
    )
    recipe.see(observation)
    return recipe.outlook


def today(s, observation, outputs):
    """The action, and the worth of the charge at the ends of its intervals."""
    outlook, charges = outlook_of(s, observation), charge_value.charges_of(s, outputs.shape[1])
    return charge_value.spend(outlook, outputs), charges, outlook.cells["unit"]


def version_1(s, observation, outputs):
    memory, charges = Memory(s), s.battery_capacity * np.linspace(0, 1, 7) ** 1.5
    memory.update(observation)
    unit = PRICE * s.n_subcarriers * s.mcs_rates[-1] / memory.nominal
    return charge_value.spend_v1(memory, outputs), charges, unit


@pytest.mark.parametrize("decide", [today, version_1])
@settings(max_examples=10)
@given(
    seed=st.integers(0, 10**6),
    changes=st.sampled_from([{}, {"grid_power": 0.01}, {"leakage": 0.1, "circuit_power": 0.002}]),
)
def test_no_budget_beats_the_one_chosen(decide, seed, changes):
    """Brute force through the environment, over 2,000 budgets."""
    rng = np.random.default_rng(seed)
    sizes = {"n_ttis": 2, "n_subcarriers": 3, "n_users": 2, "initial_battery": rng.uniform(0, 0.2)}
    envs = gym.make_vec("EHOFDMA-v0", num_envs=2001, **sizes, **changes)
    s = envs.unwrapped.scenario
    episode = Episode(rng.exponential(1e-12, s.shape), np.zeros(2))
    outputs = np.sort(rng.normal(size=(1, 6)))[:, ::-1].copy()
    first = {k: v[:1] for k, v in envs.reset(options={"episode": episode})[0].items()}
    action, charges, unit = decide(s, first, outputs)
    after, *_, info = envs.step(np.vstack([action, np.linspace(-1, 1, 2000)[:, None]]))
    values = np.cumsum([0, *np.exp(outputs[0]) * np.diff(charges)])
    stored = np.interp(after["battery"][:, 0] * s.battery_capacity, charges, values)
    worth = info["rate"] + stored * unit
    assert worth[0] >= worth.max() - 0.01


def test_waking_cannot_make_a_large_worth_feed_on_itself():
    envs = gym.make_vec("EHOFDMASolar-v0", 64, wake_energy=0.1, circuit_power=0.002)
    outlook = outlook_of(envs.unwrapped.scenario, envs.reset(seed=0)[0])
    targets = charge_value.marginal_worths(outlook, np.full((64, 24), 12.0))
    assert (targets / outlook.cells["unit"][:, None]).max() == pytest.approx(np.exp(12), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "more"), [("value", ["--steps", "60000"]), ("ppo", ["--steps", "300000"])]
)
def test_training_beats_online_know(algorithm, more, tmp_path):
    pytest.importorskip("sb3_contrib")
    quick = ["--episodes", "0", "--hyper", "validations=1", "validation_episodes=10"]
    assert main(["train", "--algo", algorithm, "--out", str(tmp_path), *quick, *more]) == 0
    report = compare({"agent": tmp_path}, episodes=1000, yardstick="bound")
    gap, margin = report.difference("agent", "online-know")
    assert gap > margin
