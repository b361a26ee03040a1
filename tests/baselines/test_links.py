"""Baselines and comparisons on imperfect links."""

from dataclasses import replace
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.baselines import Policy, Report, compare, controller, solve, sweep
from tests.eh_gym.support import LINK, TRAFFIC, assert_same, episodes

REPORTS = {"doppler": 20, "csi_delay": 2, "csi_error_db": 1, "link_margin": 2, "olla_step": 0.3}
CAUSAL = [
    *(("EHOFDMA-v0", name) for name in ("naive", "online-general", "online-know", "online-dp")),
    *(("EHOFDMA-v0", name) for name in ("proportional-fair", "ppo", "value")),
    *(("EHOFDMAHybrid-v0", name) for name in ("hybrid-online", "ppo")),
    *((LINK, name) for name in ("m-lwdf", "traffic-online", "link-online", "ppo")),
]


def own_loop(env, act, episode):
    """The bits received or delivered, and the blocks that failed and that were sent."""
    observation, _ = env.reset(options={"episode": episode})
    totals = np.zeros(3)
    for _ in range(env.unwrapped.scenario.n_ttis):
        observation, _, _, _, info = env.step(act(observation))
        totals += info.get("delivered", info["rate"]), info["failed"].sum(), (info["mcs"] > 0).sum()
    return totals


@pytest.mark.parametrize(("env_id", "name"), CAUSAL)
def test_a_causal_policy_sees_no_true_gain(env_id, name):
    scenario, (drawn,) = Scenario.of(env_id, **REPORTS), episodes(1, env_id, **REPORTS)
    ours = solve(name, scenario, drawn)
    other = np.where(ours.failed[:, :, None], 1e-30, np.ones_like(drawn.gains))
    theirs = solve(name, scenario, replace(drawn, gains=other))
    assert ours.failed.any()
    assert ours.total_rate > 0
    for part in ("users", "mcs", "margins", "spent", "failed"):
        assert_same(getattr(ours, part), getattr(theirs, part))


@pytest.mark.parametrize(("env_id", "name"), [each for each in CAUSAL if each[0] != LINK])
def test_a_policy_plays_reports_that_never_fail_as_it_plays_gains(env_id, name):
    (drawn,) = episodes(1, env_id)
    told = replace(drawn, gains=2 * drawn.gains, reported_gains=drawn.gains)
    perfect = solve(name, Scenario.of(env_id), drawn)
    assert_same(solve(name, Scenario.of(env_id, csi_delay=1), told).actions, perfect.actions)


@pytest.mark.parametrize("name", ["offline-heuristic", "offline-optimal"])
def test_offline_solvers_and_the_yardstick_have_the_true_gains(name):
    told = compare([name, "online-know"], episodes=8, **REPORTS)
    exact = compare([name], episodes=8, doppler=20)
    assert_same([told.rates[name], told.yardstick], [exact.rates[name], exact.yardstick])
    assert (told.rates["online-know"] < told.yardstick).all()
    assert told.summary()[name]["bler"] == 0 < told.summary()["online-know"]["bler"]
    assert "work on the true gains, with no margin" in " ".join(str(told).split())
    assert "bler" not in exact.summary()[name]


def cautious(observation):
    return np.r_[0.2, 0.3 - observation["margin"]]


@pytest.mark.parametrize(
    "policy",
    [
        Policy(cautious, action="link"),
        Policy(cautious, action="link", wrapper=gym.wrappers.RecordEpisodeStatistics),
        Policy(lambda state: np.r_[0.2, 0.3 - state.margins / 15], action="link", sees="state"),
    ],
)
def test_a_users_policy_is_ranked_as_its_own_loop_plays(policy, tmp_path):
    env = gym.make("EHOFDMA-v0", action="link", full_info=True, **REPORTS)
    bits, failed, sent = np.transpose([own_loop(env, cautious, x) for x in episodes(5, **REPORTS)])
    measures = {"lost": lambda schedule, episode: schedule.failed.sum()}
    compare({"mine": policy}, episodes=5, seed=0, measures=measures, **REPORTS).save(
        tmp_path / "r.json"
    )
    report = Report.load(tmp_path / "r.json")
    assert_same([report.rates["mine"], report.measures["lost"]["mine"]], [bits, failed])
    assert report.summary()["mine"]["bler"] == pytest.approx(failed.sum() / sent.sum())


def test_margins_survive_a_checkpoint(tmp_path):
    measures = {"margin": lambda schedule, episode: schedule.margins.mean()}
    options = {"episodes": 4, "measures": measures, "yardstick": "none"}
    first, again, fresh = (
        compare("link-online", LINK, checkpoint=folder, **options).summary()["link-online"]
        for folder in (tmp_path, tmp_path, None)
    )
    for key in ("rate", "margin", "bler"):
        assert first[key] == again[key] == fresh[key] > 0


@pytest.mark.parametrize("name", ["earliest-deadline", "link-online"])
def test_a_controller_drives_the_ids_own_action(name):
    env, (drawn,) = gym.make(LINK, full_info=True), episodes(1, LINK)
    act, schedule = controller(name, env), solve(name, Scenario.of(LINK), drawn)
    bits, failed, _ = own_loop(env, lambda _: act(), drawn)
    assert (bits, failed) == (schedule.total_rate, schedule.failed.sum())


def test_a_rule_that_sets_margins_cannot_be_played_as_an_allocation():
    with pytest.raises(ValueError, match="link-online needs action='link'"):
        controller("link-online", gym.make(LINK, action="allocation"))


def test_own_reports_give_a_block_error_rate_in_any_scenario():
    told = [replace(each, reported_gains=2 * each.gains) for each in episodes(3)]
    report = compare("naive", episodes=told)
    assert (report.summary()["naive"]["bler"], report.summary()["naive"]["rate"]) == (1, 0)
    assert any("no margin and no outer loop" in note for note in report.notes)


def test_a_sweep_over_the_delay():
    over = {"csi_delay": [0, 1, 4]}
    curves = sweep("online-know", over=over, episodes=40, doppler=20, link_margin=1)
    rows = [curves.reports[delay].summary()["online-know"] for delay in (0, 1, 4)]
    assert rows[0]["rate"] > rows[1]["rate"] > rows[2]["rate"]
    assert 0 == rows[0]["bler"] < rows[1]["bler"] < rows[2]["bler"]


def test_link_online_leads_the_rules_that_leave_margins_to_the_outer_loop():
    names = ["link-online", "traffic-online", "earliest-deadline"]
    report = compare(names, LINK, episodes=300, yardstick="none")
    assert list(report.references) == ["link-online"]
    for better, worse in pairwise(names):
        gain, half_width = report.difference(better, worse)
        assert gain > half_width


def test_on_perfect_links_link_online_adds_no_margin():
    schedule = solve("link-online", Scenario.of(TRAFFIC), episodes(1, TRAFFIC)[0])
    assert schedule.total_rate > 0
    assert not schedule.margins.any()
