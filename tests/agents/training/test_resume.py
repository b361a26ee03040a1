import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from eh_gym.agents.run_folder import Run
from eh_gym.baselines import compare
from eh_gym.cli import main
from tests import expected
from tests.agents.helpers import assert_same_run, brief, history, train

pytestmark = pytest.mark.slow

pytest.importorskip("sb3_contrib")
SCRIPT = Path(__file__).parents[3] / "train.py"
INTERRUPTED = sorted(Path(__file__).parents[1].glob("interrupted_*/*/"))
LONG = {"steps": 6400, "legs": 50}


def resume(*folders):
    return main(["train", "--episodes", "0", "--resume", *map(str, folders)])


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return train(tmp_path_factory.mktemp("whole"), **LONG)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_run_resumes_to_the_same_weights(name, whole, tmp_path, capsys):
    command = [sys.executable, str(SCRIPT), *brief(**LONG)[1:], "--out", str(tmp_path)]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not ((tmp_path / "progress.json").exists() and len(history(tmp_path)) > 2):
                assert process.poll() is None
                time.sleep(0.005)
            process.send_signal(signal.SIGSTOP)
            assert resume(tmp_path) == 2
            assert "another process is training" in capsys.readouterr().err
            process.send_signal(getattr(signal, name))
            process.send_signal(signal.SIGCONT)
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == (130 if name == "SIGINT" else -9)
    assert (f"--resume {tmp_path}" in said) == (name == "SIGINT")
    assert len(history(tmp_path)) < 51
    assert resume(tmp_path) == 0
    assert_same_run(tmp_path, whole)


@expected.no_progress
@pytest.mark.parametrize(
    ("algorithm", "more"),
    [
        *((name, []) for name in ("sac", "td3", "dqn", "maskable-ppo", "value")),
        ("ppo", ["soap=true"]),
    ],
)
def test_every_algorithm_resumes_exactly(algorithm, more, tmp_path, monkeypatch):
    from eh_gym.agents.training import loop

    settings = {"algorithm": algorithm, "steps": 384, "legs": 3}
    assert main([*brief(**settings), *more, "--out", str(tmp_path / "whole")]) == 0
    write = loop.write_checkpoint

    def interrupt(path, network, about, state):
        if path.name == "latest.npz" and about["validation"]["steps"] == 256:
            raise KeyboardInterrupt
        write(path, network, about, state)

    with monkeypatch.context() as patch:
        patch.setattr(loop, "write_checkpoint", interrupt)
        assert main([*brief(**settings), *more, "--out", str(tmp_path / "cut")]) == 130
    assert resume(tmp_path / "cut") == resume(tmp_path / "cut") == 0
    assert_same_run(tmp_path / "cut", tmp_path / "whole")


@expected.empty_episodes
@pytest.mark.parametrize("stored", INTERRUPTED, ids=lambda path: f"{path.parent.name}/{path.name}")
@expected.no_progress
def test_a_run_interrupted_in_an_older_format_resumes(stored, tmp_path, capsys):
    folder = shutil.copytree(stored, tmp_path / "run")
    before, run = history(folder), Run.read(folder)
    if (run.algorithm, run.version) == ("value", 1):
        assert (resume(folder), history(folder)) == (2, before)
        assert "plays, but cannot resume" in capsys.readouterr().err
        assert compare(folder, run.scenario, episodes=2).rates[str(folder)].all()
        return
    assert resume(folder) == 0
    assert history(folder)[:2] == before
    assert [row["steps"] for row in history(folder)] == [0, 128, 256, 384]


def test_a_damaged_checkpoint_is_named_and_left_alone(tmp_path, capsys):
    latest = train(tmp_path, algorithm="value") / "latest.npz"
    latest.write_bytes(half := latest.read_bytes()[:2000])
    assert resume(tmp_path) == 2
    assert "latest.npz is not a readable" in capsys.readouterr().err
    assert latest.read_bytes() == half


def test_a_damaged_best_checkpoint_is_noticed(whole, tmp_path, capsys):
    folder = shutil.copytree(whole, tmp_path / "run")
    scores = [row["score"] for row in history(folder)[1:]]
    assert scores.index(max(scores)) < len(scores) - 1
    (folder / "best.npz").write_bytes(b"PK")
    assert resume(folder) == 2
    assert "best.npz is not a readable" in capsys.readouterr().err


def test_a_damaged_best_checkpoint_is_written_again_if_it_is_the_latest(tmp_path):
    folder = train(tmp_path / "run", algorithm="value", legs=1)
    damaged = shutil.copytree(folder, tmp_path / "damaged")
    (damaged / "best.npz").write_bytes(b"PK")
    assert resume(damaged) == 0
    assert_same_run(damaged, folder)


@pytest.mark.parametrize("where", ["jobs", "cluster"])
def test_seeds_train_alike_on_workers(where, tmp_path):
    seeds = ["--seed", "1", "2"]
    train(tmp_path / "here", *seeds)
    if where == "jobs":
        train(tmp_path / "there", *seeds, "--jobs", "2")
    else:
        distributed = pytest.importorskip("distributed")
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
        # Two threads of one worker: the hard case for torch's one stream of random numbers.
        with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
            train(tmp_path / "there", *seeds, "--scheduler", cluster.scheduler_address)
    for seed in ("seed1", "seed2"):
        assert_same_run(tmp_path / "here" / seed, tmp_path / "there" / seed)
    with pytest.raises(AssertionError):
        assert_same_run(tmp_path / "here/seed1", tmp_path / "here/seed2")
    assert resume(tmp_path / "there") == 0
