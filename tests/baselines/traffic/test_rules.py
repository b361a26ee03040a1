"""The schedulers for traffic: their formulas, what they may know, and how well they do."""

from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode, Scenario, State
from eh_gym.baselines import Policy, compare, controller, lp_bound, solve
from eh_gym.baselines.registry import BASELINES
from eh_gym.baselines.traffic.tuned import TUNED, limits_of
from eh_gym.radio.bids import bid_unit
from tests.eh_gym.support import LINK, TRAFFIC, episodes

RULES = [name for name in TUNED if name in BASELINES and name != "network-online"]  # of one cell
FAIR = ["round-robin", "proportional-fair"]
every_rule = pytest.mark.parametrize("name", RULES)


def totals(name, count, env_id=TRAFFIC, **changes):
    """Each key of `info`, summed over each of `count` episodes."""
    mode = BASELINES[name].load()(Scenario.of(env_id, **changes)).mode
    action = None if name == "random" else mode
    envs = gym.make_vec(env_id, count, action=action, full_info=True, **changes)
    envs.reset(seed=0)
    act = controller(name, envs)
    infos = [envs.step(act())[4] for _ in range(envs.unwrapped.scenario.n_ttis)]
    return {key: sum(info[key] for info in infos) for key in infos[0]}


def share_delivered(name, count, **changes):
    sums = totals(name, count, **changes)
    assert name == "random" or not sums["repaired"].any()
    return sums["delivered"].sum() / (sums["delivered"] + sums["dropped"]).sum()


SMALL = Scenario.of(TRAFFIC, n_users=4, deadline=[2, 4, 4, 4], packet_bits=4000)
CAPACITY = 12 * 933


def view(unsent, size=None, tti=0, battery=0.1, awake=True, sent=(0, 0, 0, 0)):
    """One cell of `SMALL`, in which all channels are alike."""
    parts = tti, battery, 0.05, np.full((12, 4), 2e-12), np.zeros(4), 7, awake, unsent
    now = State(*(np.array([part]) for part in (*parts, unsent if size is None else size)))
    return SimpleNamespace(present=lambda: now, sent=lambda: np.array([sent], float))


def decide(name, *views, **options):
    """Whether the rule wakes after the last view, and its due and later bids in watts per bit."""
    rule = BASELINES[name].load()(SMALL, **options)
    (action,) = [rule.act(each) for each in views][-1]
    bids = bid_unit(SMALL) * 100 ** action[1:] * (action[1:] > -1)
    return action[0] > 0, bids[:4], bids[4:]


QUEUES = [[1000, 0, 0, 0], [0, 500, 0, 3000], [0, 0, 0, 2000], [0, 0, 0, 0]]
BACKLOG = np.array([1000, 3500, 2000])
# The first TTI counts as one fair share: a quarter of the 1,600 bits that a TTI offers.
MEAN_RATES = (400 + np.array([800, 0, 0]) + np.array([0, 400, 0])) / 3
WEIGHTS = {
    "round-robin": [2, 1, 3],
    "max-rate": [1, 1, 1],
    "proportional-fair": 1 / MEAN_RATES,
    "max-weight": BACKLOG,
    "m-lwdf": np.array([2 / 2, 3 / 4, 1 / 4]) / MEAN_RATES,
    "earliest-deadline": [1, 1 / 2, 1 / 4],
    "shortest-packet": np.array([1000, 500, 2000]) ** -TUNED["shortest-packet"]["progress"],
    "drift-plus-penalty": BACKLOG / CAPACITY + TUNED["drift-plus-penalty"]["penalty"],
}


@pytest.mark.parametrize("name", WEIGHTS)
def test_a_classical_rule_bids_by_its_formula(name):
    sent = [(9, 9, 0, 9), (800, 0, 0, 0), (0, 400, 0, 0)]  # The first is of an earlier episode.
    _, due, later = decide(name, *(view(QUEUES, tti=t, sent=sent[t]) for t in range(3)))
    assert due.tolist() == later.tolist()
    assert due[3] == 0
    assert due[:3] / due[0] == pytest.approx(np.divide(WEIGHTS[name], WEIGHTS[name][0]))


@every_rule
def test_the_energy_rule(name):
    def bid(**now):
        return decide(name, view(QUEUES, **now))[1][0]

    assert bid(battery=0.02) < bid(battery=0.1) < bid(battery=0.2)
    assert bid(tti=5) < bid(tti=63)
    assert decide(name, view(QUEUES))[0]
    assert not decide(name, view([[10, 0, 0, 0]] + [[0] * 4] * 3, awake=False))[0]


def test_traffic_online_gives_up_hopeless_packets_and_favours_nearly_finished_ones():
    unsent = [[0] * 4, [0, 0, 0, 1000], [0, 0, 0, 1000], [0, 2 * CAPACITY + 1, 0, 0]]
    size = [[0] * 4, [0, 0, 0, 1000], [0, 0, 0, 5000], unsent[3]]
    _, due, later = decide("traffic-online", view(unsent, size))
    assert due[2] == pytest.approx(5 * due[1])
    assert later[2] > later[1] > later[3] == 0
    assert decide("max-rate", view(unsent, size))[2][3] > 0


def test_the_shares_that_the_rules_are_known_for():
    shares = {name: share_delivered(name, 400) for name in RULES}
    best = shares.pop("traffic-online")
    assert best > 0.81
    assert best > max(shares.values()) > 0.75
    assert min(shares.values()) > 0.68


@pytest.mark.parametrize(
    "changes",
    [
        {"site": "miami", "max_harvest": 0.3},
        {"leakage": 0.05, "charge_efficiency": 0.7},
        {"grid_power": 0.07, "battery_capacity": 0},
        {"shadowing_db": 8, "doppler": 10},
        {"n_users": 1},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_away_from_the_preset_the_rules_lie_between_chance_and_the_bound(changes):
    s = Scenario.of(TRAFFIC, **changes)
    bounds = [lp_bound(s, episodes(1, scenario=s, seed=seed)[0]) for seed in range(3)]
    chance = totals("random", 40, **changes)["delivered"].sum()
    for name in RULES:
        delivered = totals(name, 40, **changes)["delivered"]
        assert delivered.sum() > 1.2 * chance, name
        assert (delivered[:3] <= bounds).all(), name


@pytest.mark.parametrize("grid_power", [0.045, 0.06, 0.12])
def test_on_grid_power_alone_the_best_rules_do_not_lose_to_a_constant_bid(grid_power):
    constant = Policy(lambda o: np.tile([1] + [0.5] * 12, (len(o["battery"]), 1)), batched=True)
    rows = {"constant": constant, "best": "traffic-online", "classical": "earliest-deadline"}
    grid = {"grid_power": grid_power, "max_harvest": 0, "initial_battery": 0}
    report = compare(rows, TRAFFIC, episodes=60, yardstick="none", references="constant", **grid)
    for name in ("best", "classical"):
        assert sum(report.difference(name, "constant")) > 0


def test_with_sunlight_the_defaults_match_constants_that_were_tuned_for_one_scenario():
    tuned = {"price": 2.59, "horizon": 7.504, "inflow": 0.312, "fullness": 0.204, "ending": 0.928}
    tuned |= {"load_exponent": 0.955, "floor": 0.654, "waste": 0.739, "stay": 0.798, "wake": 0.657}
    tuned |= {"due": 3.014, "progress": 0.286, "hurry": 0.377, "pace": 0.971, "ceiling": 2.179}
    tuned |= {"give_up": 4.401, "daylight": 0}
    report = compare(
        {"tuned": "traffic-online", "usual": "traffic-online"},
        "EHOFDMASolar-v0",
        options={"tuned": tuned},
        episodes=39,
        yardstick="none",
        **{"packet_bits": 2000, "arrival_rate": 0.2, "deadline": 4},
    )
    assert report.difference("usual", "tuned", "delivered")[0] > -0.01


def test_a_rule_saves_at_dusk_what_it_would_spend_at_dawn():
    rule = BASELINES["max-rate"].load()(SMALL.replace(site="miami"))
    now = view(QUEUES).present()
    dawn, dusk = (rule.energy.spare(replace(now, hour=np.array([hour]))) for hour in (6, 18))
    assert dawn > 2 * dusk


def test_drift_plus_penalty_serves_long_queues_before_max_rate_would():
    rows = ["max-rate", "drift-plus-penalty", "max-weight"]
    report = compare(rows, TRAFFIC, episodes=100, yardstick="none")
    for first, second in pairwise(rows):  # The shortest queues are those with the deadline 2.
        change, half = report.difference(second, first, "dropped_2")
        assert change > 3 * half


@every_rule
def test_the_future_changes_nothing_before_it(name):
    s = Scenario.of(TRAFFIC, n_ttis=30, arrival_rate=0.3)
    one, other = episodes(2, scenario=s)
    parts = {
        part: np.concatenate([getattr(one, part)[:12], getattr(other, part)[12:]])
        for part in ("gains", "harvest", "arrivals")
    }
    ours, theirs = (solve(name, s, episode).actions for episode in (one, Episode(**parts)))
    assert ours[:12].tolist() == theirs[:12].tolist()
    assert ours[:12].any()
    assert ours[12:].tolist() != theirs[12:].tolist()


@every_rule
def test_a_rule_remembers_neither_other_cells_nor_earlier_episodes(name):
    changes = {"n_ttis": 16, "arrival_rate": 0.3}
    env_id = LINK if name == "link-online" else TRAFFIC
    envs = gym.make_vec(env_id, 2, autoreset_mode="same-step", **changes)
    envs.reset(seed=0)
    act = controller(name, envs)
    rewards = [envs.step(act())[1][1] for _ in range(32)]
    second = episodes(2, env_id, seed=1, **changes)[1]
    alone = solve(name, envs.unwrapped.scenario, second)
    assert np.multiply(rewards[16:], CAPACITY) == pytest.approx(alone.rates)


@every_rule
def test_the_unit_of_power_does_not_matter(name):
    s, k = Scenario.of(TRAFFIC), 2.0**-20
    (episode,) = episodes(1, TRAFFIC)
    powers = "max_harvest battery_capacity initial_battery circuit_power wake_energy noise_power"
    scaled = s.replace(**{field: getattr(s, field) * k for field in powers.split()})
    same = Episode(episode.gains, episode.harvest * k, arrivals=episode.arrivals)
    assert solve(name, scaled, same).rates.tolist() == solve(name, s, episode).rates.tolist()


@every_rule
@pytest.mark.parametrize("missing", ["gains", "harvest", "arrivals"])
def test_nothing_is_spent_without(name, missing):
    s = Scenario.of(TRAFFIC, n_ttis=14, initial_battery=0, arrival_rate=0.5)
    (drawn,) = episodes(1, scenario=s)
    parts = {part: getattr(drawn, part) for part in ("gains", "harvest", "arrivals")}
    assert not solve(name, s, Episode(**parts | {missing: 0 * parts[missing]})).spent.any()


@every_rule
def test_every_option_acts_and_works_at_its_limits(name):
    unsent = [[1000, 0, 0, 0], [0, 500, 0, 3000], [0, 0, 9000, 0], [0, 0, 0, 100]]
    size = np.multiply(unsent, [1, 3, 1, 1])
    views = [
        view(unsent, size, tti, battery, awake, sent=(900, 0, 0, 0))
        for tti, (battery, awake) in enumerate([(0.05, True), (0.05, False), (0.17, False)])
    ]
    needs = {"daylight": {"site": "miami"}, "grid_price": {"grid_power": 0.001}}
    needs |= {option: {"csi_delay": 2} for option in ("trust", "caution", "last_chance", "spread")}
    views.append(view([[0, 0, 0, 0], [0, 20_000, 0, 0], [0] * 4, [0] * 4], tti=3, battery=0.2))
    for each in views:
        each.present().margins = np.full((1, 4), 2.0)
    for option in TUNED[name]:
        s = SMALL.replace(**needs.get(option, {}))
        rules = (BASELINES[name].load()(s, **{option: x}) for x in limits_of(option))
        least, most = (np.array([rule.act(each) for each in views]) for rule in rules)
        assert (np.abs([least, most]) <= 1).all(), option
        assert not np.array_equal(least, most), option


def test_options_reach_the_rule_through_solve():
    s, (episode,) = Scenario.of(TRAFFIC), episodes(1, TRAFFIC)
    usual = solve("m-lwdf", s, episode)
    assert solve("m-lwdf", s, episode, **TUNED["m-lwdf"]).rates.tolist() == usual.rates.tolist()
    assert solve("m-lwdf", s, episode, price=0.1, floor=0).spent.sum() < 0.8 * usual.spent.sum()


@pytest.mark.parametrize(
    ("name", "env_id", "options", "cause"),
    [
        ("max-rate", TRAFFIC, {"prize": 1}, "did you mean 'price'"),
        ("max-rate", TRAFFIC, {"price": -1}, "price must be a finite number of at least 0"),
        ("max-rate", TRAFFIC, {"price": np.nan}, "price must be a finite number"),
        ("max-weight", TRAFFIC, {"relative": 2}, "relative must be .* at most 1"),
        ("m-lwdf", TRAFFIC, {"window": 0.5}, "window must be at least 1 TTI"),
        ("round-robin", "EHOFDMA-v0", {"price": 1}, "round-robin without traffic"),
    ],
)
def test_bad_options(name, env_id, options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(name, Scenario.of(env_id), episodes(1, env_id)[0], **options)


@pytest.mark.parametrize("name", [name for name in BASELINES if name not in [*TUNED, "random"]])
def test_the_other_baselines_refuse_traffic_and_wake_energy(name):
    with pytest.raises(ValueError, match=f"{name} does not model traffic.*traffic-online"):
        solve(name, Scenario.of(TRAFFIC), episodes(1, TRAFFIC)[0])
    with pytest.raises(ValueError, match=f"{name} does not model wake energy.*round-robin"):
        solve(name, Scenario(wake_energy=0.01), episodes(1)[0])


@pytest.mark.parametrize("name", [name for name in RULES if name not in FAIR])
def test_a_rule_that_needs_queues_refuses_full_buffers(name):
    with pytest.raises(ValueError, match=f"{name} needs traffic"):
        solve(name, Scenario(), episodes(1)[0])


def test_without_traffic_round_robin_deals_the_subcarriers_in_turn():
    schedule = solve("round-robin", Scenario(), episodes(1)[0])
    turns = np.arange(14 * 15).reshape(14, 15) % 10
    assert (schedule.users == turns)[schedule.mcs > 0].all()
    assert schedule.user_rates.all()


def test_without_traffic_proportional_fair_has_the_highest_sum_of_log_rates():
    rates = {name: totals(name, 100, "EHOFDMA-v0")["user_rates"] for name in ["naive", *FAIR]}
    assert max(rates, key=lambda name: np.log1p(rates[name]).sum()) == "proportional-fair"
    assert rates["naive"].sum() > rates["proportional-fair"].sum() > rates["round-robin"].sum()


@pytest.mark.parametrize("name", FAIR)
def test_without_traffic_dear_waking_is_paid_for_in_bursts(name):
    s = Scenario(n_ttis=60, circuit_power=0.03, wake_energy=0.03)
    awake = solve(name, s, Episode(np.full(s.shape, 2e-12), np.full(60, 0.02))).spent > 0
    assert 5 < awake.sum() < 30
    with pytest.warns(UserWarning, match=f"{name} does not model minimum rates"):
        solve(name, Scenario(min_rate=100), episodes(1)[0])
