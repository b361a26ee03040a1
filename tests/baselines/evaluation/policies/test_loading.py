import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from eh_gym.agents import load
from eh_gym.baselines import Policy, compare
from eh_gym.baselines.evaluation.policies.loading import loaded
from tests.baselines.evaluation.own_loop import QUICK

RUN = next((Path(__file__).parents[3] / "agents" / "version_1").rglob("run.json")).parent


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my_rules.py").write_text(
        "from eh_gym.baselines import Policy\n"
        "watts = Policy(lambda state: state.harvest, sees='state')\n"
        "def bare(state): return state.harvest\n"
    )
    yield tmp_path
    sys.modules.pop("my_rules", None)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_name_is_imported_from_the_working_folder(folder, jobs):
    policies = ["my_rules:watts", "my_rules.py:watts", Policy("my_rules:bare", sees="state")]
    report = compare(policies, episodes=3, jobs=jobs, **QUICK)
    wanted = compare({"p": Policy(lambda s: s.harvest, sees="state")}, episodes=3, **QUICK)
    assert [x.tolist() for x in report.rates.values()] == [wanted.rates["p"].tolist()] * 3


def test_a_model_of_ones_own_is_not_mistaken_for_a_shipped_agent(folder):
    assert loaded("ppo") == "ppo"
    for own in ("ppo.zip", "ppo/run.json", "ppo/seed0/run.json", "naive/run.json"):
        Path(own).parent.mkdir(parents=True, exist_ok=True)
        Path(own).touch()
        name, cure = own[:-4] if "zip" in own else own.split("/")[0], own if "zip" in own else "./"
        with pytest.raises(ValueError, match=f"could be eh-gym's own policy, or your {cure}"):
            compare(name)
        if own.startswith("ppo/"):
            with pytest.raises(ValueError, match="could be eh-gym's own policy"):
                load("ppo")
        Path(own).unlink()


def test_a_folder_of_seeds_is_one_row(folder):
    loading = pytest.importorskip("eh_gym.agents.loading")
    for seed in (0, 10, 2):
        shutil.copytree(RUN, folder / "runs" / f"seed{seed}")
    scenario = loading.scenario_of(str(RUN))
    report = compare(["runs", RUN], scenario, episodes=3, references=False)
    assert report.runs["runs"]["rates"].tolist() == [report.rates[str(RUN)].tolist()] * 3


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("my_rules:wats", "did you mean 'watts'"),
        ("no_rules:watts", "cannot import no_rules"),
        ("no_rules.py:watts", "no such file"),
        ("random.py:watts", "another module is called random"),
        ("missing.zip", "no such file"),
        ("photos", "did you mean photos.zip"),
        ("torn.zip", "not a whole zip"),
        ("photos.zip", "not a Stable-Baselines3 model"),
    ],
)
def test_a_bad_name_says_what_is_wrong(folder, name, message):
    Path("random.py").touch()
    Path("torn.zip").write_bytes(b"PK")
    zipfile.ZipFile("photos.zip", "w").close()
    with pytest.raises(ValueError, match=message):
        compare([name], episodes=1, **QUICK)
