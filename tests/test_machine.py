"""Full disks and closed pipes. A limit on the size of files stands in for the disk."""

import os
import subprocess
import sys

import numba
import pytest

from eh_gym._utils import compilation, numba_internals

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX limits and pipes")

EVALUATE = ["evaluate", "--policies", "naive", "--episodes", "300", "--yardstick", "none"]


@pytest.fixture
def limit_files():
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield lambda size=before[0]: resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.skipif(compilation.INTERPRETED, reason="nothing is compiled")
@pytest.mark.parametrize("room", [0, 3000], ids=["no room", "room for the index"])
def test_a_full_disk_under_the_cache_stops_nothing_and_leaves_no_older_code(
    room, limit_files, tmp_path, monkeypatch
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def answer(version):
        """Like a kernel whose constant, in another module, has been edited."""
        names = {"__name__": __name__, "VERSION": version}
        exec(compile("def constant(): return VERSION", __file__, "exec"), names)
        kernel = numba_internals.dispatcher(names["constant"], {"nopython": True})
        numba_internals.cache(kernel, f"stamp {version}")
        return kernel()

    assert answer(1) == 1
    assert list(tmp_path.rglob("*.nbc"))
    limit_files(room)
    on_full_disk = answer(2)
    limit_files()
    assert (on_full_disk, answer(2)) == (2, 2)


def command(words, folder, room=None, **streams):
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))" if room else ""
    code = f"import resource, sys\nfrom eh_gym.cli import main\n{limit}\nsys.exit(main())"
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
