import csv

import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.baselines import Policy, compare, sweep
from eh_gym.baselines.evaluation.reports.plots import is_geometric
from eh_gym.baselines.evaluation.sweep import numeric_fields
from tests import expected

SMALL = {"episodes": 6, "n_ttis": 4, "references": False}
POLICIES = {
    "_mine $a_$": Policy(lambda state: state.harvest, sees="state"),
    "best": "offline-optimal",
}
TRAFFIC = "EHOFDMATraffic-v0"


def never(_):
    raise AssertionError("an episode was played")


@pytest.fixture(scope="module")
def curves():
    return sweep(POLICIES, over={"battery_capacity": np.array([1, 0.002, 0.05])}, seed=3, **SMALL)


def test_each_value_gives_what_compare_gives(curves):
    assert list(curves.reports) == [1, 0.002, 0.05]
    for value, report in curves.reports.items():
        assert (
            report.summary() == compare(POLICIES, battery_capacity=value, seed=3, **SMALL).summary()
        )


def test_the_table_and_the_csv_have_each_value(curves, tmp_path):
    curves.to_csv(tmp_path / "a.csv")
    lines = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert len(lines) == 6
    for line in lines:
        row = curves.reports[float(line["battery_capacity"])].summary()[line["policy"]]
        assert (float(line["rate"]), float(line["rate_ci"])) == (row["rate"], row["rate_ci"])
        assert f"{row['rate']:,.0f} ± {row['rate_ci']:,.0f}" in str(curves)


def test_the_plot_draws_the_means_and_their_intervals(curves, tmp_path):
    pytest.importorskip("matplotlib")
    figure = curves.plot(tmp_path / "a.pdf", measure="share")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    (axes,), label = figure.axes, next(iter(POLICIES))
    assert [text.get_text() for text in figure.legends[0].texts] == [
        label,
        "best (sees the future)",
    ]
    assert axes.get_xscale() == "log"
    band = axes.collections[0].get_paths()[0].vertices
    for x, y in axes.lines[0].get_xydata():
        row = curves.reports[x].summary()[label]
        assert y == pytest.approx(100 * row["share"])
        assert np.ptp(band[band[:, 0] == x, 1]) == pytest.approx(200 * row["share_ci"])
    for measure in ("dropped", "difference", []):
        with pytest.raises(ValueError, match="measure"):
            curves.plot(measure=measure)


def test_the_optimum_is_drawn_once(curves):
    pytest.importorskip("matplotlib")
    alone = sweep("naive", over={"battery_capacity": [1, 0.002, 0.05]}, seed=3, **SMALL)
    (_, as_policy), (_, as_limit) = (c.plot(measure="rate").axes[0].lines for c in (curves, alone))
    assert as_limit.get_ydata() == pytest.approx(as_policy.get_ydata())


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0.05, 0.2, 1], True), ([1, 5, 9, 13], False), ([0, 1, 10, 100], False), ([1, 100], False)],
)
def test_only_geometric_values_get_a_logarithmic_axis(values, expected):
    assert is_geometric(values) == expected


@expected.empty_episodes
def test_a_small_battery_starts_full():
    curves = sweep("max-rate", TRAFFIC, over={"battery_capacity": [0.05, 1]}, **SMALL)
    assert [each.scenario.initial_battery for each in curves.reports.values()] == [0.05, 0.104]
    assert "At 0.05: The battery starts full" in str(curves)
    assert "Offered bits dropped" in str(curves)


@expected.empty_episodes
@pytest.mark.parametrize(("field", "values"), [("deadline", [1, 3]), ("n_users", [3, 12.0])])
def test_traffic_follows_a_swept_field(field, values, tmp_path):
    curves = sweep("max-rate", TRAFFIC, over={field: values}, **SMALL)
    for value, report in curves.reports.items():
        assert report.scenario == Scenario.of(TRAFFIC, n_ttis=4, **{field: value})
    curves.to_csv(tmp_path / "a.csv")  # The values need not have the same columns.
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 3


def test_a_minimum_rate_may_start_at_nothing():
    curves = sweep("hybrid-online", "EHOFDMAHybrid-v0", over={"min_rate": [0, 500]}, **SMALL)
    assert "Score (% of the optimum or LP bound)" in " ".join(str(curves).split())
    assert "n/a" not in str(curves)
    assert "100.00% (61.0 to 100.0%)" in str(curves)  # Wilson's, for 6 of 6


@pytest.mark.filterwarnings("ignore:naive does not model")
def test_a_rate_that_is_won_by_breaking_qos_is_marked():
    pytest.importorskip("matplotlib")
    curves = sweep("naive", "EHOFDMAHybrid-v0", over={"min_rate": [0, 2000]}, **SMALL)
    assert curves.plot(measure="rate").legends[0].texts[0].get_text() == "naive (breaks QoS)"
    assert "naive (breaks QoS)" in curves._text("rate")
    assert "Score:" not in curves._text("rate")
    assert "naive (breaks QoS)" not in str(curves)


def test_traffic_measures_have_paired_curves():
    pytest.importorskip("matplotlib")
    curves = sweep("max-rate", TRAFFIC, over={"max_harvest": [0.05, 0.1]}, episodes=4, n_ttis=16)
    reports = curves.reports.values()
    more = [r.references["traffic-online"].sum() - r.rates["max-rate"].sum() for r in reports]
    shares = np.divide(more, [report.offered.sum() for report in reports])
    (axes,) = curves.plot(measure="dropped_difference").axes
    assert axes.lines[0].get_ydata() == pytest.approx(100 * shares)
    keys = [key for key in curves.reports[0.1].summary()["max-rate"] if key.endswith("_ci")]
    assert "n/a" not in curves._text([key.removesuffix("_ci") for key in keys])


def test_a_point_without_neighbours_keeps_its_interval():
    pytest.importorskip("matplotlib")
    curves = sweep("naive", over={"battery_capacity": [0, 0.1]}, **SMALL)
    (bar,) = curves.plot(measure="share").axes[0].collections[1].get_segments()
    assert np.ptp(bar[:, 1]) == pytest.approx(
        200 * curves.reports[0.1].summary()["naive"]["share_ci"]
    )


def test_a_field_without_effect_is_pointed_out():
    assert "has no effect" in str(sweep("naive", over={"tti_duration": [1e-3, 1]}, **SMALL))


def test_progress_counts_all_values_and_a_checkpoint_resumes(tmp_path):
    def run(values):
        seen = []
        keywords = {"checkpoint": tmp_path, "progress": lambda *pair: seen.append(pair), **SMALL}
        return sweep("naive", over={"n_users": values}, **keywords), seen

    first, seen = run([2, 3])
    assert sorted(set(seen)) == [(done, 12) for done in (0, 3, 6, 9, 12)]
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    again, _ = run([2, 3, 4])
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert again.reports[3].summary() == first.reports[3].summary() != first.reports[2].summary()


def test_every_field_that_can_be_a_number_can_be_swept():
    others = set(Scenario.__dataclass_fields__) - set(numeric_fields())
    words = "link_action qos mcs_snr mcs_rates transition_matrix site trace recording split"
    assert others == {*words.split(), "load_profile", "shared_carrier"}


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ({"battery_capacity": [1, -1]}, "at battery_capacity=-1: battery_capacity must be"),
        ({"n_users": [2, 2.5]}, "at n_users=2.5"),
        ({"initial_battery": [0, 5]}, "at initial_battery=5"),
        ({"grid_power": [0, 0.1]}, "at grid_power=0.1: .*online-know does not model grid"),
        ({"batery_capacity": [1]}, "did you mean 'battery_capacity'"),
        ({"site": ["miami"]}, "site is not a number"),
        ({"n_ttis": [1]}, "both swept and set"),
        ({"n_users": [2, 2.0]}, "twice"),
        ({"n_users": 3}, "a list of one or more"),
        ({"n_users": []}, "a list of one or more"),
        ({"min_rate": [[1, 2]]}, "one finite number"),
        ({"leakage": [float("nan")]}, "one finite number"),
        ({"n_users": [2], "leakage": [0]}, "one field"),
        ("n_users", "one field"),
    ],
)
def test_bad_input_is_refused_before_the_first_episode(over, cause):
    with pytest.raises(ValueError, match=cause):
        sweep([never, "online-know"], over=over, **SMALL)
