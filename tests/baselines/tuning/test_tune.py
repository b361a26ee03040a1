import json
import math
import shlex
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Episode, Scenario, save_episodes
from eh_gym.baselines import Policy, Report, compare, sweep, tune
from eh_gym.baselines.traffic.tuned import TUNED
from eh_gym.baselines.tuning.trials import Space
from eh_gym.cli import main
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from tests.eh_gym.support import TRAFFIC, episodes

QUICK = {"episodes": 8, "generations": 3}
SHORT = {"n_ttis": 16}
STORED = Path(__file__).parents[2] / "data" / "tuning-v1.json"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def steady(watts, **_):
    return Policy(lambda now: watts + 0 * now.battery, sees="state", batched=True)


def test_it_finds_the_even_spending_that_concave_rates_call_for():
    def flat(s, rng):
        return Episode(np.full(s.shape, 1e-12), np.zeros(s.n_ttis))

    cell = {"n_ttis": 5, "initial_battery": 0.2, "generator": flat}
    found = tune(steady, start={"watts": 0.01}, episodes=1, generations=15, **cell)
    assert found["watts"] == pytest.approx(0.2 / 5, rel=0.1)


def test_a_baseline_gains_on_test_episodes_and_keeps_its_form():
    start = {"price": 0.2, "inflow": 0.2, "floor": 0.2}
    found = tune("drift-plus-penalty", TRAFFIC, start=start, episodes=16, generations=6, **SHORT)
    rows = dict.fromkeys(["before", "after"], "drift-plus-penalty")
    report = compare(
        rows, TRAFFIC, options={"before": start, "after": found}, yardstick="none", **SHORT
    )
    gain, half = report.difference("after", "before")
    assert gain > half
    for held in ("penalty", "daylight", "grid_price"):
        assert found[held] == TUNED["drift-plus-penalty"][held]


def test_it_repeats_and_leaves_the_global_streams_alone():
    def dice(share):
        return lambda _: [share * np.random.uniform()]  # noqa: NPY002

    before, heard = np.random.get_state()[1].copy(), []  # noqa: NPY002
    search = {"start": {"share": -0.9}, "episodes": 2, "generations": 3, "n_ttis": 3}
    found = tune(dice, progress=lambda *step: heard.append(step), **search)
    assert tune(dice, **search) == found != tune(dice, seed=1, **search)
    assert heard == [(done, 4) for done in range(5)]
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@pytest.mark.parametrize("data", ["sunlight", "recording", "short recording"])
def test_it_plays_no_test_seed_or_split(data, monkeypatch):
    changes, drawn, draw = {"site": "miami", "split": "test"}, set(), Source.draw
    if data != "sunlight":
        save_episodes("mine.npz", episodes(8 if data == "recording" else 2))
        changes = {"recording": "mine.npz"}

    def spy(source, seed, *rest):
        drawn.add((source.scenario.split, seed))
        return draw(source, seed, *rest)

    monkeypatch.setattr(Source, "draw", spy)
    tune(steady, start={"watts": 0.01}, **QUICK, **changes)
    last = "train" if data == "short recording" else "validation"
    assert [split for split, _ in sorted(drawn, key=lambda x: x[1])] == ["train", last]
    assert min(seed for _, seed in drawn) >= RESERVED_SEEDS


def test_a_search_that_validates_worse_gives_the_start(monkeypatch):
    module = import_module("eh_gym.baselines.tuning.tune")
    monkeypatch.setattr(module, "_search", lambda *_: [{"watts": 1e-4}])
    assert tune(steady, start={"watts": 0.04321}, **QUICK) == {"watts": 0.04321}


def test_an_episode_that_breaks_qos_counts_for_nothing():
    def favour(first):
        return lambda _: [1.0, first, 0.0]

    cell = {"n_ttis": 2, "n_users": 2, "min_rate": [0, 3000], "action": "weighted"}
    found = tune(favour, start={"first": 0.0}, limits={"first": (-1, 1)}, **QUICK, **cell)
    assert found["first"] < 0


def test_online_dp_gets_its_better_mode():
    found = tune("online-dp", start={"mode": "budget"}, n_ttis=1, episodes=10)
    assert found == {"mode": "allocation"}


@given(st.integers(-50, 50) | st.floats(-1e6, 1e6), st.floats(-40, 40), st.booleans())
def test_an_option_keeps_its_kind_its_sign_and_its_limits(start, place, limited):
    limits = {"x": (start - 2.5, start + 7)} if limited else {}
    found = Space({"x": start, "name": "a", "on": True}, limits).options(np.array([place]))
    assert (type(found["x"]), found["name"], found["on"]) == (type(start), "a", True)
    if limited:
        assert start - 2.5 <= found["x"] <= start + 7
    else:
        assert math.isfinite(found["x"])
        assert found["x"] * start >= 0


@pytest.mark.parametrize(
    ("rule", "keywords", "cause"),
    [
        ("naive", {}, "naive has no option to tune: take one of max-rate"),
        ("max-rat", {}, "did you mean 'max-rate'"),
        ("max-rate", {}, "max-rate needs traffic"),
        ("round-robin", {"start": {"horizn": 2}}, "did you mean 'horizon'"),
        ("round-robin", {"limits": {"horizon": (50, 60)}}, "around its start"),
        ("round-robin", {"limits": {"horizon": 5}}, "two numbers"),
        ("round-robin", {"generation": 2}, "did you mean 'generations'"),
        ("round-robin", {"episodes": 0}, "episodes must be a whole number"),
        ("round-robin", {"out": "a.txt"}, "must end in .json"),
        ("round-robin", {"start": {"wake": {1}}, "out": "a.json"}, "cannot save these options"),
        (steady, {}, "no number to tune"),
        (steady, {"start": [1]}, "start must be a dict"),
        (steady, {"start": {"watts": math.nan}}, "finite number"),
        (steady, {"start": {"watts": 1.0}, "out": "a.json"}, "give yours as 'file.py:name'"),
        (3, {}, "a function from options to a policy"),
    ],
)
def test_bad_input(rule, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        tune(rule, **keywords)


def test_a_reports_command_tunes_the_rule_and_the_file_silences_its_note(capsys):
    report = compare("max-rate", TRAFFIC, episodes=4, grid_power=0.06, **SHORT)
    assert report.notes[1].startswith("max-rate played with default constants")
    words = shlex.split(report.notes[2].partition(": ")[2])
    assert main([*words[1:], "--episodes", "8", "--generations", "3"]) == 0
    assert "validation" in capsys.readouterr().out
    found = tune("max-rate", TRAFFIC, grid_power=0.06, **QUICK, **SHORT)

    rows = "--policies tuned=max-rate.json --reference tuned --episodes 4"
    assert main(f"evaluate {rows} --json a.json".split()) == 0
    saved = Report.load("a.json")
    assert (saved.scenario, saved.notes) == (report.scenario, [])
    assert saved.setup["policies"]["tuned"] == [{"name": "max-rate", "options": found}]
    assert main(f"sweep {rows} --over grid_power=0.06,0.1".split()) == 0
    assert "At 0.1: tuned was tuned on another scenario." in capsys.readouterr().out


def test_a_rule_of_ones_own_goes_through_the_commands(capsys):
    Path("own_steady.py").write_text(
        "from eh_gym.baselines import Policy\n"
        "def make(watts): return Policy(lambda now: watts, sees='state')\n"
    )
    search = "--start watts=0.005 --limits watts=[0,0.01] --episodes 2 --generations 4"
    assert main(f"tune own_steady.py:make {search} --set n_ttis=4".split()) == 0
    watts = json.loads(Path("make-tuned.json").read_text())["options"]["watts"]
    assert 0.005 < watts <= 0.01
    to_play = shlex.split(capsys.readouterr().out.rpartition("To play it: eh-gym")[2])
    assert main([*to_play, "--episodes", "3"]) == 0
    rows = {"file": "make-tuned.json", "mine": steady(watts)}
    report = compare(rows, episodes=3, n_ttis=4, trust=True)
    assert report.rates["file"].tolist() == report.rates["mine"].tolist()


def test_version_1_plays_its_options():
    stored = json.loads(STORED.read_text())
    rows, options = {"file": STORED, "named": stored["rule"]}, {"named": stored["options"]}
    curves = sweep(rows, TRAFFIC, over={"n_ttis": [16]}, options=options, episodes=3)
    assert np.array_equal(*curves.reports[16].rates.values())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade it"),
        ({"format": "eh-gym report"}, "not an eh-gym tuning"),
        ({"options": [1]}, "damaged tuning"),
        ({"scenarios": 3}, "damaged tuning"),
        ({"options": {"price": "a"}}, "price must be a finite number"),
        ({"rule": "nothing"}, "no baseline or function"),
        ({"rule": "json:dumps"}, "is no function from these options"),
    ],
)
def test_a_damaged_file(change, cause):
    Path("a.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(ValueError, match=cause):
        compare("a.json", TRAFFIC, episodes=1, trust=True)


@pytest.mark.slow
def test_workers_change_nothing():
    search = {"env": [Scenario(), Scenario(n_users=2)], "start": {"watts": 0.01}, **QUICK}
    assert tune(steady, jobs=2, **search) == tune(steady, **search) != search["start"]
