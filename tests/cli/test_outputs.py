import io
import os
import re
import sys
from pathlib import Path
from unittest import mock

import pytest

from eh_gym._utils.files import check_writable, write_text
from eh_gym.cli import main, outputs

COMMANDS = [
    "evaluate --json",
    "evaluate --csv",
    "evaluate --latex",
    "evaluate --checkpoint",
    "sweep --over n_users=2,3 --csv",
    "sweep --over n_users=2,3 --checkpoint",
    "tune max-rate --env EHOFDMATraffic-v0 --out",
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

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    monkeypatch.setattr("eh_gym.baselines.evaluation.running.Runner.run", None)
    assert main([*command.split(), "new.json"]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert re.fullmatch(r"eh-gym: error: cannot write new.json\S*: Permission denied\n", err)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (["folder"], "it is a folder"),
        (["file/a/b.csv"], "cannot write file/a/b.csv: Not a directory"),
        (["a", "folder/../a"], "two outputs"),
        (["x" * 300], "too long"),
    ],
)
def test_what_cannot_be_written_is_refused(files, cause):
    with pytest.raises((ValueError, OSError), match=cause):
        check_writable(*files)
    assert sorted(os.listdir()) == ["file", "folder"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced():
    os.mkfifo("pipe")
    for write in (check_writable, lambda path: write_text(path, "new")):
        with pytest.raises(OSError, match="not an ordinary file"):
            write("pipe")


def test_checking_changes_nothing():
    check_writable("file", None, "a/b/c.csv")
    assert sorted(map(str, Path().rglob("*"))) == ["file", "folder"]
    assert Path("file").read_text() == "mine"


def test_one_failed_file_costs_no_other_output(capsys):
    writers = [(path, lambda path: write_text(path, "new")) for path in ("folder", None, "file")]
    with pytest.raises(OSError, match="cannot write folder"):
        outputs.deliver(writers, lambda: "the table")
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
        outputs.deliver([("folder", lambda path: write_text(path, "new"))], lambda: "the table")


def test_a_column_that_the_report_lacks_costs_no_other_output(capsys):
    words = "evaluate --policies naive --episodes 2 --latex a.tex --csv a.csv"
    with mock.patch("eh_gym.baselines.Report.to_latex", side_effect=ValueError("no such column")):
        assert main(words.split()) == 2
    out, err = capsys.readouterr()
    assert ("naive" in out, Path("a.csv").exists(), "no such column" in err) == (True,) * 3
