import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

from eh_gym import Episode
from eh_gym.baselines import Infeasible, TooLarge, solve
from eh_gym.baselines.optimal import interior_point
from eh_gym.baselines.optimal.interior_point import bound
from tests.baselines.hybrid_referee import HYBRID, brute_force, cases, episodes, relaxation, tiny


def bound_or_none(scenario, episode):
    try:
        return bound(scenario, episode)
    except Infeasible:
        return None


def by_highs(scenario, episode):
    value = relaxation(scenario, episode)
    return None if value is None else pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"n_ttis": 1, "min_rate": 900},
        {"n_ttis": 4, "min_rate": 5400},
        {"n_ttis": 4, "min_rate": (0, 0, 100, 1000, 4000, 9000)},
        {"n_ttis": 4, "shadowing_db": 15},
        {"n_ttis": 4, "grid_power": 5},
        {"n_ttis": 6, "grid_power": 0, "battery_capacity": 0.05, "initial_battery": 0.05},
        {"n_ttis": 6, "grid_power": 0.01, "leakage": 0.2, "charge_efficiency": 0.7},
        {"n_ttis": 48, "n_subcarriers": 2, "n_users": 2, "site": "greensboro", "grid_power": 0},
    ],
)
def test_the_bound_is_what_highs_finds(changes):
    scenario = HYBRID.replace(**changes)
    for episode in episodes(scenario, 4):
        assert bound_or_none(scenario, episode) == by_highs(scenario, episode)


@settings(max_examples=200)
@given(tiny())
def test_no_schedule_beats_the_bound_and_infeasible_means_infeasible(problem):
    best, found = brute_force(*problem), bound_or_none(*problem)
    assert best is None or found >= best
    if problem[0].circuit_power == 0:
        assert found == by_highs(*problem)


def test_the_shared_cases():
    for scenario, episode, expected in cases("hybrid.json"):
        optimum, found = expected["hybrid-optimal"], bound_or_none(scenario, episode)
        assert found is None if optimum is None else optimum <= found < 1.01 * optimum


def test_circuit_power_that_the_grid_covers_is_so_much_less_grid():
    (episode,) = episodes(HYBRID, 1)
    expected = relaxation(HYBRID.replace(grid_power=0.066), episode)
    assert bound(HYBRID.replace(circuit_power=0.03), episode) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_power_does_not_matter(factor):
    (episode,) = episodes(HYBRID, 1)
    names = "grid_power", "battery_capacity", "max_harvest", "noise_power"
    scaled = HYBRID.replace(**{name: getattr(HYBRID, name) * factor for name in names})
    found = bound(scaled, Episode(episode.gains, episode.harvest * factor))
    assert found == pytest.approx(bound(HYBRID, episode), rel=1e-6)


def test_nothing_to_send_with():
    (episode,) = episodes(HYBRID, 1)
    dark = HYBRID.replace(grid_power=0), Episode(episode.gains, 0 * episode.harvest)
    deaf = HYBRID, Episode(0 * episode.gains, episode.harvest)
    for scenario, barren in (dark, deaf):
        assert bound(scenario.replace(min_rate=0), barren) == 0
        with pytest.raises(Infeasible, match="minimum rate"):
            bound(scenario.replace(min_rate=1), barren)


@pytest.mark.parametrize("name", ["hybrid-rounded", "hybrid-optimal"])
def test_an_episode_too_large_for_memory_is_refused(name):
    if name == "hybrid-optimal":
        pytest.importorskip("cvxpy")
    scenario = HYBRID.replace(n_ttis=30_000)
    with pytest.raises(TooLarge, match="34,560,000 variables"):
        solve(name, scenario, *episodes(scenario, 1))


def test_the_arrow_solver_agrees_with_numpy():
    rng, size, users = np.random.default_rng(0), 11, 3
    row, column = np.triu_indices(size)
    inside = (column - row < interior_point.BAND) | (column >= size - users)
    dense, packed = np.zeros((size, size)), np.zeros((size, interior_point.BAND + users))
    for i, k in zip(row[inside], column[inside], strict=True):
        dense[i, k] = dense[k, i] = rng.random() + size * (i == k)
        packed[i, interior_point.slot(packed, i, k)] = dense[i, k]
    vector = rng.random(size)
    expected = np.linalg.solve(dense, vector)
    interior_point.factor(packed)
    interior_point.substitute(packed, vector)
    np.testing.assert_allclose(vector, expected)


def test_the_core_install_is_enough(tmp_path):
    script = """
import sys
sys.modules.update(scipy=None, cvxpy=None, highspy=None)
import gymnasium, eh_gym
from eh_gym.baselines import lp_bound, solve
env = gymnasium.make("EHOFDMAHybrid-v0").unwrapped
env.reset(seed=0)
for name in ("online", "heuristic", "rounded", "optimal"):
    rate = solve(f"hybrid-{name}", env.scenario, env.episode).total_rate
    print(0 < rate <= lp_bound(env.scenario, env.episode))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, check=False
    )
    assert done.stdout.split() == ["True"] * 3, done.stderr
    assert "eh-gym[solver]" in done.stderr
