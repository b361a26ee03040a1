"""A user's own columns, and a new one of ours."""

import csv
import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eh_gym.baselines import Policy, Report, compare, solve, sweep
from eh_gym.baselines.evaluation.reports import measures
from tests.baselines.evaluation.own_loop import QUICK, SMALL, Repeat, half, own_loop

STORED = Path(__file__).parents[3] / "data" / "report-v3.json"


def energy(schedule, episode):
    return schedule.spent.sum()


def peak(schedule, episode):
    return schedule.battery.max() / episode.harvest.max()


def solver(scenario, episode):
    return solve("offline-heuristic", scenario, episode)


POLICIES = {
    "function": half,
    "wrapped": Policy(lambda seen: seen["battery"], wrapper=Repeat),
    "batched": Policy(lambda seen: seen["battery"], batched=True),
    "state": Policy(lambda state: state.harvest, sees="state", independent=True),
    "solver": Policy(solver, sees="episode"),
    "baseline": "naive",
    "offline": "offline-optimal",
    "agent": "ppo",
    "seeds": [lambda _: [0.2], lambda _: [0.6]],
}


@pytest.fixture(scope="module")
def report():
    return compare(POLICIES, episodes=30, measures={"energy": energy, "peak": peak}, **SMALL)


def test_every_kind_of_policy_gets_the_measure(report):
    for label, row in report.summary().items():
        assert report.measures["energy"][label] == pytest.approx(report.spent[label])
        assert (row["energy"], row["energy_ci"]) == pytest.approx((row["spent"], row["spent_ci"]))
    spent = own_loop(gym.make("EHOFDMA-v0", **SMALL), half, 30)[1]
    assert report.measures["energy"]["function"] == pytest.approx(spent)
    assert report.runs["seeds"]["peak"].shape == (2, 30)


def test_a_difference_is_that_of_a_paired_t_test(report):
    stats = pytest.importorskip("scipy.stats")
    mine, theirs = report.measures["peak"]["function"], report.reference_measures["peak"]
    low, high = stats.ttest_rel(mine, theirs).confidence_interval()
    expected = pytest.approx(((high + low) / 2, (high - low) / 2), rel=1e-3)
    assert report.difference("function", "online-know", measure="peak") == expected
    row = report.summary()["function"]
    assert (row["peak_difference"], row["peak_difference_ci"]) == expected
    assert report.difference("seeds", "seeds", measure="peak") == (0, 0)
    with pytest.raises(ValueError, match="did you mean 'peak'"):
        report.difference("function", "agent", measure="peek")
    with pytest.raises(ValueError, match="does not have 'peak' for 'online-dp'"):
        report.difference("function", "online-dp", measure="peak")


def test_any_measure_of_ours_has_a_difference():
    report = compare("max-rate", "EHOFDMATraffic-v0", episodes=8, n_ttis=20)
    row = report.summary()["max-rate"]
    for key in ("delay", "delay_95", "dropped_5", "bits_per_energy"):
        found = report.difference("max-rate", "traffic-online", measure=key)
        assert found == (row[f"{key}_difference"], row[f"{key}_difference_ci"])


@pytest.mark.usefixtures("small_chunks")
def test_workers_and_checkpoints_change_nothing(report, tmp_path):
    calls = []  # The measures run here, so they may keep what they like.
    own = {"peak": lambda *played: calls.append(0) or peak(*played)}
    for how in ({"jobs": 2, "checkpoint": tmp_path}, {"checkpoint": tmp_path}):
        again = compare(POLICIES, episodes=30, measures=own, **how, **SMALL)
        np.testing.assert_equal(again.measures["peak"], report.measures["peak"])
    assert len(calls) == 2 * 30 * (len(POLICIES) + 3)  # a second seed, and the two references


def test_the_files_have_the_measure(report, tmp_path):
    report.save(tmp_path / "a.json")
    again = Report.load(tmp_path / "a.json")
    assert str(again) == str(report)
    np.testing.assert_equal(again.measures, report.measures)
    row = report.summary()["agent"]
    assert f"{row['peak']:.3f} ± {row['peak_ci']:.3f}" in str(report)
    assert f"{row['peak_difference']:+.3f} ±" in report.table("peak_difference")
    report.to_csv(tmp_path / "a.csv")
    lines = {x["policy"]: x for x in csv.DictReader((tmp_path / "a.csv").read_text().splitlines())}
    assert float(lines["agent"]["peak_difference_ci"]) == row["peak_difference_ci"]


def test_a_file_with_sorted_keys_keeps_its_reference(report, tmp_path):
    report.save(path := tmp_path / "a.json")
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    np.testing.assert_equal(Report.load(path).summary(), report.summary())


def test_a_stored_report_opens_with_its_measures():
    stored = json.loads(STORED.read_text())
    assert stored["version"] == 3
    for label, row in Report.load(STORED).summary().items():
        assert row["cycles"] == pytest.approx(np.mean(stored["measures"]["cycles"][label]))
        known = {key: value for key, value in stored["summary"][label].items() if value is not None}
        assert {key: row[key] for key in known} == pytest.approx(known)


def test_a_sweep_prints_and_draws_the_measure():
    pytest.importorskip("matplotlib")
    over = {"battery_capacity": [0.05, 0.2]}
    curves = sweep(["naive"], over=over, episodes=8, measures={"$ peak^": peak}, **SMALL)
    assert "$ peak^" in str(curves)
    for key in ("$ peak^", "$ peak^_difference"):
        figure = curves.plot(measure=key)
        figure.canvas.draw()
        means = [each.summary()["naive"][key] for each in curves.reports.values()]
        assert figure.axes[0].lines[0].get_ydata().tolist() == means
    with pytest.raises(ValueError, match="is swept"):
        sweep(["naive"], over=over, measures={"battery_capacity": peak})


def test_a_measures_name_stays_text(tmp_path):
    report = compare("naive", episodes=3, measures={"=1+2 50%": peak}, **QUICK)
    report.to_csv(tmp_path / "a.csv")
    report.to_latex(tmp_path / "a.tex")
    assert ",'=1+2 50%," in (tmp_path / "a.csv").read_text()
    assert r"=1+2 50\%" in (tmp_path / "a.tex").read_text()


def test_nan_leaves_an_episode_out_and_a_flag_is_a_share():
    own = {
        "bright": lambda _, episode: episode.harvest[0] > 0.05,
        "rate if bright": lambda s, episode: (
            s.total_rate if episode.harvest[0] > 0.05 else math.nan
        ),
    }
    report = compare("naive", episodes=20, measures=own, **QUICK)
    bright, row = report.measures["bright"]["naive"] == 1, report.summary()["naive"]
    assert 0 < row["bright"] == bright.mean() < 1
    assert row["rate if bright"] == pytest.approx(report.rates["naive"][bright].mean())


def test_an_episode_without_a_schedule_is_not_measured():
    pytest.importorskip("cvxpy")
    own, changes = {"energy": energy}, SMALL | {"min_rate": 1e6}
    report = compare("hybrid-optimal", episodes=2, measures=own, references=False, **changes)
    assert np.isnan(report.measures["energy"]["hybrid-optimal"]).all()


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ([peak], "must be a dict of functions"),
        ({"a": 1}, "must be a dict of functions"),
        ({"": peak}, "one line of text"),
        ({3: peak}, "one line of text"),
        ({"spent": peak}, "already has 'spent'"),
        ({"yardstick": peak}, "already has 'yardstick'"),
        ({"a": peak, "a_ci": peak}, "already has 'a_ci'"),
        ({"a": lambda schedule, _: schedule.spent}, r"one finite number.*the shape \(5,\)"),
        ({"a": lambda *_: math.inf}, "not inf"),
        ({"a": lambda *_: None}, "not None"),
        ({"a": lambda *_: "3"}, "not '3'"),
    ],
)
def test_a_bad_measure_names_its_cause(own, message):
    with pytest.raises(ValueError, match=message):
        compare("naive", episodes=2, measures=own, **QUICK)


def test_a_new_column_is_one_entry_of_the_table(monkeypatch, tmp_path):
    lost = measures.Measure(
        "lost", ("Lost", "(W·TTI)"), ".4f", "Lost", 44, collect=lambda played: played.total("lost")
    )
    table = measures._table
    monkeypatch.setattr(measures, "_table", lambda *arguments: [*table(*arguments), lost])
    report = compare(half, episodes=4, seed=0, charge_efficiency=0.5, **QUICK)
    env = gym.make("EHOFDMA-v0", charge_efficiency=0.5, **SMALL).unwrapped
    harvests = [(env.reset(seed=None if k else 0), env.episode.harvest.sum())[1] for k in range(4)]
    report.save(tmp_path / "a.json")
    again = Report.load(tmp_path / "a.json")
    assert again.summary()["half"]["lost"] == pytest.approx(np.mean(harvests) / 2)
    assert "Lost" in again.table("lost")
