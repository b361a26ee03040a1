"""What a report says of how it was made."""

import json
import shlex
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Episode, Scenario
from eh_gym.agents import FeatureObservation
from eh_gym.baselines import Policy, Report, compare, sweep
from eh_gym.baselines.traffic.tuned import TUNED
from eh_gym.cli import main
from tests.eh_gym.support import TRAFFIC, episodes

SOLAR, HYBRID = "EHOFDMASolar-v0", "EHOFDMAHybrid-v0"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def my_mobility(s, rng):
    return Episode(1e-12 * rng.exponential(1, s.shape), rng.uniform(0, 0.1, s.n_ttis))


def test_a_saved_report_names_all_that_made_it():
    def stack(env):
        return gym.wrappers.FlattenObservation(gym.wrappers.ClipAction(env))

    rows = {
        "rule": "m-lwdf",
        "mine": lambda _: np.ones(13),
        "watts": Policy(lambda now: now.harvest, sees="state"),
    }
    settings = {"options": {"rule": {"horizon": 7.125}}, "generator": my_mobility, "wrapper": stack}
    compare(rows, TRAFFIC, episodes=2, battery_capacity=0.317, **settings).save("a.json")
    report = Report.load("a.json")
    (rule,), (mine,), (watts,) = report.setup["policies"].values()
    assert rule == {"name": "m-lwdf", "options": TUNED["m-lwdf"] | {"horizon": 7.125}}
    assert [x.rpartition(".")[2] for x in mine["wrappers"]] == ["FlattenObservation", "ClipAction"]
    assert (mine["action"], watts["sees"], watts["wrappers"]) == ("bid", "state", [])
    (reference,) = report.setup["references"]["traffic-online"]
    assert reference["options"].keys() == TUNED["traffic-online"].keys()
    assert report.setup["command"] is None
    report.to_latex("a.tex")
    for text in (str(report), Path("a.tex").read_text().replace("\\", "")):
        assert f"eh-gym {eh_gym.__version__}; {TRAFFIC} with battery_capacity=0.317; " in text
        assert "my_mobility" in text
    assert report.notes[-1].endswith('tune("traffic-online", report.scenario, generator=...)')


def test_a_batched_policys_wrapper_is_named_too():
    wrapper = partial(FeatureObservation)
    mine = Policy(lambda seen: seen[:, :1].clip(-1, 1), wrapper=wrapper, batched=True)
    (name,) = compare({"a": mine}, episodes=2).setup["policies"]["a"][0]["wrappers"]
    assert "FeatureObservation" in name


@pytest.mark.parametrize(
    ("scenario", "said"),
    [
        (Scenario.of(TRAFFIC, n_users=3), f"{TRAFFIC} with n_users=3."),
        (Scenario.of(HYBRID, n_ttis=3, qos="low"), f"{HYBRID} with n_ttis=3, qos=low."),
        (Scenario.of(SOLAR), f"{SOLAR}."),
        (Scenario(transition_matrix=np.eye(9)), "EHOFDMA-v0 with own transition_matrix."),
        (Scenario(trace=np.arange(400) % 24), "EHOFDMA-v0 with own trace."),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_scenario_is_stated_from_its_nearest_preset(scenario, said):
    report = compare("random", scenario, episodes=1, yardstick="none", references=False)
    assert f"eh-gym {eh_gym.__version__}; {said}" in str(report).splitlines()
    assert (report.setup["command"] is None) == ("trace" in said)


@pytest.mark.parametrize(
    ("rows", "env", "keywords"),
    [
        (["naive", "ppo"], "EHOFDMA-v0", {"seed": 3, "leakage": 1e-5, "yardstick": "causal"}),
        ("random", Scenario.of(HYBRID, n_users=2, min_rate=[10, 20]), {"qos_penalty": 2}),
        ("random", HYBRID, {"qos": None, "transition_matrix": np.eye(2)}),
        ("naive", SOLAR, {"trace": Path("my sun, $HOME.csv"), "split": "all"}),
        ("naive", "EHOFDMA-v0", {"recording": "it's.npz"}),
        (
            {"a; b": "m-lwdf", "seeds": ["max-rate", "random"]},
            TRAFFIC,
            {"options": {"a; b": {"window": np.int64(4)}}, "references": "a; b", "deadline": 3},
        ),
    ],
    ids=range(6),
)
def test_the_command_repeats_the_report(rows, env, keywords, capsys):
    Path("my sun, $HOME.csv").write_text("ghi\n" + "0\n0\n300\n800\n200\n0\n" * 12)
    eh_gym.save_episodes("it's.npz", episodes(3, n_ttis=8))
    report = compare(rows, env, episodes=3, n_ttis=4, **keywords)
    assert str(report).endswith(f"To repeat: {report.setup['command']}")
    report.save("one.json")
    assert main([*shlex.split(report.setup["command"])[1:], "--json", "two.json"]) == 0
    assert json.loads(Path("one.json").read_text()) == json.loads(Path("two.json").read_text())


@pytest.mark.parametrize(
    "keywords",
    [{"action": "power"}, {"measures": {"one": lambda *_: 1}}, {"episodes": episodes(1)}],
    ids=lambda keywords: next(iter(keywords)),
)
def test_there_is_no_command_for_what_no_flag_can_say(keywords):
    assert "To repeat" not in str(compare("random", **{"episodes": 1} | keywords))


def test_a_sweep_states_the_fields_that_it_holds():
    curves = sweep("naive", over={"n_users": [2, 3]}, episodes=2, leakage=0.5)
    assert str(curves).endswith(f"eh-gym {eh_gym.__version__}; EHOFDMA-v0 with leakage=0.5.")


@pytest.mark.parametrize(
    ("rows", "env", "keywords", "noted"),
    [
        ("max-rate", TRAFFIC, {"probe_power": 0.1}, None),
        ("round-robin", SOLAR, {"references": False}, None),
        ("naive", "EHOFDMA-v0", {"n_users": 2}, None),
        ("round-robin", "EHOFDMA-v0", {"n_users": 2}, "round-robin played"),
        ("random", TRAFFIC, {"n_ttis": 5}, None),
        (
            ["max-rate", "m-lwdf", "max-weight"],
            TRAFFIC,
            {"n_ttis": 5},
            "m-lwdf and 2 more rules played",
        ),
    ],
)
def test_defaults_away_from_a_preset_are_noted(rows, env, keywords, noted):
    notes = compare(rows, env, episodes=1, yardstick="none", **keywords).notes
    found = [note.partition(" with default")[0] for note in notes if " with default" in note]
    assert found == [noted] * bool(noted)


def test_a_row_can_be_the_reference():
    rows = {"mine": "naive", "other": "online-general", "seeds": ["naive", "random"]}
    report = compare(rows, episodes=5, references="other")
    assert list(report.references) == ["other", "online-dp"]
    gain = (report.rates["mine"] - report.rates["other"]).mean()
    assert report.summary()["mine"]["difference"] == pytest.approx(gain)
    for label, cause in ("othr", "did you mean 'other'"), ("seeds", "one training seed"):
        with pytest.raises(ValueError, match=cause):
            compare(rows, references=label)


@pytest.mark.parametrize("setup", [3, {}, {"env": 1}])
def test_a_damaged_setup_is_refused(setup):
    stored = json.loads((Path(__file__).parents[2] / "data" / "report-v4.json").read_text())
    Path("a.json").write_text(json.dumps(stored | {"setup": setup}))
    with pytest.raises(ValueError, match="damaged report"):
        Report.load("a.json")
