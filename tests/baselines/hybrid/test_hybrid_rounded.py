import numpy as np
import pytest
from hypothesis import given, settings

from eh_gym.baselines import Infeasible, lp_bound, solve
from eh_gym.baselines.common.playing import replay
from eh_gym.baselines.hybrid import rounded
from tests.baselines.hybrid_referee import HYBRID, brute_force, cases, check, episodes, tiny


@pytest.mark.parametrize(
    ("changes", "count", "most"),
    [
        ({}, 200, 0.005),
        ({"qos": "high", "n_ttis": 11}, 30, 0.005),
        ({"min_rate": (0, 500, 1000, 3000, 6000, 12000)}, 30, 0.005),
        ({"n_users": 24, "min_rate": 1500}, 20, 0.015),
        ({"n_ttis": 48, "site": "greensboro", "grid_power": 0.03}, 3, 0.005),
        ({"grid_power": 5}, 10, 0.0),
    ],
)
def test_qos_is_met_close_to_the_bound(changes, count, most):
    scenario, gaps = HYBRID.replace(**changes), []
    for episode in episodes(scenario, count):
        schedule = solve("hybrid-rounded", scenario, episode)
        check(scenario, episode, schedule)
        assert schedule.total_rate <= schedule.bound == lp_bound(scenario, episode)
        gaps.append(schedule.gap)
    assert np.mean(gaps) <= most


@settings(max_examples=300)
@given(tiny())
def test_its_claims_hold_against_brute_force(problem):
    best = brute_force(*problem)
    try:
        schedule = replay(*problem, rounded.plan(*problem))
    except Infeasible:
        assert best is None
        return
    check(*problem, schedule, qos=schedule.proven)
    if not schedule.shortfall.any():
        assert schedule.total_rate <= best <= schedule.bound
    assert not schedule.proven or schedule.total_rate == best


def test_a_user_whose_every_step_is_dear_is_still_served():
    scenario = HYBRID.replace(shadowing_db=8)
    hard = episodes(scenario, 530)
    for index in (66, 359, 484, 527):  # HiGHS finds schedules here; pairs of moves alone do not.
        check(scenario, hard[index], solve("hybrid-rounded", scenario, hard[index]))


def test_the_shared_cases():
    for scenario, episode, expected in cases("hybrid.json"):
        if (optimum := expected["hybrid-optimal"]) is None:
            with pytest.raises(Infeasible):
                solve("hybrid-rounded", scenario, episode)
            continue
        schedule = solve("hybrid-rounded", scenario, episode)
        check(scenario, episode, schedule)
        assert 0.99 * optimum <= schedule.total_rate <= optimum
