"""Rows of seeds, the way to online-dp, and the measures of energy and traffic."""

import csv
import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode, Scenario
from eh_gym.baselines import Report, compare, controller
from eh_gym.baselines.evaluation.reports.measures import IN_EVERY_REPORT as ALWAYS
from eh_gym.baselines.evaluation.reports.report import fields_of
from eh_gym.baselines.evaluation.reports.statistics import percentile

TRAFFIC, EPISODES = "EHOFDMATraffic-v0", 12
NOISE = np.random.default_rng(0).normal(size=(4, 30))


def made(rows, scenario=None, **references):
    """A report of given rates: for each label, a list with those of each seed."""
    rest = dict.fromkeys(ALWAYS[1:], np.zeros(30))
    results = {label: [{"rates": each, **rest} for each in seeds] for label, seeds in rows.items()}
    return Report(
        scenario=scenario or Scenario(),
        seed=0,
        references={name.replace("_", "-"): rates for name, rates in references.items()},
        yardstick=np.full(30, 200.0),
        yardstick_name="optimum",
        **fields_of(results),
    )


@pytest.fixture(scope="module")
def traffic():
    untuned = {"traffic-online": {}}
    return compare(["max-weight"], TRAFFIC, episodes=EPISODES, seed=0, n_ttis=24, options=untuned)


def own_loop(policy):
    """Each episode's sums of `info`, and of its silent TTIs and offered bits by user."""
    env = gym.make(TRAFFIC, n_ttis=24, action="allocation")
    act, sums = controller(policy, env), {}
    for episode in range(EPISODES):
        env.reset(seed=None if episode else 0)
        infos = [env.step(act())[4] for _ in range(24)]
        totals = {key: sum(i[key] for i in infos) for key in ("delivered", "dropped", "spent")}
        totals["asleep"] = sum(info["rate"] == 0 for info in infos)
        for key, total in totals.items():
            sums.setdefault(key, []).append(total)
    return {key: np.array(values, float) for key, values in sums.items()}


def test_traffic_figures_are_those_of_ones_own_loop(traffic):
    stats = pytest.importorskip("scipy.stats")
    row, mine, theirs = (
        traffic.summary()["max-weight"],
        *map(own_loop, ("max-weight", "traffic-online")),
    )
    offered = (mine["delivered"] + mine["dropped"]).sum()
    assert row["delivered"] == pytest.approx(mine["delivered"].sum() / offered)
    assert row["dropped"] == pytest.approx(mine["dropped"].sum() / offered)
    assert row["bits_per_energy"] == pytest.approx(mine["delivered"].sum() / mine["spent"].sum())
    lead = (mine["delivered"] - theirs["delivered"]).sum() / offered
    assert (row["delivered_difference"], -row["dropped_difference"]) == pytest.approx((lead, lead))
    low, high = stats.ttest_rel(mine["asleep"] / 24, theirs["asleep"] / 24).confidence_interval()
    paired = row["asleep_difference"], row["asleep_difference_ci"]
    assert paired == pytest.approx(((high + low) / 2, (high - low) / 2), rel=1e-3)


def test_drops_by_deadline_and_delays_follow_their_definitions(traffic):
    row, counts = traffic.summary()["max-weight"], traffic.delays["max-weight"].sum(axis=0)
    for deadline, users in ((2, [0, 1]), (5, [2, 3]), (12, [4, 5])):
        share = traffic.dropped["max-weight"][:, users].sum() / traffic.offered[:, users].sum()
        assert row[f"dropped_{deadline}"] == pytest.approx(share)
    packets = np.repeat(np.arange(1, 13), counts.astype(int))
    assert row["delay"] == pytest.approx(packets.mean())
    assert row["delay_95"] == np.quantile(packets, 0.95, method="inverted_cdf")


def test_the_percentile_of_delay_is_covered():
    rng, law = np.random.default_rng(0), 0.25 * 0.75 ** np.arange(30)
    true = 1 + np.argmax(law.cumsum() / law.sum() >= 0.95)
    counts = 1.0 * rng.poisson(20 * law, (200, 1, 15, 30))
    trials = [percentile(each, None).with_interval() for each in counts]
    values, halves = np.array(trials).T
    assert np.mean(abs(values - true) <= halves) > 0.93
    assert np.mean(values == true) < 0.7
    assert halves.mean() < 4


@pytest.mark.parametrize(("stretch", "episodes"), [(1.02, 15), (1.3, 15), (0.9, 60)])
def test_the_difference_of_two_percentiles_is_covered_and_paired(stretch, episodes):
    """Each episode has its own mean delay. The other policy stretches the same packets' delays."""
    rng = np.random.default_rng(0)

    def pair(count):
        delays = rng.exponential(rng.uniform(1, 7, (count, 1)), (count, 20))
        slower = stretch * delays * rng.uniform(0.8, 1.2, delays.shape)
        whole = (np.minimum(each.astype(int), 39) for each in (slower, delays))
        return [percentile(np.eye(40)[each].sum(axis=1)[None], None) for each in whole]

    true = np.subtract(*(each.value for each in pair(10_000)))
    trials = [pair(episodes) for _ in range(150)]
    values, halves = np.array([one.minus(other) for one, other in trials]).T
    unpaired = [one.with_interval()[1] + other.with_interval()[1] for one, other in trials]
    print(f"covered: {(covered := np.mean(abs(values - true) <= halves)):.1%}")
    assert covered > 0.93
    assert np.mean(values == true) < 0.7
    assert halves.mean() < 0.6 * np.mean(unpaired)
    assert trials[0][0].minus(trials[0][0]) == (0, 0)


def test_a_variant_under_the_references_name_keeps_its_differences():
    traffic = compare(["max-weight"], TRAFFIC, episodes=EPISODES, n_ttis=24)
    rows = {"traffic-online": "max-weight", "same": "traffic-online"}
    text = compare(rows, TRAFFIC, episodes=EPISODES, n_ttis=24).table("delay_difference")
    assert f"{traffic.summary()['max-weight']['delay_difference']:+.2f} ±" in text


def test_every_format_has_the_traffic_figures(traffic, tmp_path):
    row = traffic.summary()["max-weight"]
    traffic.to_latex(tmp_path / "a.tex", columns=["dropped_5", "delay_difference"])
    traffic.to_csv(tmp_path / "a.csv")
    (line,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert {key: float(line[key]) for key in row} == row
    for text in (
        traffic.table(["dropped_5", "delay_difference"]),
        (tmp_path / "a.tex").read_text(),
    ):
        assert "vs traffic-online" in text
        assert f"{100 * row['dropped_5']:.2f}" in text
        assert f"{row['delay_difference']:+.2f} " in text.replace("$-$", "-")
    lines = [line for line in str(traffic).splitlines() if ": eh-gym " not in line]  # no commands
    assert max(map(len, lines)) <= 100


def test_a_report_with_no_packet_prints():
    empty = Episode(np.full((2, 12, 6), 1e-12), np.full(2, 0.1), arrivals=np.zeros((2, 6), int))
    report = compare(["max-rate"], TRAFFIC, episodes=[empty] * 2, n_ttis=2)
    assert np.isnan(report.summary()["max-rate"]["delay_95"])
    assert "n/a" in str(report)


def test_seeds_make_one_row_whose_interval_covers_them():
    seeds = [100 + 5 * index + NOISE[index] for index in range(3)]
    report = made({"three": seeds, "mean": [np.mean(seeds, axis=0)]}, online_know=90 + NOISE[3])
    three, mean = (report.summary()[name] for name in ("three", "mean"))
    for key in ("rate", "share", "difference"):
        assert three[key] == pytest.approx(mean[key])
        assert three[f"{key}_ci"] > 10 * mean[f"{key}_ci"]
    assert three["rate_ci"] == pytest.approx(4.303 * 5 / 3**0.5, rel=0.05)
    assert report.difference("three", "three") == (0, 0)
    assert report.difference("online-know", "three")[1] == pytest.approx(three["difference_ci"])
    assert "three (3 seeds)" in str(report)


def test_qos_is_counted_for_each_seed():
    report = made({"two": [np.full(30, 100.0)] * 2}, Scenario(min_rate=1))
    report.runs["two"]["shortfall"][0] = 5
    row = dataclasses.replace(report, shortfall={"two": np.full(30, 2.5)}).summary()["two"]
    assert (row["qos_met"], row["score"]) == (0.5, 0.25)
    assert row["qos_met_high"] - row["qos_met_low"] > 0.9


@pytest.mark.parametrize(("lead", "blank"), [(-5, True), (0, True), (0.1, True), (5, False)])
def test_the_way_to_online_dp_needs_a_clear_lead(lead, blank):
    noise = NOISE[1] - NOISE[1].mean()
    report = made(
        {"mine": [101 + NOISE[0]]},
        online_know=100 + NOISE[0],
        online_dp=100 + NOISE[0] + lead + noise,
    )
    covered = report.summary()["mine"]["covered"]
    assert np.isnan(covered) if blank else covered == pytest.approx(0.2)
    assert ("not clearly ahead" in str(report), "20%" in str(report)) == (blank, not blank)


def test_microwatts_keep_their_digits():
    report = dataclasses.replace(made({"a": [NOISE[0] + 9]}), spent={"a": np.full(30, 1.23e-6)})
    assert "1.23e-06" in str(report)
