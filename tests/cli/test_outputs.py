import io
import os
import sys
from pathlib import Path

import pytest

from eh_gym._utils.files import write_text
from eh_gym.cli import main, outputs

COMMANDS = [
    "evaluate --json",
    "evaluate --csv",
    "evaluate --latex",
    "evaluate --checkpoint",
    "sweep --over n_users=2,3 --csv",
    "sweep --over n_users=2,3 --checkpoint",
    "train --out",
]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").write_text("mine")
    Path("folder").mkdir()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_read_only_folder_is_found_before_any_work(command, monkeypatch, capsys):
    def refuse(*_, **__):  # Permissions would not stop root.
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("eh_gym._utils.files.atomic", refuse)
    assert main([*command.split(), "new"]) == 2
    assert capsys.readouterr() == ("", "eh-gym: error: cannot write new: Permission denied\n")


@pytest.mark.parametrize(
    ("files", "folders", "cause"),
    [
        (["folder"], [], "it is a folder"),
        (["file/a/b.csv"], [], "file is not a folder"),
        ([], ["file"], "file is not a folder"),
        (["a", "folder/../a"], [], "two outputs"),
        (["a", "a/b"], [], "two outputs"),
        (["a"], ["a"], "two outputs"),
        (["new/" + "x" * 250], [], "cannot write new"),
    ],
)
def test_what_cannot_be_written_is_refused(files, folders, cause):
    with pytest.raises(ValueError, match=cause):
        outputs.check_writable(*files, folders=folders)
    assert sorted(os.listdir()) == ["file", "folder"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced():
    os.mkfifo("pipe")
    with pytest.raises(ValueError, match="not an ordinary file"):
        outputs.check_writable("pipe")


def test_checking_changes_nothing():
    outputs.check_writable("file", None, "a/b/c.csv", folders=["a/chunks", "folder", None])
    assert sorted(map(str, Path().rglob("*"))) == ["file", "folder"]
    assert Path("file").read_text() == "mine"


def test_one_failed_file_costs_no_other_output(capsys):
    writers = [(path, lambda path: write_text(path, "new")) for path in ("folder", None, "file")]
    with pytest.raises(OSError, match="cannot write folder"):
        outputs.deliver(writers, "the table")
    assert (Path("file").read_text(), capsys.readouterr().out) == ("new", "the table\n")


def test_files_are_written_though_printing_fails(monkeypatch):
    monkeypatch.setattr(sys, "stdout", closed := io.StringIO())
    closed.close()
    assert main(["evaluate", "--policies", "naive", "--episodes", "2", "--csv", "file"]) == 2
    assert Path("file").read_text().startswith("policy,")


def test_a_failure_to_print_hides_no_failed_file(monkeypatch):
    monkeypatch.setattr(sys, "stdout", closed := io.StringIO())
    closed.close()
    with pytest.raises(OSError, match=r"cannot write folder.*closed file"):
        outputs.deliver([("folder", lambda path: write_text(path, "new"))], "the table")
