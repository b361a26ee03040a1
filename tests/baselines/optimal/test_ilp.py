import numpy as np
import pytest
from hypothesis import given, settings

from eh_gym import Episode, Scenario
from eh_gym.baselines import Infeasible, lp_bound, solve
from eh_gym.baselines.optimal import integer
from tests.baselines.hybrid_referee import HYBRID, brute_force, cases, check, episodes, tiny
from tests.baselines.plain import MACRO

cp = pytest.importorskip("cvxpy")
STRICT = "offline-optimal-strict"
# One subcarrier on which the levels cost 0, 1 and 3 W.
LINK = Scenario(
    n_ttis=2,
    n_subcarriers=1,
    n_users=1,
    noise_power=1.0,
    mcs_snr=(0, 1, 3),
    mcs_rates=(0, 10, 20),
    max_harvest=3.0,
    battery_capacity=3.0,
)


def optimum(name, scenario, episode, **options):
    """The proven total rate of a checked schedule, or None."""
    try:
        schedule = solve(name, scenario, episode, **options)
    except Infeasible:
        return None
    check(scenario, episode, schedule, strict=options.get("strict", name == STRICT))
    assert schedule.proven
    assert schedule.bound == schedule.total_rate
    return schedule.total_rate


@pytest.mark.parametrize("solver", ["HIGHS", "scipy"])
@pytest.mark.parametrize(("scenario", "episode", "expected"), cases("hybrid.json"))
def test_the_shared_cases(scenario, episode, expected, solver):
    assert optimum("hybrid-optimal", scenario, episode, solver=solver) == expected["hybrid-optimal"]


@settings(max_examples=80)
@given(tiny())
def test_hybrid_optimal_equals_brute_force(problem):
    for strict in (False, True):
        assert optimum("hybrid-optimal", *problem, strict=strict) == brute_force(*problem, strict)


@given(tiny(losses=False, hybrid=False))
def test_strict_equals_brute_force_and_never_exceeds_offline_optimal(problem):
    found = optimum(STRICT, *problem)
    assert found == brute_force(*problem, strict=True)
    assert found is None or found <= solve("offline-optimal", *problem).total_rate


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"battery_capacity": 0.06},
        {"grid_power": 0.01, "initial_battery": 0.1},
        {"leakage": 0.1, "charge_efficiency": 0.8, "circuit_power": 0.02},
        MACRO | {"circuit_power": 15, "n_ttis": 6},
        MACRO | {"circuit_power": 15, "grid_power": 2, "leakage": 0.1},
    ],
)
def test_offline_optimal_equals_the_model_with_spilling(changes):
    scenario = Scenario(**{"n_ttis": 4} | changes | {"n_subcarriers": 4, "n_users": 2})
    for episode in episodes(scenario, 3):
        expected = optimum("hybrid-optimal", scenario, episode)
        assert solve("offline-optimal", scenario, episode).total_rate == expected


def test_forbidding_overflow_can_cost_rate():
    # Staying silent spills 0.1 W but leaves 3 W for the top level. Transmitting leaves too little
    # for any level on the second, weaker channel.
    scenario = LINK.replace(mcs_snr=(0, 1, 1.5))
    episode = Episode(np.array([0.5, 0.5]).reshape(2, 1, 1), [2.5, 0.6])
    assert solve("offline-optimal", scenario, episode).total_rate == 20
    assert optimum(STRICT, scenario, episode) == 10


def test_forbidding_overflow_can_leave_no_schedule():
    episode = Episode(np.ones((2, 1, 1)), [2.5, 3.0])  # No level spends exactly 2.5 W.
    assert solve("offline-optimal", LINK, episode).total_rate == 30
    with pytest.raises(Infeasible, match="overflowing"):
        solve(STRICT, LINK, episode)


def test_the_whole_battery_can_be_spent():
    assert optimum(STRICT, LINK, Episode(np.ones((2, 1, 1)), [3.0, 3.0])) == 40


@pytest.mark.parametrize("missing", [1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6])
def test_tolerances_cannot_overdraw_the_battery(missing):
    scenario = LINK.replace(n_ttis=1, n_subcarriers=2)
    episode = Episode(np.ones((1, 2, 1)), [2 - missing])
    schedule = solve(STRICT, scenario, episode)
    check(scenario, episode, schedule)
    assert schedule.total_rate == 10
    assert schedule.proven == (schedule.bound == 10)


@pytest.mark.parametrize("solver", ["HIGHS", "SCIPY"])
def test_a_gap_stops_early_with_an_honest_bound(solver):
    scenario = HYBRID.replace(n_ttis=4)
    (episode,) = episodes(scenario, 1)
    schedule = solve("hybrid-optimal", scenario, episode, gap=0.05, solver=solver)
    check(scenario, episode, schedule)
    assert not schedule.proven
    assert 0 < schedule.gap <= 0.05
    rounded = solve("hybrid-rounded", scenario, episode)
    assert rounded.total_rate <= schedule.bound <= lp_bound(scenario, episode)


@pytest.mark.parametrize("solver", ["HIGHS", "SCIPY", "GUROBI", "COPT", "SCIP", "CPLEX"])
def test_an_optimal_schedule_shows_no_gap_that_the_solver_closed(solver):
    if solver not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    episode = Episode(np.ones((2, 1, 1)), [2.0, 0.5])  # The LP buys part of a level.
    assert lp_bound(LINK, episode) > 22
    assert optimum("hybrid-optimal", LINK, episode, solver=solver, gap=0.05) == 20


def test_the_time_limit_counts_the_building_of_the_model(monkeypatch):
    now, limits, translate = [0.0], [], cp.Problem.get_problem_data

    def slowly(*arguments, **options):
        now[0] = 40.0
        return translate(*arguments, **options)

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(cp.Problem, "get_problem_data", slowly)
    monkeypatch.setitem(integer._SETTINGS, "HIGHS", lambda limit, gap: limits.append(limit) or {})
    solve("hybrid-optimal", LINK, Episode(np.ones((2, 1, 1)), [1, 1]), time_limit=100)
    assert limits == [60]


@pytest.mark.parametrize("solver", ["HIGHS", "SCIPY"])
def test_running_out_of_time_is_not_infeasibility(solver):
    with pytest.raises(TimeoutError, match="raise time_limit"):
        solve("hybrid-optimal", HYBRID, *episodes(HYBRID, 1), solver=solver, time_limit=1e-6)


def test_a_solver_with_unknown_settings_proves_no_more_than_the_lp(monkeypatch):
    monkeypatch.delitem(integer._SETTINGS, "SCIPY")
    monkeypatch.delitem(integer._BOUNDS, "SCIPY")
    scenario, episode, expected = cases("hybrid.json")[2]
    with pytest.raises(ValueError, match="time_limit=None"):
        solve("hybrid-optimal", scenario, episode, solver="SCIPY")
    schedule = solve("hybrid-optimal", scenario, episode, solver="SCIPY", time_limit=None)
    assert schedule.total_rate <= expected["hybrid-optimal"] < schedule.bound
    assert not schedule.proven


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "CLARABEL"}, "not an installed solver of integer programmes: use .*HIGHS"),
        ({"solver": None}, "not an installed solver"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"gap": 2}, "gap must be"),
        ({"strict": "no"}, "strict must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve("hybrid-optimal", LINK, Episode(np.ones((2, 1, 1)), [1, 1]), **options)
