import runpy
import subprocess

import pytest

from tests.test_imports import ROOT


def test_the_install_check_refuses_a_shallow_checkout(tmp_path):
    def git(*words):
        who = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.check_output(["git", *who, *words], cwd=tmp_path)

    refuse_shallow = runpy.run_path(str(ROOT / "scripts" / "check_install.py"))["refuse_shallow"]
    git("init", "--quiet")
    git("commit", "--quiet", "--allow-empty", "--message", "First")
    refuse_shallow(tmp_path)
    (tmp_path / ".git" / "shallow").write_bytes(
        git("rev-parse", "HEAD")
    )  # As `--depth 1` leaves it.
    with pytest.raises(SystemExit, match="git fetch --unshallow"):
        refuse_shallow(tmp_path)
