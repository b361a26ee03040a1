import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym import Scenario
from eh_gym.agents.features.portable.rate_curves import RateCurves
from eh_gym.agents.learnable.translator import Translator, setup_of
from eh_gym.baselines.common.playing import budget_action
from eh_gym.envs.cells import Cells
from eh_gym.episodes.source import Source
from eh_gym.radio.physics import constants_of

KINDS = [
    ("EHOFDMA-v0", "budget"),
    ("EHOFDMA-v0", "discrete"),
    ("EHOFDMA-v0", "allocation"),
    ("EHOFDMASolar-v0", "budget"),
    ("EHOFDMAHybrid-v0", "weighted"),
    ("EHOFDMATraffic-v0", "bid"),
    ("EHOFDMALink-v0", "link"),
]
POWERS = "max_harvest battery_capacity initial_battery grid_power circuit_power wake_energy"


def scaled(s, k):
    """The same cell with powers × k and gains / k."""
    powers = {name: getattr(s, name) * k for name in POWERS.split()}
    return s.replace(reference_gain=s.reference_gain / k, **powers)


def features(s, mode, batch, ttis=6):
    """What a recipe sees while every cell spends the same share of its battery."""
    cells, seen = Cells(s, batch), []
    recipe = Translator(setup_of(s, mode, None, None), cells.gains)
    for _ in range(ttis):
        rows = recipe.observe(cells.observe())
        seen.append(recipe.recipe.wiring.join(rows, np) if isinstance(rows, dict) else rows)
        cells.step("budget", np.full((cells.size, 1), -0.2))
    return np.array(seen), recipe.recipe.wiring


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), circuit=st.sampled_from([0, 0.004]), flat=st.booleans())
def test_a_rate_curve_lists_what_the_environment_gives_for_each_budget(seed, circuit, flat):
    sizes = {"n_subcarriers": 3, "n_users": 2, "battery_capacity": 1e4, "initial_battery": 1e4}
    s = Scenario(circuit_power=circuit, **sizes)
    batch = Source(s).draw(seed, 0, 1)
    if flat:  # Equal subcarriers tie at every step.
        batch.gains[:, :, :, 1:] = batch.gains[:, :, :, :1]
    curves = RateCurves.empty(s, 1)
    curves.trace(constants_of(s), np.ones(1, bool), batch.gains[:, 0, 0].copy())
    costs, rates = curves.costs[0], curves.rates[0]
    states = np.flatnonzero(costs[1:] < s.battery_capacity)
    envs = gym.make_vec("EHOFDMA-v0", num_envs=len(states), scenario=s)
    envs.reset(options={"episode": batch.episode(0)})
    limits = (costs[states] + costs[states + 1]) / 2
    info = envs.step(budget_action(limits, np.full(len(states), s.battery_capacity)))[-1]
    assert len(states) > 20
    np.testing.assert_allclose(info["rate"], rates[states])
    np.testing.assert_allclose(info["spent"], costs[states], rtol=1e-9)


@pytest.mark.parametrize(("env_id", "mode"), KINDS)
@pytest.mark.parametrize("k", [1e-7, 1e3])
def test_features_have_no_units(env_id, mode, k):
    s = Scenario.of(env_id)
    one, other = (features(x, mode, Source(x).draw(1, 0, 4))[0] for x in (s, scaled(s, k)))
    assert one.std() > 0.1
    np.testing.assert_allclose(other, one, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("env_id", "mode"), KINDS)
def test_features_show_nothing_ahead(env_id, mode):
    s = Scenario.of(env_id)
    batch, other = Source(s).draw(1, 0, 4), Source(s).draw(2, 0, 4)
    spliced = batch.each(np.copy)
    for name in ("gains", "harvest", "reports"):
        getattr(spliced, name)[:, :, 3:] = getattr(other, name)[:, :, 3:]
    spliced.arrivals[:, 3:] = other.arrivals[:, 3:]
    one, two = (features(s, mode, each)[0] for each in (batch, spliced))
    np.testing.assert_array_equal(one[:3], two[:3])
    assert not np.array_equal(one[3], two[3])


@pytest.mark.parametrize(("env_id", "mode"), KINDS)
def test_a_cell_s_features_do_not_depend_on_its_neighbours(env_id, mode):
    s = Scenario.of(env_id)
    batch = Source(s).draw(1, 0, 3)
    alone = features(s, mode, batch.each(lambda part: part[2:]))[0]
    np.testing.assert_allclose(features(s, mode, batch)[0][:, 2:], alone, atol=1e-5)


@pytest.mark.parametrize(("env_id", "mode"), KINDS)
def test_a_cell_with_no_energy_or_no_channel_has_finite_features(env_id, mode):
    s = Scenario.of(env_id)
    batch = Source(s).draw(1, 0, 2)
    batch.gains[0] = batch.reports[0] = batch.harvest[1] = 0
    assert np.isfinite(features(s, mode, batch)[0]).all()
