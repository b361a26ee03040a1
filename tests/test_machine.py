"""Full disks and closed pipes. A limit on the size of files stands in for the disk."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX limits and pipes")

EVALUATE = ["evaluate", "--policies", "naive", "--episodes", "300", "--yardstick", "none"]


def command(words, folder, room=None, **streams):
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))" if room else ""
    warm = "compare('naive', episodes=1, yardstick='none')"  # The limit would stop Numba's cache.
    imports = "import resource, sys; from eh_gym.baselines import compare; from eh_gym import cli"
    code = f"{imports}\n{warm}\n{limit}\nsys.exit(cli.main())"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, "-c", code, *words], cwd=folder, text=True, **streams)


@pytest.mark.slow
def test_a_full_disk_under_the_checkpoint_costs_no_other_output(tmp_path):
    done = command([*EVALUATE, "--checkpoint", "chunks", "--csv", "a.csv"], tmp_path, 3000)
    (warning,) = done.stderr.splitlines()
    assert "cannot keep checkpoints in chunks: File too large" in warning
    assert (done.returncode, done.stdout[:17]) == (0, "300 test episodes")
    assert "naive" in (tmp_path / "a.csv").read_text()
    assert not list((tmp_path / "chunks").iterdir())


@pytest.mark.slow
def test_a_reader_that_has_left_is_no_error_and_hides_none(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w"):
        quiet = command([*EVALUATE, "--csv", "a.csv"], tmp_path, stdout=writer)
        failed = command([*EVALUATE, "--json", "a.json"], tmp_path, 3000, stdout=writer)
    assert (quiet.returncode, quiet.stderr, (tmp_path / "a.csv").exists()) == (0, "", True)
    assert failed.returncode == 2
    assert failed.stderr == "eh-gym: error: cannot write a.json: File too large\n"
