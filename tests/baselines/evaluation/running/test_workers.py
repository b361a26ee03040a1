import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pytest

from eh_gym.baselines import Policy, compare

pytestmark = pytest.mark.slow

SETTINGS = {"episodes": 1500, "n_ttis": 3, "n_subcarriers": 4, "n_users": 2}


def independent(policy, key=None):
    return Policy(policy, independent=True, key=key)


def policies(share=0.3):
    mine = independent(lambda seen: seen["battery"] * share, str(share))
    return {"random": "random", "dp": "online-dp", "mine": mine}


def assert_same(report, other):
    assert np.array_equal(report.yardstick, other.yardstick)
    for name in other.rates:
        assert np.array_equal(report.rates[name], other.rates[name])
        assert np.array_equal(report.spilled[name], other.spilled[name])


@pytest.fixture(scope="module")
def alone():
    return compare(policies(), **SETTINGS)


def test_local_workers_give_the_same_numbers(alone):
    assert_same(compare(policies(), jobs=2, **SETTINGS), alone)


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "from eh_gym.baselines import Policy, compare\n"
        "mine = Policy(lambda seen: seen['battery'], independent=True)\n"
        "print(len(compare(mine, episodes=300, n_ttis=2, references=False, jobs=2).yardstick))\n"
    )
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path).split() == [b"300"]


def test_the_chunks_of_a_dead_worker_are_played_again(alone, tmp_path):
    opening = set()  # These episodes are also played in this process, to check the workers.
    compare(
        lambda seen: opening.add(seen["channel"].tobytes()) or [0.0], **SETTINGS | {"episodes": 16}
    )

    def dies_once(seen):
        if seen["channel"].tobytes() not in opening:
            with suppress(FileExistsError):
                (tmp_path / "died").touch(exist_ok=False)
                os._exit(1)
        return seen["battery"] * 0.3

    assert_same(compare(policies() | {"mine": independent(dies_once)}, jobs=2, **SETTINGS), alone)
    assert (tmp_path / "died").exists()


def test_workers_that_keep_dying_are_reported_and_the_next_run_works(alone):
    with pytest.raises(OSError, match="keep dying"):
        compare(independent(lambda seen: os._exit(1)), jobs=2, **SETTINGS)
    assert_same(compare(policies(), jobs=2, **SETTINGS), alone)


@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_no_worker_outlives_its_parent(how, tmp_path):
    psutil = pytest.importorskip("psutil")

    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    (tmp_path / "script.py").write_text(
        "import pathlib, os, time\n"
        "from eh_gym.baselines.evaluation.workers import run_tasks\n"
        "def work(): pathlib.Path(f'{os.getpid()}.pid').touch(), time.sleep(600)\n"
        "list(run_tasks(work, [()] * 4, jobs=2))\n"
    )
    parent = subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, stderr=subprocess.DEVNULL, process_group=0
    )
    while len(list(tmp_path.glob("*.pid"))) < 2:
        assert parent.poll() is None
        time.sleep(0.1)
    children = psutil.Process(parent.pid).children(recursive=True)
    os.killpg(parent.pid, signal.SIGINT) if how == "Ctrl-C" else parent.kill()
    parent.wait(60)
    for _ in range(300):
        if not (alive := [child for child in children if is_alive(child)]):
            break
        time.sleep(0.1)
    assert not alive


@pytest.mark.parametrize("picklable", [True, False])
def test_an_error_of_the_users_own_class_comes_back_from_a_worker(picklable):
    class Mine(Exception):
        pass

    def failing(seen):
        raise Mine("my server", None if picklable else threading.Lock())

    with pytest.raises(Mine if picklable else RuntimeError, match="my server") as caught:
        compare(independent(failing), jobs=2, **SETTINGS | {"episodes": 1})
    assert caught.match("'failing', in episode 0")


def test_an_interrupted_run_resumes(alone, tmp_path):
    def interrupt(done, total):
        if done >= 750:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(policies(), checkpoint=tmp_path, progress=interrupt, **SETTINGS)
    kept = sorted(tmp_path.iterdir())
    assert len(kept) == 3 * 5  # chunks, of the three rows, the reference and the optimum
    kept[0].write_bytes(kept[0].read_bytes()[:100])
    steps = []
    resumed = compare(
        policies(), checkpoint=tmp_path, progress=lambda done, _: steps.append(done), **SETTINGS
    )
    assert steps == list(range(700, 1501, 50))
    assert_same(resumed, alone)


@pytest.mark.parametrize("change", [{"policies": policies(0.9)}, {"seed": 1}, {"max_harvest": 0.1}])
def test_another_run_takes_none_of_the_kept_chunks(change, tmp_path):
    settings = SETTINGS | {"policies": policies(), "episodes": 300}
    compare(**settings, checkpoint=tmp_path)
    assert_same(compare(**settings | change, checkpoint=tmp_path), compare(**settings | change))


def test_a_cluster_survives_the_death_of_a_worker(alone, tmp_path):
    distributed = pytest.importorskip("distributed")

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen([*command, *quiet], cwd=tmp_path, stderr=subprocess.DEVNULL)

    opening = set()  # These episodes are also played beforehand, to check the workers.
    compare(
        lambda seen: opening.add(seen["channel"].tobytes()) or [0.0], **SETTINGS | {"episodes": 16}
    )

    def slow(seen):
        """The first worker to get past them hangs inside its chunk until it is killed."""
        if seen["channel"].tobytes() not in opening:
            with suppress(FileExistsError):
                os.symlink(str(os.getpid()), tmp_path / "victim")
                time.sleep(600)
        return seen["battery"] * 0.3

    killed = []

    def kill_one(done, total):
        if (tmp_path / "victim").is_symlink() and not killed:
            killed.append(int(os.readlink(tmp_path / "victim")))
            assert killed[0] in [process.pid for process in processes]
            os.kill(killed[0], signal.SIGKILL)

    where = ["--scheduler-file", str(tmp_path / "scheduler.json")]
    processes = [dask("scheduler", "--port", "0", *where)]
    processes += [dask("worker", "--no-nanny", "--nthreads", "1", *where) for _ in range(2)]
    try:
        with distributed.Client(scheduler_file=where[1], timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
            report = compare(
                policies() | {"mine": independent(slow)},
                scheduler=address,
                progress=kill_one,
                **SETTINGS,
            )
            assert len(client.nthreads()) == 1
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_same(report, alone)
