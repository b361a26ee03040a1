"""What `eh-gym train` shows. tests/agents has the training itself."""

import json
import shlex
import warnings
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

from eh_gym.agents import load
from eh_gym.baselines import compare
from eh_gym.cli import main, train_results
from eh_gym.cli.train import _say_saved
from tests import expected
from tests.agents.helpers import brief, train


def history(*rates):
    return [
        {"steps": 10 * k, "seconds": k, "rate": rate, "score": rate, "minus_online-know": rate - 99}
        for k, rate in enumerate(rates)
    ]


def test_seeds_give_one_row_and_one_picture(tmp_path, capsys):
    train(tmp_path, "--seed", "0", "1", "--episodes", "9", algorithm="value")
    agents = [load(tmp_path / f"seed{seed}") for seed in (0, 1)]
    rates = [compare(agent, agent.scenario, episodes=9).rates.popitem()[1] for agent in agents]
    assert main(["evaluate", "--policies", str(tmp_path), "--episodes", "9"]) == 0
    rows = [line for line in capsys.readouterr().out.splitlines() if "(2 seeds)" in line]
    assert [f"{np.mean(rates):,.0f}" in row for row in rows] == [True, True]
    assert list(tmp_path.rglob("*.png")) == [tmp_path / "learning_curves.png"]

    again = ["train", "--resume", str(tmp_path), "--episodes", "0"]
    assert main([*again, "--plot", str(tmp_path / "a.svg")]) == 0
    for name in ("online-know", "online-general", "mean of 2 seeds"):
        assert name in (tmp_path / "a.svg").read_text()


def test_without_matplotlib_it_trains_all_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(train_results, "find_spec", lambda name: None)
    train(tmp_path, algorithm="value")
    assert json.loads((tmp_path / "progress.json").read_text())["history"]
    assert list(tmp_path.glob("*.png")) == []


def test_the_table_uses_the_bound_where_the_optimum_is_not_quick(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("eh_gym.baselines.optimal.exact.MAX_PAIRS", 1)
    train(tmp_path, "--episodes", "2", algorithm="value")
    table = capsys.readouterr().out
    assert "LP bound" in table
    assert "offline-optimal" not in table


def test_a_plot_that_cannot_be_written_is_refused_before_training(tmp_path, capsys):
    (tmp_path / "a.png").mkdir()
    assert main([*brief(), "--out", str(tmp_path / "run"), "--plot", str(tmp_path / "a.png")]) == 2
    assert "it is a folder" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_the_curves_are_the_seeds_mean_beside_the_rival():
    histories = [history(10, 97, 100, 101), history(20, 99, 100, 103)]
    whole, close = train_results.figure_of("ppo", histories, "bit/s").axes
    lines = {line.get_label(): list(line.get_ydata()) for line in whole.lines}
    assert lines["ppo, mean of 2 seeds"] == [15, 98, 100, 102]
    assert lines["online-know"] == [99, 99]
    assert 95 < close.get_ylim()[0] < 99 < 103 < close.get_ylim()[1]


@pytest.mark.parametrize(("rates", "said"), [((5, 4, 5), True), ((5, 6, 4), False)])
def test_a_run_that_never_beats_its_start_says_so(rates, said):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _say_saved(Path("run"), history(*rates))
    assert ["never beat" in str(each.message) for each in caught] == [True] * said


@pytest.mark.parametrize("name", ["my  runs", "a&b's", "./-x"])
def test_the_resume_hint_can_be_pasted(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("eh_gym.cli.train._train_all", Mock(side_effect=KeyboardInterrupt))
    assert main(["train", "--algo", "value", "--out", name]) == 130
    hint = capsys.readouterr().err.splitlines()[0].removeprefix("To continue: ")
    assert shlex.split(hint) == ["eh-gym", "train", "--resume", name]


@expected.no_progress
def test_a_run_trains_through_receive_and_resumes_only_with_trust(tmp_path, capsys):
    train(tmp_path, "--receive", "tests.baselines.test_combined:nothing", "--episodes", "2")
    rows = json.loads((tmp_path / "progress.json").read_text())["history"]
    assert {(row["rate"], row["minus_online-know"]) for row in rows} == {(0, 0)}
    assert "receive tests.baselines.test_combined:nothing" in capsys.readouterr().out
    again = ["train", "--resume", str(tmp_path), "--episodes", "0"]
    assert (main(again), main([*again, "--trust"])) == (2, 0)
    assert "give --trust" in capsys.readouterr().err
    assert main(["evaluate", "--policies", str(tmp_path)]) == 2
    assert "trained with --receive" in capsys.readouterr().err
