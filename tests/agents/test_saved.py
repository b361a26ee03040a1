import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.agents import load
from eh_gym.agents.loading import SHIPPED, find, scenario_of
from eh_gym.baselines import compare
from eh_gym.baselines.common import playing
from eh_gym.baselines.evaluation.policies.players import baseline_player
from eh_gym.baselines.evaluation.reports.measures import collect
from eh_gym.episodes.source import Source
from tests.agents.helpers import play

AGENTS = [
    ("ppo", "EHOFDMA-v0"),
    ("value", "EHOFDMA-v0"),
    ("ppo", "EHOFDMASolar-v0"),
    ("value", "EHOFDMASolar-v0"),
    ("ppo", "EHOFDMAHybrid-v0"),
    ("ppo", "EHOFDMATraffic-v0"),
]
LISTED = json.loads((Path(__file__).parents[2] / "results" / "scenarios.json").read_text())
SAVED = sorted(Path(__file__).parent.glob("version_*/*/"))


@pytest.mark.parametrize(("name", "env_id"), AGENTS)
def test_a_shipped_agent_wins_and_drives_an_environment_alike(name, env_id):
    count = {"EHOFDMASolar-v0": 13, "EHOFDMATraffic-v0": 40}.get(env_id, 500)
    report = compare([name], env_id, episodes=count, seed=0, yardstick="bound")
    row = report.summary()[name]
    assert row["difference"] > row["difference_ci"]
    assert row.get("qos_met", 1) >= 0.99
    agent = pickle.loads(pickle.dumps(load(name, env_id)))
    env = gym.make(env_id, scenario=report.scenario)
    rates, actions, _ = play(env, agent)
    assert all(action in env.action_space for action in actions)
    assert [rates.sum(), play(env, agent, None)[0].sum()] == list(report.rates[name][:2])
    envs = gym.make_vec(env_id, num_envs=2, scenario=report.scenario)
    seen, _ = envs.reset(seed=0)
    for rate in rates:
        seen, *_, info = envs.step(agent(seen))
        assert info.get("delivered", info["rate"])[0] == rate
    assert sum(path.stat().st_size for path in (SHIPPED / env_id / name).iterdir()) < 10**6


def _rates(scenario, names, count):
    """Played directly, since a report would spend its time on the yardstick."""
    batch, found = Source(scenario).draw(0, 0, count), {}
    for name in names:
        if name in ("ppo", "value"):
            policy = find(name, scenario).causal(scenario)
            played = collect(playing.play(policy, batch))
        else:
            played = collect(baseline_player(name, scenario, {}).play(batch, 0, 0))
        found[name] = played["rates"] * (played["shortfall"] == 0)
    return found


@pytest.mark.parametrize("case", LISTED, ids=lambda case: case["name"])
def test_the_shipped_agents_hold_off_the_presets(case):
    scenario = Scenario.of(case["env"]).replace(**case["set"])
    names = ["hybrid-online", "ppo"] if scenario.min_rate else ["online-know", "ppo", "value"]
    reference, *agents = _rates(scenario, names, 13 if scenario.site else 200).values()
    for rates in agents:
        lead = rates - reference
        assert lead.mean() > -2 * lead.std() / np.sqrt(len(lead))


@pytest.mark.parametrize("k", [1e-7, 1e3])
@pytest.mark.parametrize(("name", "env_id"), AGENTS)
def test_a_shipped_agent_scores_the_same_at_any_scale(name, env_id, k):
    s = Scenario.of(env_id)
    powers = ("max_harvest", "battery_capacity", "grid_power", "circuit_power", "wake_energy")
    changes = {field: k * getattr(s, field) for field in (*powers, "initial_battery")}
    scaled = s.replace(**changes, reference_gain=s.reference_gain / k)
    plain, other = (_rates(each, [name], 8)[name].sum() for each in (s, scaled))
    assert other == pytest.approx(plain, rel=1e-3)


def test_agents_play_without_torch():
    code = (
        "import sys\n"
        "sys.modules.update(torch=None, stable_baselines3=None, tensorboard=None)\n"
        "from eh_gym.cli import main\n"
        "assert main(['evaluate', '--policies', 'ppo', 'value', '--episodes', '5']) == 0\n"
        "sys.exit(main(['train']))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "value" in done.stdout
    assert (done.returncode, "eh-gym[train]" in done.stderr) == (2, True)


@pytest.mark.parametrize("folder", SAVED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_format_version_opens_and_plays_as_it_did(folder):
    """If this fails, saved agents have changed: a change to the features needs a new version."""
    receive = json.loads((folder / "run.json").read_text()).get("receive")
    scenario = scenario_of(str(folder), ("receive", "reward"))
    report = compare([folder], scenario, episodes=5, seed=0, references=False, receive=receive)
    pinned = json.loads((folder.parent / "rates.json").read_text())
    assert list(report.rates[str(folder)]) == pinned[folder.name]


def test_a_misfit_is_named():
    agent = load("ppo")
    with pytest.raises(ValueError, match=r"n_users \(\d+, not 4\)"):
        compare([Path(__file__).parent / "version_1" / "ppo"], "EHOFDMA-v0", n_users=4)
    with pytest.raises(ValueError, match="solar harvest"):
        agent.on(gym.make("EHOFDMASolar-v0", n_ttis=14))
    with pytest.raises(ValueError, match="needs action='budget'"):
        agent.on(gym.make("EHOFDMA-v0", action="discrete"))
    with pytest.raises(ValueError, match=r"channel of shape \(15, 10\)"):
        agent(gym.make("EHOFDMA-v0", n_users=4).reset()[0])
    with pytest.raises(ValueError, match="no value agent ships"):
        load("value", "EHOFDMAHybrid-v0")
    with pytest.raises(ValueError, match="did you mean 'value'"):
        load("valeu")
    assert find("valeu", Scenario.of()) is scenario_of("valeu") is None


def test_an_agent_plays_a_changed_scenario_as_compare_does():
    env = gym.make("EHOFDMA-v0", battery_capacity=0.1)
    report = compare(["value"], episodes=1, seed=0, battery_capacity=0.1, references=False)
    assert play(env, load("value").on(env))[0].sum() == report.rates["value"][0]


def _edit(name, change):
    def edit(folder):
        if name == "run.json":
            (folder / name).write_text(json.dumps(change(json.loads((folder / name).read_text()))))
        else:
            with np.load(folder / name) as arrays:
                changed = change(dict(arrays))
            np.savez(folder / name, **changed)

    return edit


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda folder: (folder / "run.json").unlink(), "not a run folder"),
        (lambda folder: (folder / "best.npz").unlink(), "best.npz is missing"),
        (lambda folder: (folder / "run.json").write_text("{"), "not valid JSON"),
        (lambda folder: (folder / "best.npz").write_bytes(b""), "not a readable"),
        (_edit("run.json", lambda run: run | {"version": 6}), "upgrade"),
        (_edit("run.json", lambda run: run | {"range": {"n_users": 3}}), "range of n_users"),
        (_edit("run.json", lambda run: run | {"algorithm": "value"}), "does not belong"),
        (_edit("run.json", lambda run: run | {"hyperparameters": {}}), "does not belong"),
        (_edit("run.json", lambda run: run | {"scenario": 3}), "run.json: a scenario must"),
        (_edit("best.npz", lambda a: a | {"bias_0": a["bias_0"] * np.nan}), "not finite"),
        (_edit("best.npz", lambda a: a | {"bias_0": np.array([{}])}), "Object arrays"),
    ],
)
def test_a_broken_run_is_named(damage, cause, tmp_path):
    folder = shutil.copytree(SHIPPED / "EHOFDMA-v0" / "ppo", tmp_path / "run")
    damage(folder)
    with pytest.raises(ValueError, match=cause):
        load(folder)
