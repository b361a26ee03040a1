import numpy as np
import pytest

from eh_gym import Episode, Scenario
from eh_gym.baselines import compare, solve
from eh_gym.baselines.registry import runs_on
from tests import expected
from tests.baselines.plain import MACRO, episodes_of

RIVALS = ["naive", "online-general", "online-know", "hybrid-online"]
SOLAR = {"site": "greensboro", "n_ttis": 72}
SETTINGS = {
    "one TTI": {"n_ttis": 1},
    "one user": {"n_users": 1},
    "tiny battery": {"battery_capacity": 0.005},
    "long, huge battery": {"n_ttis": 100, "battery_capacity": 1000},
    "no harvest": {"max_harvest": 0, "initial_battery": 0.2},
    "grid alone": {"grid_power": 0.05, "battery_capacity": 0},
    "lossy": {"charge_efficiency": 0.85, "leakage": 0.02, "circuit_power": 0.015},
    "slow fading": {"doppler": 20, "shadowing_db": 8},
    "macro cell with circuit power": MACRO | {"circuit_power": 10},
    "solar, huge battery": SOLAR | {"battery_capacity": 100},
    "more sun than a TTI can use": SOLAR
    | {"n_ttis": 18, "max_harvest": 40, "battery_capacity": 100},
}


def shares(names, scenario, episodes):
    report = compare(names, scenario, episodes=episodes, yardstick="bound", references=False)
    return [rates.sum() / report.yardstick.sum() for rates in report.rates.values()]


@expected.ties
@pytest.mark.filterwarnings("ignore:.*does not model")
@pytest.mark.parametrize("changes", SETTINGS.values(), ids=SETTINGS)
def test_no_causal_baseline_is_ahead_of_it(changes):
    scenario = Scenario(**changes)
    rivals = [name for name in RIVALS if runs_on(name, scenario)]
    own, *others = shares(["online-dp", *rivals], scenario, 1000 // max(scenario.n_ttis, 10))
    assert own > max(others) - 0.002


@pytest.mark.parametrize("k", [1e-7, 1e3])
def test_the_scale_of_the_powers_does_not_matter(k):
    s = Scenario(n_ttis=6)
    scaled = s.replace(
        max_harvest=s.max_harvest * k,
        battery_capacity=s.battery_capacity * k,
        reference_gain=s.reference_gain / k,
    )
    assert shares("online-dp", scaled, 20) == pytest.approx(shares("online-dp", s, 20), abs=1e-5)


@pytest.mark.parametrize("k", [1e-3, 30])
def test_it_follows_gains_unlike_the_scenarios(k):
    scenario = Scenario()
    episodes = [Episode(each.gains * k, each.harvest) for each in episodes_of(scenario, 60)]
    own, *others = shares(["online-dp", *RIVALS], scenario, episodes)
    assert own > max(others) - 0.002


def test_it_learns_the_harvest_of_a_recording(tmp_path):
    rng = np.random.default_rng(0)
    gains = rng.exponential(1e-12, (80, 24, 4, 2))
    harvest = np.where(np.arange(24) < 4, rng.uniform(0.05, 0.1, (80, 24)), 0)  # Unlike the chain.
    np.savez(tmp_path / "both.npz", gains=gains, harvest=harvest)
    np.savez(tmp_path / "gains.npz", gains=gains)
    episodes = [Episode(*pair) for pair in zip(gains[:20], harvest[:20], strict=True)]
    learnt, assumed = (
        shares("online-dp", Scenario.of(recording=tmp_path / name, battery_capacity=1), episodes)[0]
        for name in ("both.npz", "gains.npz")
    )
    assert learnt > 0.97 > assumed + 0.05


def test_choosing_the_levels_gains_where_the_loader_wastes_power():
    scenario = Scenario(battery_capacity=0.005)
    episodes = episodes_of(scenario, 5)
    budget, allocation, default = (
        sum(solve("online-dp", scenario, episode, mode=mode).total_rate for episode in episodes)
        for mode in ("budget", "allocation", None)
    )
    assert budget < allocation == default
    with pytest.raises(ValueError, match="mode of online-dp"):
        solve("online-dp", scenario, episodes[0], mode="power")


def test_it_closes_a_third_of_online_knows_shortfall():
    report = compare(["online-know", "online-dp"], episodes=1500)
    know, dp = ((report.yardstick - rates).mean() for rates in report.rates.values())
    assert 0 < dp <= 0.66 * know


def test_it_sleeps_when_the_circuit_costs_much():
    scenario = Scenario(circuit_power=0.05)
    report = compare(["naive", "online-dp"], scenario, episodes=30)
    gain, half = report.difference("online-dp", "naive")
    assert gain > half
    schedules = [solve("online-dp", scenario, episode) for episode in episodes_of(scenario, 5)]
    assert any(((each.rates == 0) & (each.battery > 0.06)).any() for each in schedules)


def test_it_plays_past_its_horizon_and_from_any_hour():
    scenario = Scenario.of("EHOFDMASolar-v0", n_ttis=400, n_subcarriers=3, split="all")
    (drawn,) = episodes_of(scenario, 1)
    episode = Episode(drawn.gains, np.roll(drawn.harvest, -7), start_hour=7)
    dp, best = (
        solve(name, scenario, episode).total_rate for name in ("online-dp", "offline-optimal")
    )
    assert 0.97 * best < dp <= best
