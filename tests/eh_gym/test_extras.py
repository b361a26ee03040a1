import shlex
import sys
from importlib import metadata

import pytest

from eh_gym._utils.extras import MissingExtra, require


def command(extra):
    with pytest.raises(MissingExtra, match=r"^absent is not installed") as caught:
        require("absent.part", extra)
    return shlex.split(str(caught.value).partition(": ")[2])


@pytest.mark.parametrize(
    ("extra", "packages"),
    [
        (
            "train",
            ["stable-baselines3", "sb3-contrib", "tensorboard", "pytorch-optimizer", "matplotlib"],
        ),
        ("solver", ["cvxpy", "highspy"]),
        ("plot", ["matplotlib"]),
        ("cluster", ["dask[distributed]"]),
    ],
)
def test_the_hint_names_packages_that_an_index_has(extra, packages, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my envs/python")
    words = command(extra)
    assert words[:4] == ["/my envs/python", "-m", "pip", "install"]
    assert [word.partition(">=")[0] for word in words[4:]] == packages


def test_a_clone_that_was_never_installed_is_told_to_install_itself(monkeypatch):
    def requires(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "requires", requires)
    assert command("plot")[-2:] == ["install", ".[plot]"]


def test_the_hint_names_the_package_that_is_really_missing(tmp_path, monkeypatch):
    (tmp_path / "present.py").write_text("import absent")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(MissingExtra, match=r"^absent is not installed"):
        require("present", "train")
