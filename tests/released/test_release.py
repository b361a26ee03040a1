"""Programs and data of every release keep working. `snapshot.py` wrote the folders here."""

import json
import pickle
import re
import subprocess
import sys
import tempfile
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from eh_gym import Scenario, load_episodes
from eh_gym.baselines import Policy, Report, compare, solve
from eh_gym.baselines.evaluation.reports.summary import Summary
from eh_gym.cli import main
from tests.released import snapshot

# Two releases had the version 0.1.0, so the second folder also names its commit.
NAMES = ("0.1.0", "0.1.0-e9c65f0", "0.2.0")
FIRST, SECOND, THIRD = RELEASES = [Path(__file__).parent / name for name in NAMES]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# A later release may ship a stronger one of these.
MAY_IMPROVE = {"ppo", "value", "online-dp", "max-weight", "earliest-deadline", "round-robin"}
MAY_IMPROVE |= {"proportional-fair"}
# Defaults that have changed, each with its step in docs/upgrading.md.
NEW_DEFAULTS = {
    ("eh_gym.baselines.Report.difference", "measure"): "None",
    ("eh_gym.baselines.compare", "seed"): "None",
}
REPORTS = sorted(path for each in (SECOND, THIRD) for path in each.glob("*-report.json"))
every_report = pytest.mark.parametrize("path", REPORTS, ids=lambda x: f"{x.parent.name} {x.stem}")
since_traffic = pytest.mark.parametrize("release", [SECOND, THIRD], ids=lambda x: x.name)
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def entries(name):
    """Each key and value of a stored file, in every release."""
    return [
        pytest.param(key, value, id=f"{release.name} {key}")
        for release in RELEASES
        for key, value in stored(release, name).items()
    ]


def opened(release, name):
    """A stored file's bytes. Those of 0.1.0 name modules that are gone, and are migrated first."""
    if release == THIRD:
        return (release / name).read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        assert main(["migrate", str(release / name), f"{folder}/new"]) == 0
        return Path(folder, "new").read_bytes()


def unpickled(release, name):
    return pickle.loads(opened(release, f"{name}.pickle"))


interface, objects = cache(snapshot.interface), cache(snapshot.objects)
comparison = cache(snapshot.comparison)


@pytest.mark.parametrize(("name", "old"), entries("interface"))
def test_a_released_call_still_binds(name, old):
    new = interface()[name]
    old = [[key, kind, NEW_DEFAULTS.get((name, key), default)] for key, kind, default in old]
    needed = {name for name, _, default in old if default is None}  # These may gain a default.
    new = [[name, kind, None if name in needed else default] for name, kind, default in new]
    assert [each for each in old if each not in new] == []
    positional = [each for each in old if each[1] in POSITIONAL]
    assert new[: len(positional)] == positional
    required = [each for each in new if each[2] is None and not each[1].startswith("VAR")]
    assert [each for each in required if each not in old] == []


@pytest.mark.parametrize(("command", "old"), entries("flags"))
def test_a_released_flag_is_still_taken(command, old):
    now = snapshot.flags(command)
    for flag, (count, choices) in old.items():
        assert now[flag][0] == count
        assert set(choices) <= set(now[flag][1])


@pytest.mark.parametrize(("case", "old"), entries("plays"))
def test_a_seed_gives_what_it_gave(case, old):
    for name, rows in snapshot.plays(*case.split()).items():
        np.testing.assert_allclose(rows, old[name], rtol=1e-12, atol=0)


@every_release
def test_a_stored_spec_makes_the_same_wrapped_environment(release):
    spec = json.loads(opened(release, "spec.json"))
    env = gym.make(EnvSpec.from_json(spec["spec"]))
    np.testing.assert_allclose(snapshot.play(env, 0), spec["play"], rtol=1e-6)


def test_a_stored_spec_needs_no_import_first():
    code = (
        "import json, sys, gymnasium as gym; text = json.load(open(sys.argv[1]))['spec']; "
        "print(gym.make(gym.envs.registration.EnvSpec.from_json(text)).unwrapped.scenario.n_ttis)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, THIRD / "spec.json"])
    assert printed.strip() == b"5"


@every_release
def test_a_pickled_scenario_or_episode_equals_a_new_one(release):
    paths = [*release.glob("*scenario.pickle"), *release.glob("*episode.pickle")]
    assert len(paths) >= 3
    for path in paths:
        assert unpickled(release, path.stem) == objects()[path.stem]


@every_release
def test_a_pickled_scenario_and_episode_play(release):
    env = gym.make("EHOFDMA-v0", scenario=unpickled(release, "scenario").replace(leakage=0.1))
    env.reset(options={"episode": unpickled(release, "episode")})
    assert env.step(env.action_space.high)[4]["rate"] > 0


@every_release
def test_a_pickled_schedule_opens_whole(release):
    old, new = unpickled(release, "schedule"), objects()["schedule"]
    assert (type(old), repr(old), old.total_rate) == (type(new), repr(new), new.total_rate)
    for name, value in vars(old).items():
        np.testing.assert_allclose(np.array(value, float), np.array(getattr(new, name), float))


def test_a_stored_traffic_schedule_replays_to_every_figure_that_it_had():
    old = unpickled(SECOND, "traffic-schedule")
    (episode,) = load_episodes(SECOND / "episodes.npz")
    again = Policy(lambda *_: old, sees="episode")
    new = solve(again, objects()["traffic-scenario"], episode)
    np.testing.assert_equal({name: getattr(new, name) for name in vars(old)}, vars(old))


@every_release
def test_a_pickled_report_opens_whole(release, tmp_path):
    old, new = unpickled(release, "report"), objects()["report"]
    assert "online-know" in repr(old)
    old.save(tmp_path / "report.json")
    for report in (old, type(new).load(tmp_path / "report.json")):
        for name, row in new.summary().items():
            assert report.summary()[name]["share"] == row["share"]


@since_traffic
def test_the_other_pickles_open_whole(release):
    now = objects()
    for path in release.glob("*state.pickle"):
        np.testing.assert_equal(asdict(unpickled(release, path.stem)), asdict(now[path.stem]))
    # The last line says what made it.
    assert repr(unpickled(release, "curves")).startswith(repr(now["curves"]).rpartition("\n")[0])
    assert str(unpickled(release, "traffic-report")) == str(
        Report.load(release / "traffic-report.json")
    )
    old, new = (
        solve(policy, now["scenario"], now["episode"])
        for policy in (unpickled(release, "policy"), now["policy"])
    )
    assert old.mcs.tolist() == new.mcs.tolist()


def test_a_pickled_network_schedule_and_trace_open_whole():
    for name in ("network-schedule", "trace"):
        old, new = vars(unpickled(THIRD, name)), vars(objects()[name])
        np.testing.assert_equal(old, {key: new[key] for key in old})
        assert new.keys() - old.keys() <= {"user_delivered", "power"}


@since_traffic
def test_a_pickled_agent_acts_as_it_did(release):
    for agent, actions in unpickled(release, "agents"):
        np.testing.assert_allclose(snapshot.agent_play(agent), actions, atol=1e-4)


def test_stored_sunlight_opens_with_its_step_of_an_hour():
    text = (THIRD / "solar-link-scenario.json").read_text()
    assert json.loads(text)["tti_duration"] == 1e-3
    assert Scenario.from_json(text) == objects()["solar-link-scenario"]
    assert unpickled(THIRD, "solar-link-scenario").tti_duration == 3600


def test_a_stored_tuning_plays_its_options_on_its_scenario():
    tuning, fields = stored(THIRD, "tuning"), {"site": "miami", **snapshot.SMALL}
    rows, options = {"file": THIRD / "tuning.json", "named": tuning["rule"]}, tuning["options"]
    settings = {"options": {"named": options}, "references": False, "episodes": 3}
    report = compare(rows, "EHOFDMALink-v0", **settings, **fields)
    assert np.array_equal(*report.rates.values())
    assert "another scenario" not in str(report)


@pytest.mark.parametrize("name", snapshot.MODELS)
def test_a_saved_model_plays_as_it_did(name):
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO.load(THIRD / f"{name}-model.zip")
    assert snapshot.model_rates(name, model) == stored(THIRD, "models")[name]


@every_report
def test_a_stored_report_gives_the_table_and_the_csv_that_it_gave(path, tmp_path):
    report = Report.load(path)
    printed = path.with_suffix(".txt").read_text("utf-8")
    title, *_, last = str(report).splitlines()
    assert (title, last) == (printed.splitlines()[0], printed.splitlines()[-1])
    every = [key for key in Summary(report).columns if key in next(iter(report.summary().values()))]
    figures = partial(re.findall, r"(?<=  )[-+]?\d[\d,.]*(?:e[-+]\d+)?")
    assert set() < set(figures(printed)) <= set(figures(report.table(every)))
    report.to_csv(tmp_path / "new.csv")
    new, old = (pd.read_csv(each) for each in (tmp_path / "new.csv", path.with_suffix(".csv")))
    pd.testing.assert_frame_equal(new, old)


@pytest.mark.filterwarnings("ignore:.* does not model")
@every_report
def test_a_comparison_gives_the_numbers_that_it_gave(path):
    old, new = Report.load(path), comparison(path.stem.removesuffix("-report"))
    assert (list(new.references), new.yardstick_name) == (list(old.references), old.yardstick_name)
    np.testing.assert_allclose(new.yardstick, old.yardstick, rtol=1e-6)
    for field in ("rates", "spent", "spilled", "grid", "shortfall", "fairness", "delays", "asleep"):
        for label in (getattr(old, field) or {}).keys() - MAY_IMPROVE:
            found, wanted = getattr(new, field)[label], getattr(old, field)[label]
            np.testing.assert_allclose(found, wanted, rtol=1e-12)
