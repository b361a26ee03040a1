import re
import runpy
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


def shares(name, arguments, monkeypatch, capsys):
    """Each policy's share of the optimum, from the tables that an example prints."""
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    rows = re.findall(r"^(\S+)[ *]+[\d,]+ +([\d.]+)%", capsys.readouterr().out, re.MULTILINE)
    return {policy: float(share) for policy, share in rows}


def report_of(name, arguments, monkeypatch):
    torch = pytest.importorskip("torch")
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    monkeypatch.setattr(torch, "set_num_threads", lambda _: None)
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")["report"]


def test_train_with_sb3(monkeypatch):
    arguments = ["--env", "EHOFDMAHybrid-v0", "300000", "500"]
    row = report_of("train_with_sb3.py", arguments, monkeypatch).summary()["mine"]
    assert row["difference"] > row["difference_ci"]
    assert row["qos_met"] >= 0.99


def test_attention_ppo(monkeypatch):
    """A quarter of its training draws near traffic-online. Every classical rule is 3 points off."""
    report = report_of("attention_ppo.py", ["--steps", "250000", "--episodes", "300"], monkeypatch)
    assert report.summary()["attention"]["delivered_difference"] > -0.02


@pytest.mark.parametrize(
    ("effort", "least"),
    [
        (["--steps", "150000", "--episodes", "300"], 0.9),
        pytest.param([], 0.99, marks=pytest.mark.long),
    ],
)
def test_attention_ppo_with_a_lagrangian(effort, least, monkeypatch):
    arguments = ["--env", "EHOFDMAHybrid-v0", "--lagrangian", *effort]
    row = report_of("attention_ppo.py", arguments, monkeypatch).summary()["attention"]
    assert row["qos_met"] >= least


def test_compare_own_policy(monkeypatch, capsys):
    found = shares("compare_own_policy.py", ["200"], monkeypatch, capsys)
    assert found["naive"] < found["keep_a_reserve"] < found["value"] < found["offline-optimal"]


def test_clone_online_dp(monkeypatch, capsys):
    pytest.importorskip("torch")
    found = shares("clone_online_dp.py", ["200"], monkeypatch, capsys)
    assert found["online-know"] < found["clone"] < 100
