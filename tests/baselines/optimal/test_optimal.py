import numpy as np
import pytest
from hypothesis import given, settings

from eh_gym import Episode, Scenario
from eh_gym.baselines import TooLarge, compare, lp_bound, solve
from eh_gym.baselines.optimal import exact
from tests.baselines.plain import CASES, MACRO, brute_force, cells, episodes_of, played


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_totals_of_an_independent_implementation(case):
    scenario, episode = Scenario(**case["scenario"]), Episode(case["gains"], case["harvest"])
    totals = {name: solve(name, scenario, episode).total_rate for name in case["total_rate"]}
    assert totals == case["total_rate"]


@settings(max_examples=400)
@given(cells())
def test_the_optimum_equals_brute_force(cell):
    schedule = solve("offline-optimal", *cell)
    assert schedule.total_rate == schedule.bound == brute_force(*cell)
    assert schedule.proven


def unpruned(s, episode):
    """The fullest battery for every total rate, with nothing dropped."""
    left = np.array([s.initial_battery])
    for gains, harvest in zip(episode.gains.max(axis=2), episode.harvest, strict=True):
        power = np.zeros(1)  # the least that gives each rate in this TTI
        for gain in gains[gains > 0]:
            grown = np.full(len(power) + s.mcs_rates[-1], np.inf)
            for rate, snr in zip(s.mcs_rates, s.mcs_snr, strict=True):
                part = grown[rate : rate + len(power)]
                np.minimum(part, power + s.noise_power * snr / gain, out=part)
            power = grown
        power[1:] += s.circuit_power
        battery = np.minimum(left + s.charge_efficiency * harvest, s.battery_capacity)
        left = np.full(len(battery) + len(power), -np.inf)
        cheaper = power < np.append(np.minimum.accumulate(power[::-1])[-2::-1], np.inf)
        for rate in np.flatnonzero(cheaper):
            part = left[rate : rate + len(battery)]
            np.maximum(part, battery - max(power[rate] - s.grid_power, 0), out=part)
        left = np.where(left >= 0, np.maximum(left, 0) * (1 - s.leakage), -np.inf)
        left = left[: np.flatnonzero(left >= 0)[-1] + 1]
    return len(left) - 1


@pytest.mark.filterwarnings("ignore:nothing can be sent")
@settings(max_examples=60)
@given(cells(tiny=False))
def test_pruning_loses_nothing_and_the_schedule_replays(cell):
    schedule = solve("offline-optimal", *cell)
    infos = played(*cell, schedule)
    assert not any(info["repaired"] for info in infos)
    assert sum(info["rate"] for info in infos) == schedule.total_rate == unpruned(*cell)
    assert [info["spent"] for info in infos] == pytest.approx(schedule.spent)
    assert [info["spilled"] for info in infos] == pytest.approx(schedule.spilled)


@pytest.mark.parametrize("patience", [0, 3, 25])
def test_giving_up_on_branching_loses_nothing(patience, monkeypatch):
    scenario = Scenario(n_ttis=10, n_subcarriers=4, circuit_power=0.06)
    monkeypatch.setattr(exact, "_patience", lambda _: patience)
    for episode in episodes_of(scenario, 4):
        assert solve("offline-optimal", scenario, episode).total_rate == unpruned(scenario, episode)


def test_too_many_states_are_offered_the_bound(monkeypatch):
    scenario = Scenario(**MACRO | {"site": "greensboro", "n_ttis": 72})
    monkeypatch.setattr(exact, "_MAX_STATES", 1)
    with pytest.raises(TooLarge, match=r"too much memory.*LP bound"):
        compare("offline-optimal", scenario, episodes=5, references=False)


@pytest.mark.parametrize(
    ("changes", "quick"),
    [
        ({"n_ttis": 100}, True),
        ({"n_ttis": 500}, False),
        ({"site": "greensboro", "n_ttis": 168, "circuit_power": 0.01}, True),
        ({"n_ttis": 100, "battery_capacity": 0.03}, False),
        (MACRO | {"site": "greensboro", "n_ttis": 168, "battery_capacity": 1000}, True),
        (MACRO | {"site": "greensboro", "n_ttis": 168}, False),
        (MACRO | {"circuit_power": 30}, False),
        (MACRO | {"circuit_power": 10}, True),
        (MACRO | {"circuit_power": 10, "n_ttis": 20}, False),
        (MACRO | {"circuit_power": 10, "doppler": 5}, False),
    ],
)
def test_the_scenario_alone_decides_the_default_yardstick(changes, quick):
    report = compare("naive", Scenario(**changes), episodes=1, references=False)
    assert report.yardstick_name == ("optimum" if quick else "LP bound")


@given(cells(tiny=False))
def test_the_bound_is_the_value_of_the_lp(cell):
    cp = pytest.importorskip("cvxpy")
    s, episode = cell
    gains = episode.gains.max(axis=2)
    total, left, rules = 0, s.initial_battery, []
    awake = cp.Variable(s.n_ttis, bounds=[0, 1])
    battery, draw = cp.Variable((2, s.n_ttis), nonneg=True)
    for tti, row in enumerate(gains):
        power = np.outer(s.noise_power / np.maximum(row, 1e-18), s.mcs_snr)
        x = cp.Variable(power.shape, nonneg=True)
        spent = cp.sum(cp.multiply(x, power)) + s.circuit_power * awake[tti]
        rules += [
            cp.sum(x, axis=1) <= awake[tti] * (row > 0),
            battery[tti] <= left + s.charge_efficiency * episode.harvest[tti],
            spent <= draw[tti] + s.grid_power,
        ]
        left = (1 - s.leakage) * (battery[tti] - draw[tti])
        total += cp.sum(x @ np.array(s.mcs_rates))
    rules += [draw <= battery, battery <= s.battery_capacity]
    value = cp.Problem(cp.Maximize(total), rules).solve(solver="HIGHS")
    assert lp_bound(s, episode) == pytest.approx(value, rel=1e-6, abs=1e-2)


@pytest.mark.parametrize(
    "name", ["naive", "online-know", "online-dp", "offline-heuristic", "offline-optimal"]
)
@pytest.mark.parametrize(
    ("gain", "harvest", "total"),
    [(1e-12, 0, 0), (0, 0.1, 0), (1e-6, 0.1, 3 * 2 * 933), (1e-6, 5.0, 3 * 2 * 933)],
    ids=["no harvest", "no gain", "top MCS", "harvest above capacity"],
)
def test_edges(name, gain, harvest, total):
    scenario = Scenario(n_ttis=3, n_subcarriers=2, n_users=1)
    episode = Episode(np.full(scenario.shape, gain), np.full(3, harvest))
    assert solve(name, scenario, episode).total_rate == total


@pytest.mark.parametrize("max_harvest", [0.112, 0])
def test_the_optimum_may_spend_exactly_everything(max_harvest):
    for gain in np.random.default_rng(0).uniform(1e-12, 3e-12, 40):
        needed = 3 * 3 * (109.6 * 4.74e-16 / gain)
        scenario = Scenario(
            n_ttis=3,
            n_subcarriers=3,
            n_users=1,
            initial_battery=needed,
            battery_capacity=1,
            max_harvest=max_harvest,
        )
        episode = Episode(np.full(scenario.shape, gain), np.zeros(3))
        assert solve("offline-optimal", scenario, episode).total_rate == 9 * 933


def test_an_episode_that_is_too_large_is_offered_the_bound():
    scenario = Scenario(n_ttis=300, n_subcarriers=100, n_users=1)
    (episode,) = episodes_of(scenario, 1)
    with pytest.raises(TooLarge, match=r"30,000.*LP bound"):
        solve("offline-optimal", scenario, episode)
    report = compare(["naive"], scenario, episodes=1, seed=0, references=False)
    assert report.yardstick_name == "LP bound"
    assert report.yardstick[0] == lp_bound(scenario, episode) > report.rates["naive"][0]
    assert "too large" in str(report)
