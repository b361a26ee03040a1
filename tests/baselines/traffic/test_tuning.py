"""scripts/tune_traffic.py, and the constants that it wrote."""

import json
import runpy
from pathlib import Path

from eh_gym.baselines import tune
from eh_gym.baselines.traffic import tuned
from eh_gym.baselines.traffic.tuned import limits_of, table_of

ROOT = Path(__file__).parents[3]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "tune_traffic.py"))


def test_every_entry_is_tuned_on_its_own_scenarios_and_within_its_limits():
    for name, constants in tuned.TUNED.items():
        rule = name.partition(" ")[0]
        assert {table_of(rule, s) for s in SCRIPT["scenarios_of"](name)} == {name}
        for option, value in constants.items():
            least, most = limits_of(option)
            assert least <= value <= most


def test_the_script_changes_one_entry_to_what_tune_finds(tmp_path, monkeypatch):
    name, out = "round-robin without traffic", str(tmp_path / "tuned.json")
    poor = tuned.TUNED[name] | {"horizon": 1.0, "inflow": 3.0}
    monkeypatch.setitem(tuned.TUNED, name, poor)
    SCRIPT["main"]([name, "--generations", "2", "--episodes", "4", "--out", out])
    found = tune("round-robin", SCRIPT["SCENARIOS"][" without traffic"], generations=2, episodes=4)
    assert found != poor
    assert json.loads(Path(out).read_text()) == tuned.TUNED | {name: found}


def test_the_manual_explains_every_option():
    pages = "traffic-baselines.md", "link.md", "network.md"
    page = "".join((ROOT / "docs" / name).read_text("utf-8") for name in pages)
    options = {option for constants in tuned.TUNED.values() for option in constants}
    assert [name for name in sorted(options) if f"`{name}`" not in page] == []
