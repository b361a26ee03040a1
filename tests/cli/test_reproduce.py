import csv
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym.baselines import compare
from eh_gym.cli import main
from eh_gym.cli.reproduce import _chosen, numbers
from eh_gym.cli.reproduce.figures import BOUND, FIGURES, Estimate, Means, _note, hybrid
from eh_gym.cli.reproduce.numbers import counts_table

pytestmark = pytest.mark.slow

pytest.importorskip("matplotlib")

EPISODES, SEED = 6, 3


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce")
    arguments = f"--quick --episodes {EPISODES} --seed {SEED} --jobs 1".split()
    assert main(["reproduce", *arguments, "--out", str(folder)]) == 0
    return folder


def read(path, **match):
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [row for row in rows if all(row[key] == str(value) for key, value in match.items())]


def ours(out, figure, quantity):
    (row,) = read(out / "numbers.csv", figure=figure, quantity=quantity)
    return float(row["ours"])


def played(policies, env="EHOFDMA-v0", **changes):
    return compare(policies, env, episodes=EPISODES, seed=SEED, references=False, **changes)


def test_it_writes_every_figure_with_its_bands(out):
    for number, figure in FIGURES.items():
        assert (out / f"figure{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"figure{number}.pdf").read_bytes().startswith(b"%PDF")
        rows = read(out / f"figure{number}.csv")
        assert {int(row["n_ttis"]) for row in rows} == set(figure.ttis)
        assert all(float(row["low"]) <= float(row["mean"]) <= float(row["high"]) for row in rows)
    assert json.loads((out / "run.json").read_text())["version"] == 1
    assert "hybrid-rounded stands for the paper's optimum" in (out / "numbers.md").read_text(
        "utf-8"
    )


def test_shortfall_and_nmse_follow_their_definitions(out):
    reports = [played(["online-know"], n_ttis=n_ttis) for n_ttis in range(5, 15)]
    best = np.array([report.yardstick.mean() for report in reports])
    know = np.array([report.rates["online-know"].mean() for report in reports])
    curve = [float(row["mean"]) for row in read(out / "figure5.csv", policy="online-know")]
    assert curve == pytest.approx(best - know)
    assert ours(out, 5, "Shortfall of online-know, T = 14 (bit/s)") == curve[-1]
    nmse = sum((best - know) ** 2) / 10 / (best.mean() * know.mean())
    assert ours(out, 4, "NMSE × 1000 of online-know") == pytest.approx(1e3 * nmse)


def test_hybrid_numbers_compare_the_right_levels(out):
    names = ["hybrid-rounded", "hybrid-heuristic"]
    low, middle, high = (
        played(names, "EHOFDMAHybrid-v0", n_ttis=11, qos=qos) for qos in ("low", "middle", "high")
    )
    heuristic = [report.rates["hybrid-heuristic"].mean() for report in (low, middle, high)]
    (row,) = read(out / "numbers.csv", paper=1560)
    assert float(row["ours"]) == pytest.approx(high.rates["hybrid-rounded"].mean() - heuristic[2])
    assert float(row["from_bound"]) == pytest.approx(high.yardstick.mean() - heuristic[2])
    (row,) = read(out / "numbers.csv", paper=243)
    assert float(row["ours"]) == pytest.approx(heuristic[0] - heuristic[1])
    (row,) = read(out / "figure9.csv", policy=BOUND, qos="low", n_ttis=11)
    assert float(row["mean"]) == pytest.approx((low.yardstick - high.yardstick).mean())


def test_lost_episodes_are_counted_and_left_out_of_every_level():
    def play(policies, n_ttis, qos):
        """At high QoS, episode 0 is infeasible, 1 is unsolved, and the heuristic fails in 2."""
        high = qos == "high"
        rates = np.array([np.nan if high else 900, 900, 10, 20])
        return SimpleNamespace(
            rates=dict.fromkeys(policies, rates),
            yardstick=rates,
            feasible=~np.isnan(rates),
            shortfall=dict(
                zip(policies, high * np.array([[0, 5, 0, 0], [9, 9, 9, 0]]), strict=True)
            ),
            notes=[],
        )

    results = hybrid([FIGURES[7]], 4, play, "hybrid-rounded")
    assert results.means.rate("hybrid-heuristic", 4, "low")[0] == 15
    cells = [cell.strip() for cell in counts_table(results).splitlines()[2].split("|")[1:-1]]
    assert cells == ["4", "4", "0 / 0 / 1", "0 / 0 / 1", "2", "0 / 0 / 1"]
    assert "meets QoS: 2 for each T" in _note(results)
    assert "users short: 0 to 1 for each point" in _note(results)


def test_a_milp_that_ran_out_of_time_does_not_drag_the_curve_down():
    def play(policies, n_ttis, qos):
        rates = {"hybrid-optimal": [50, 1, np.nan], "hybrid-rounded": [49, 20, 20]}
        return SimpleNamespace(
            rates={name: np.array(rates.get(name, [9, 9, 9]), float) for name in policies},
            yardstick=np.full(3, 60.0),
            feasible=np.ones(3, bool),
            shortfall=dict.fromkeys(policies, np.zeros(3)),
            notes=["hybrid-optimal stopped short of a proof"],
        )

    results = hybrid([FIGURES[6]], 3, play, "hybrid-optimal")
    assert results.means.rate("hybrid-optimal", 4, "middle")[0] == 30
    assert "ran out of time" in _note(results)
    assert "T = 4, low QoS: hybrid-optimal stopped short" in counts_table(results)


def test_the_interval_of_a_difference_is_paired():
    stats, rng = pytest.importorskip("scipy.stats"), np.random.default_rng(1)
    one = rng.normal(1e5, 3e4, 2000)
    other = one - rng.exponential(1e3, 2000)
    means = Means(2000, "one")
    means.add("one", 3, None, one)
    means.add("other", 3, None, other)
    _, low, high = Estimate.of(means.rate("one", 3) - means.rate("other", 3))
    expected = stats.ttest_rel(one, other).confidence_interval()
    assert (low, high) == pytest.approx(tuple(expected), abs=0.06 * (expected.high - expected.low))


def test_the_speed_up_is_the_ratio_of_the_times():
    pytest.importorskip("cvxpy")
    slow, fast, ratio = numbers.times_of(8, None, seed=0, count=1, limit=0.001)
    assert ratio.ours.value == pytest.approx(slow.ours.value / fast.ours.value)
    assert ratio.note == "or more: 1 of 1 stopped at 0.001 s"


def test_without_a_solver_the_table_names_the_extra(monkeypatch):
    monkeypatch.setattr(numbers, "find_spec", lambda name: None)
    slow, fast, ratio = numbers.times_of(6, "low", seed=0, count=1, limit=1)
    assert (slow.ours, ratio.ours, ratio.note) == (None, None, "needs the [solver] extra")
    assert fast.ours is not None


@given(st.lists(st.tuples(st.integers(2, 9), st.integers(2, 9)).map(sorted), min_size=1))
def test_figures_takes_ranges(ranges):
    items = [f"{first}-{last}" if first < last else str(first) for first, last in ranges]
    expected = [n for n in range(10) if any(first <= n <= last for first, last in ranges)]
    assert _chosen(items) == _chosen([",".join(items)]) == expected


@pytest.mark.parametrize(
    "arguments",
    ["--figures 1", "--figures 5-2", "--episodes 0", "--timed -1", "--milp --figures 3", "--out a"],
)
def test_bad_input_is_refused_before_any_work(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("mine")
    assert main(["reproduce", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert arguments.split()[0].replace("--out", "cannot write a") in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_released_folder_has_todays_format_and_numbers(out):
    """Nothing of ours reads these files, but users' scripts do. The pictures are left out."""
    released = Path(__file__).parents[1] / "released" / "0.1.0" / "reproduction"
    names = {path.name for path in out.iterdir() if path.suffix not in (".png", ".pdf")}
    assert names == {path.name for path in released.iterdir()}
    for path in released.glob("*.csv"):
        for old, new in zip(read(path), read(out / path.name), strict=True):
            assert list(new) == list(old)
            for key, text in old.items():
                assert new[key] == text or float(new[key]) == pytest.approx(float(text))
    old, new = ((folder / "numbers.md").read_text("utf-8") for folder in (released, out))
    assert new == old
    old, new = (json.loads((folder / "run.json").read_text()) for folder in (released, out))
    assert new | {"eh_gym": "0.1.0"} == old


def test_a_file_that_cannot_be_written_is_found_before_any_work(tmp_path, capsys):
    (tmp_path / "run.json").mkdir()
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "run.json: it is a folder" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]
