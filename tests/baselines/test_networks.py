"""Baselines, the bound and users' policies on several stations."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Episode, Scenario
from eh_gym.baselines import Policy, Report, compare, controller, lp_bound, solve, sweep
from tests.eh_gym.support import NETWORK, TRAFFIC, assert_same, episodes

CASES = json.loads((Path(__file__).parents[1] / "data" / "network.json").read_text())
SHORT = {"n_ttis": 16, "arrival_rate": 0.25}


@pytest.mark.parametrize("case", CASES)
def test_the_bound_is_that_of_an_independent_lp(case):
    episode = Episode(case["gains"], case["harvest"], arrivals=case["arrivals"])
    bound = lp_bound(Scenario.of(NETWORK, **case["scenario"]), episode)
    assert case["lp_bound"] - 0.05 <= bound <= 1.01 * case["lp_bound"]  # The file's are rounded.


def test_the_bound_of_stations_that_cannot_share_is_the_sum_of_their_cells():
    s = Scenario.of(NETWORK, station_distance=1e6, arrival_rate=0.25)
    (e,), cell = episodes(1, scenario=s), Scenario.of(TRAFFIC)
    own = [
        Episode(e.gains[:, k, :, k::3], e.harvest[:, k], 0, e.arrivals[:, k::3]) for k in range(3)
    ]
    assert lp_bound(s, e) == pytest.approx(sum(lp_bound(cell, each) for each in own), rel=0.005)
    assert lp_bound(s, e) < 0.9 * e.arrivals.sum()


@pytest.mark.parametrize("name", ["traffic-online", "m-lwdf", "max-weight", "earliest-deadline"])
def test_a_scheduler_plays_each_station_as_it_plays_a_cell(name):
    s = Scenario.of(NETWORK, station_distance=1e6)
    (e,), cell = episodes(1, scenario=s), Scenario.of(TRAFFIC, arrival_rate=0.14)
    whole = solve(name, s, e)
    for k in range(3):
        own = Episode(e.gains[:, k, :, k::3], e.harvest[:, k], 0, e.arrivals[:, k::3])
        alone = solve(name, cell, own)
        assert_same([whole.mcs[:, k], whole.spent[:, k]], [alone.mcs, alone.spent])
    assert_same(whole.serving, np.tile(np.arange(18) % 3, (64, 1)))


def test_the_strongest_station_serves_for_the_schedulers_of_one_cell():
    (e,) = episodes(1, NETWORK)
    strongest = e.gains.mean(axis=2).argmax(axis=1)
    schedule = solve("round-robin", Scenario.of(NETWORK), e)
    assert_same(schedule.serving, strongest[np.maximum(np.arange(64) - 1, 0)])
    env = gym.make(NETWORK, action="allocation")
    env.reset(options={"episode": e})
    assert sum(env.step(row)[4]["delivered"] for row in schedule.actions) == schedule.total_rate


def test_network_online_leads_and_stays_under_the_bound():
    report = compare(["network-online", "traffic-online", "random"], NETWORK, episodes=20)
    gain, half_width = report.difference("network-online", "traffic-online")
    assert list(report.references) == ["network-online"]
    assert gain > half_width
    assert all((rates <= report.yardstick).all() for rates in report.rates.values())


@pytest.mark.parametrize("name", ["m-lwdf", "network-online"])
def test_a_controller_drives_networks_as_they_are_ranked(name):
    envs = gym.make_vec(NETWORK, 2, **SHORT)
    envs.reset(seed=0)
    act = controller(name, envs)
    total = sum(envs.step(act())[4]["delivered"] for _ in range(16))
    (second,) = episodes(1, NETWORK, seed=1, **SHORT)
    assert total[1] == solve(name, envs.unwrapped.scenario, second).total_rate


def station(seen):
    """It draws users while it has charge. It also takes a batch."""
    bids = np.repeat(seen["battery"] - 0.2, 36, axis=-1)
    offsets = 0.3 * seen["battery"] + 0.05 * seen["unsent"].any(axis=-1)
    return np.concatenate([seen["battery"] - 0.2, bids, offsets], axis=-1)


def central(seen):
    return station(seen).reshape(*seen["battery"].shape[:-2], -1)


def by_state(state):
    shares = np.float32(np.expand_dims(state.battery, -1) / 0.208)
    return station({"battery": shares, "unsent": state.unsent})


@pytest.mark.parametrize(
    "policy",
    [
        central,
        Policy(central, batched=True),
        Policy(central, wrapper=gym.wrappers.RecordEpisodeStatistics),
        Policy(station, per_station=True),
        Policy(station, per_station=True, batched=True),
        Policy(by_state, per_station=True, sees="state", action="handover"),
        Policy(by_state, per_station=True, sees="state", action="handover", batched=True),
    ],
)
def test_a_users_policy_is_ranked_as_its_own_loop_plays(policy, tmp_path):
    env, rows = gym.make(NETWORK, full_info=True, **SHORT), []
    for seed in (0, None, None):
        observation, infos = env.reset(seed=seed)[0], []
        for _ in range(16):
            observation, *_, info = env.step(central(observation))
            infos.append(info)
        whole = {key: np.array([info[key] for info in infos]) for key in info}
        handovers = np.count_nonzero(np.diff(whole["serving"], axis=0))
        asleep = 1 - whole["mcs"].any(axis=2).mean()
        rows.append([whole["delivered"].sum(), handovers, asleep, whole["spent"].sum()])
    measures = {"moves": lambda schedule, _: np.count_nonzero(np.diff(schedule.serving, axis=0))}
    options = {"episodes": 3, "measures": measures, "yardstick": "none", **SHORT}
    compare({"mine": policy}, NETWORK, seed=0, **options).save(tmp_path / "report.json")
    row = Report.load(tmp_path / "report.json").summary()["mine"]
    found = [row[key] for key in ("rate", "handovers", "asleep", "spent")]
    assert found == pytest.approx(np.mean(rows, axis=0), rel=1e-12)
    assert row["moves"] == row["handovers"] > 0


def test_a_policy_per_station_sees_what_pettingzoo_shows():
    pytest.importorskip("pettingzoo")
    seen, stations = [], eh_gym.parallel_env(n_ttis=12)
    policy = Policy(lambda own: seen.append(own) or station(own), per_station=True)
    compare({"mine": policy}, NETWORK, episodes=1, seed=0, n_ttis=12, yardstick="none")
    expected = [stations.reset(seed=0)[0]]
    for _ in range(11):
        expected.append(stations.step({k: station(x) for k, x in expected[-1].items()})[0])
    assert_same(seen, [own for each in expected for own in each.values()])


@pytest.mark.parametrize("per_station", [False, True])
@pytest.mark.parametrize("batched", [False, True])
def test_watts_and_allocations_from_the_state(per_station, batched):
    def rates(rule):
        policy = Policy(rule, sees="state", per_station=per_station, batched=batched)
        return compare({"it": policy}, NETWORK, episodes=2, yardstick="none", **SHORT).rates["it"]

    def allocate(state):
        users = (state.gains * state.unsent.any(axis=-1)[..., None, :]).argmax(axis=-1)
        return users, np.full_like(users, 4)

    everything = Policy(lambda seen: [1, 1, 1], action="budget")
    expected = compare({"it": everything}, NETWORK, episodes=2, yardstick="none", **SHORT)
    assert_same(rates(lambda state: state.battery), expected.rates["it"])
    assert rates(allocate).all()


def test_an_offline_solver_chooses_the_stations_by_sending():
    s, (e,) = Scenario.of(NETWORK), episodes(1, NETWORK)
    played = solve("network-online", s, e)
    again = solve(Policy(lambda *_: (played.users, played.mcs), sees="episode"), s, e)
    assert_same([again.rates, again.battery], [played.rates, played.battery])
    clash = np.zeros((64, 3, 12), int), np.ones((64, 3, 12), int)
    with pytest.raises(ValueError, match="two stations send to user 0 in TTI 0"):
        solve(Policy(lambda *_: clash, sees="episode"), s, e)


def test_a_sweep_over_the_stations():
    curves = sweep("network-online", NETWORK, over={"n_stations": [1, 3]}, episodes=3, **SHORT)
    one, three = (each.summary()["network-online"] for each in curves.reports.values())
    assert one["handovers"] == 0 < three["handovers"]
    assert one["delivered"] < three["delivered"]


@pytest.mark.parametrize(
    ("policy", "env_id", "message"),
    [
        ("network-online", TRAFFIC, "needs several stations"),
        ("online-know", NETWORK, "does not model several stations"),
        (Policy(station, per_station=True), TRAFFIC, "per_station needs a network"),
        (Policy(lambda _: np.zeros(5), per_station=True), NETWORK, r"the shape \(55,\)"),
        (
            Policy(station, per_station=True, wrapper=gym.wrappers.FlattenObservation),
            NETWORK,
            "first axis of 3 stations",
        ),
    ],
)
def test_what_does_not_fit(policy, env_id, message):
    with pytest.raises(ValueError, match=message):
        compare({"it": policy}, env_id, episodes=1, yardstick="none")
