"""Under default settings a comparison leaks nothing, runs no file, and says what was played."""

import base64
import copy
import json
import os
import pickle
import shlex
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import eh_gym
from eh_gym.baselines import Policy, Report, compare, controller, solve, sweep, tune
from eh_gym.baselines.evaluation.policies.environments import maker_of
from eh_gym.cli import main, options
from eh_gym.envs import EHOFDMAEnv
from eh_gym.scenario.presets import PRESETS
from tests.baselines.evaluation.own_loop import QUICK, SMALL, Repeat, half
from tests.eh_gym.support import NETWORK, TRAFFIC, episodes

TUNING = Path(__file__).parents[2] / "data" / "tuning-v1.json"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_default_episodes_are_those_of_the_test_seed():
    def played(**seed):
        found = []
        spy = {"spy": lambda schedule, episode: found.append(episode) or 0}
        sweep(
            "naive",
            over={"leakage": [0]},
            episodes=3,
            measures=spy,
            yardstick="none",
            **seed,
            **QUICK,
        )
        return found

    assert played() == episodes(3, seed=eh_gym.TEST_SEED, **SMALL)
    assert played(seed=0) == episodes(3, seed=0, **SMALL)
    assert main(["evaluate", "--policies", "naive", "--episodes", "2", "--json", "a.json"]) == 0
    assert Report.load("a.json").seed == eh_gym.TEST_SEED


def test_a_wrapper_may_give_the_test_seed_to_numpy():
    class Noisy(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            self.rng = np.random.RandomState(seed)
            return super().reset(seed=seed, options=options)

    np.testing.assert_equal(
        *(compare(half, episodes=2, wrapper=w, **QUICK).rates for w in (Noisy, None))
    )


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


def file_with_code(kind):
    if kind == "tuning":
        stored = json.loads(TUNING.read_text()) | {"rule": "os:mkdir", "options": {"path": "ran"}}
        Path("a.json").write_text(json.dumps(stored))
        return "a.json"
    blob = base64.b64encode(pickle.dumps(MakesAFolder())).decode()
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("data", json.dumps({"policy_class": {":serialized:": blob}}))
        archive.writestr("policy.pth", "")
    return "a.zip"


PLAYERS = {
    "compare": compare,
    "seeds": lambda name, **trust: compare({"a": [Policy(Path(name))]}, **trust),
    "sweep": partial(sweep, over={"n_users": [2]}),
    "solve": lambda name, **trust: solve(name, eh_gym.Scenario(), *episodes(1), **trust),
    "controller": lambda name, **trust: controller(name, gym.make("EHOFDMA-v0"), **trust),
}


@pytest.mark.parametrize("way", PLAYERS)
@pytest.mark.parametrize("kind", ["tuning", "model"])
def test_a_file_runs_code_only_with_trust(kind, way):
    name = file_with_code(kind)
    with pytest.raises(ValueError, match="give trust=True"):
        PLAYERS[way](name)
    with pytest.raises(ValueError, match="trust must be True or False"):
        PLAYERS[way](name, trust="no")
    assert not os.path.exists("ran")
    if kind == "model":
        pytest.importorskip("stable_baselines3")
    with pytest.raises(ValueError, match=r"cannot load|not NoneType"):
        PLAYERS[way](name, trust=True)
    assert os.path.exists("ran")


@pytest.mark.parametrize("command", ["evaluate", "sweep --over n_users=2", "render"])
def test_the_commands_need_trust_too(command, capsys):
    pytest.importorskip("matplotlib")
    words = [*command.split(), "--policies", file_with_code("tuning")]
    assert (main(words), os.path.exists("ran")) == (2, False)
    assert "--trust" in capsys.readouterr().err
    assert (main([*words, "--trust"]), os.path.exists("ran")) == (2, True)


class Peeks(gym.ActionWrapper):
    def action(self, action):
        return [float(self.unwrapped.episode.harvest[-1] > 0.05)]


class SimulatesAhead(gym.ActionWrapper):
    def action(self, action):
        return [float(copy.deepcopy(self.env).step(action)[0]["harvest"][0])]


class LogsAfterwards(gym.Wrapper):
    def step(self, action):
        result = super().step(action)
        self.total = self.unwrapped.episode.harvest.sum() if result[2] else None
        return result


@pytest.mark.parametrize("independent", [None, True])
def test_a_row_that_read_the_future_is_offline_and_never_bold(independent):
    held = []
    rows = {
        "peek": Policy(half, wrapper=Peeks),
        "copy": Policy(half, wrapper=SimulatesAhead),
        "bare": Policy(
            lambda _: [held[-1].unwrapped.episode.harvest[-1]],
            wrapper=lambda env: held.append(env) or env,
        ),
        "log": Policy(lambda _: [-0.99], wrapper=LogsAfterwards),
    }
    rows = {label: Policy(each, independent=independent, key="a") for label, each in rows.items()}
    for _ in range(2):  # The second is resumed.
        report = compare(rows, episodes=3, checkpoint="chunks", **QUICK)
        assert report.offline == ("peek", "copy", "bare")
    report.to_latex("a.tex")
    assert list(report.summary())[-1] == "log"
    assert r"\textbf{log}" in Path("a.tex").read_text()


def test_the_table_says_which_rows_had_a_wrapper():
    rows = {"a": half, "b": half, "rule": "naive", "watts": Policy(lambda s: 0, sees="state")}
    compare(rows, episodes=2, wrapper=Repeat, **QUICK).save("a.json")
    report = Report.load("a.json")
    report.to_latex("a.tex")
    curves = sweep(rows, over={"leakage": [0]}, episodes=2, wrapper=Repeat, **QUICK)
    for text in (str(report), Path("a.tex").read_text(), str(curves)):
        assert "Only a and b played behind the wrapper Repeat." in text
    assert "wrapper" not in str(compare(rows, episodes=2, **QUICK))
    assert "No row played behind" in str(compare("naive", episodes=2, wrapper=Repeat, **QUICK))


@pytest.mark.parametrize("frames", [3, 4])
def test_stacked_frames_are_not_taken_for_stations(frames):
    stack = partial(gym.wrappers.FrameStackObservation, stack_size=frames)
    with pytest.raises(ValueError, match="puts an axis before that of the 3 stations"):
        compare(Policy(half, wrapper=stack, per_station=True), NETWORK)
    pytest.importorskip("pettingzoo")
    with pytest.raises(ValueError, match="puts an axis before that of the 3 stations"):
        eh_gym.parallel_env(wrapper=stack)


FIELDS = st.fixed_dictionaries(
    {},
    optional={
        "n_ttis": st.sampled_from([4, 8, 14, 64]),
        "battery_capacity": st.sampled_from([0.05, 0.208]),
        "max_harvest": st.sampled_from([0.112, 1 / 3]),
        "site": st.sampled_from([None, "miami"]),
        "doppler": st.just(7.5),
        "link_action": st.booleans(),
        "split": st.sampled_from(["all", "train", "test"]),
        "packet_bits": st.sampled_from([1500, (1500, 1500, 4000, 4000, 8000, 8000)]),
        "arrival_rate": st.sampled_from([0.1, 0.25]),
    },
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(sorted(PRESETS)),
    FIELDS,
    st.sets(st.sampled_from(["gains", "harvest", "arrivals"])),
    st.booleans(),
)
def test_the_commands_name_the_same_experiment(tmp_path_factory, env_id, fields, parts, whole):
    folder, rng = tmp_path_factory.mktemp("it's here"), np.random.default_rng(0)
    stations = (3,) * (env_id == NETWORK)
    arrays = {
        "gains": rng.exponential(1e-12, (448, *stations, 3, 6)),
        "harvest": rng.uniform(0, 0.1, (448, *stations)),
        "arrivals": 900 * rng.integers(0, 2, (448, 6)),
    }
    if parts:
        np.savez(folder / "a.npz", **{name: arrays[name] for name in parts})
        fields = {"recording": folder / "a.npz", "n_ttis": 14} | fields
    try:
        s = eh_gym.Scenario.of(env_id, **fields)
        given = {"env": s} if whole else {"env": env_id, **fields}
        report = compare("round-robin", episodes=1, yardstick="none", **given)
    except ValueError:
        reject()
    commands = [line for line in str(report).splitlines() if line.startswith("To ")]
    assert commands[-1].startswith("To repeat")
    for words in (shlex.split(line.partition(": ")[2]) for line in commands):
        after = words[words.index("--set") + 1 :] if "--set" in words else ["--"]
        named = after[: [word[:2] for word in after].index("--")]
        again = maker_of(words[words.index("--env") + 1], dict(map(options.assignment, named)))
        assert again.scenario.to_json() == report.scenario.to_json()
    assert main([*words[1:], "--json", str(folder / "a.json")]) == 0
    repeated = Report.load(folder / "a.json")
    np.testing.assert_equal(
        [repeated.rates, repeated.references], [report.rates, report.references]
    )


@pytest.mark.parametrize(
    ("fields", "lower"),
    [({}, "causal"), ({"circuit_power": 0.08, "battery_capacity": 0.1}, "optimum")],
)
def test_the_causal_yardstick_is_the_lower_of_the_ceiling_and_the_optimum(fields, lower):
    causal, best = (
        compare("naive", episodes=40, yardstick=x, references=False, **fields)
        for x in ("causal", "optimum")
    )
    assert causal.yardstick_name.startswith(lower)
    assert (causal.yardstick.mean() < best.yardstick.mean()) == (lower == "causal")
    assert np.array_equal(causal.yardstick, best.yardstick) == (lower == "optimum")


@pytest.mark.parametrize(
    ("env_id", "sizes"),
    [
        (NETWORK, {"n_stations": 21, "n_users": 126}),
        ("EHOFDMAHybrid-v0", {"n_ttis": 100, "n_subcarriers": 200, "n_users": 100}),
    ],
)
def test_a_scenario_too_large_for_its_yardstick_plays_without(env_id, sizes):
    report = compare("random", env_id, episodes=1, references=False, **sizes)
    assert (report.yardstick_name, report.rates["random"].shape) == ("none", (1,))
    assert "no yardstick, since the scenario is too large" in str(report)


def test_a_sweep_may_outgrow_its_yardstick():
    over, wide = {"n_subcarriers": [2, 6000]}, {"episodes": 1, "references": False}
    curves = sweep("random", TRAFFIC, over=over, **wide)
    assert [each.yardstick_name for each in curves.reports.values()] == ["LP bound", "none"]
    assert "At 6000: There is no yardstick" in curves._text("share")


def test_threads_leave_the_warning_filters_alone():
    both, before, seen = threading.Barrier(2, timeout=60), list(warnings.filters), []

    class Meeting(EHOFDMAEnv):
        def __init__(self, **keywords):
            both.wait()
            seen.append(list(warnings.filters))
            super().__init__(**keywords)

    with ThreadPoolExecutor(2) as pool:
        list(
            pool.map(lambda _: compare(half, Meeting, episodes=2, yardstick="none", **QUICK), "ab")
        )
    assert seen[:2] == [before] * 2
    with pytest.warns(UserWarning, match="would tie"):
        gym.make("EHOFDMA-v0", reference_gain=1e-4)


@pytest.mark.parametrize(
    "call", [compare, partial(sweep, over={"n_users": [2]}), tune], ids=["compare", "sweep", "tune"]
)
def test_too_many_episodes_are_refused_at_once(call):
    with pytest.raises(ValueError, match="the limit is 10,000,000"):
        call("round-robin", episodes=10**12)
