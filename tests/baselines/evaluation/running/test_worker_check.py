"""A worker imports a user's module anew, without what the user has done to it since."""

import importlib
import os
import sys

import pytest

from eh_gym.baselines import Policy, compare
from tests.baselines.evaluation.own_loop import QUICK, half

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_chunks")]

SOURCE = """
import eh_gym
LEVEL, SUN = -0.5, 0.1
def act(observation): return [LEVEL]
def generate(scenario, rng):
    return eh_gym.Episode(1e-10 * rng.random(scenario.shape), SUN * rng.random(scenario.n_ttis))
"""


@pytest.fixture
def module(tmp_path, monkeypatch, request):
    name = request.function.__name__
    (tmp_path / f"{name}.py").write_text(SOURCE)
    os.utime(tmp_path / f"{name}.py", (1e9, 1e9))  # Older than the workers, which then stay.
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module(name)
    del sys.modules[name]


def played(policy, **keywords):
    report = compare(
        {"p": Policy(policy, independent=True, key="v1")}, episodes=12, **QUICK, **keywords
    )
    return report.rates["p"].tolist(), report.notes


def test_what_was_set_in_a_module_counts_for_any_jobs(module, tmp_path):
    module.LEVEL = 0.7
    wanted = played(lambda _: [0.7])[0]
    rates, (note,) = played(module.act, jobs=2, checkpoint=tmp_path / "chunks")
    assert rates == wanted
    assert "otherwise in a worker" in note
    assert played(module.act, checkpoint=tmp_path / "chunks") == (wanted, [])

    module.SUN = 0.01
    alone = played(half, generator=module.generate)
    assert played(half, generator=module.generate, jobs=2) == alone


def test_workers_follow_a_module_that_was_edited_and_reloaded(module, tmp_path):
    assert played(module.act, jobs=2) == played(lambda _: [-0.5])
    (tmp_path / f"{module.__name__}.py").write_text(SOURCE.replace("-0.5", "0.7"))
    importlib.reload(module)
    assert played(module.act, jobs=2) == played(lambda _: [0.7])
