import json
from pathlib import Path

import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.agents import load
from eh_gym.agents.learnable.variation import varied
from eh_gym.baselines import compare
from eh_gym.scenario.presets import PRESETS
from tests.agents.helpers import train


@pytest.mark.parametrize("env_id", PRESETS)
def test_variations_are_valid_and_cover_sizes_waking_and_the_grid(env_id):
    base, rng = Scenario.of(env_id), np.random.default_rng(0)
    others = [varied(base, rng, 9) for _ in range(100)]
    for size in ("n_ttis", "n_subcarriers", "n_users"):
        assert len({getattr(s, size) for s in others}) > 4
    assert {(s.has_traffic, s.min_rate is None) for s in others} == {
        (base.has_traffic, base.min_rate is None)
    }
    assert {s.wake_energy > 0 for s in others} == {s.max_harvest > 0 for s in others} == {0, 1}
    if base.has_traffic or base.min_rate is not None:
        assert max(s.n_users for s in others) == 9


def notes(agent, env, **changes):
    report = compare({"it": agent}, env, episodes=2, references=False, **changes)
    return [note for note in report.notes if "outside the range" in note]


@pytest.mark.parametrize("env_id", PRESETS)
def test_a_shipped_agent_is_noted_only_beyond_its_range(env_id):
    assert notes("ppo", env_id) == notes("ppo", env_id, n_subcarriers=20) == []
    (note,) = notes("ppo", env_id, leakage=0.5)
    assert note.startswith("it plays outside")
    assert "leakage is 0.5, not 0 to 0.0" in note


def test_a_run_records_its_range_which_has_no_units(tmp_path):
    s = load(train(tmp_path, algorithm="value")).scenario
    assert json.loads((tmp_path / "run.json").read_text())["range"]["n_users"] == [3, 3]
    scaled = {name: 10 * getattr(s, name) for name in ("max_harvest", "battery_capacity")}
    assert notes(tmp_path, s, reference_gain=s.reference_gain / 10, **scaled) == []
    assert "n_users is 4, not 3" in notes(tmp_path, s, n_users=4)[0]


def test_an_older_run_of_one_scenario_is_noted_too():
    folder = Path(__file__).parents[1] / "version_2" / "ppo"
    assert "leakage is 0.5, not 0." in notes(folder, load(folder).scenario, leakage=0.5)[0]
