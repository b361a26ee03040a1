"""New processes, forked ones, and the compile cache."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import eh_gym
from tests.test_imports import ROOT

pytestmark = pytest.mark.slow

# Workers are made before and after the parent has run the kernels, and with them torch.
WORKERS = """
import sys
import gymnasium as gym
import numpy as np

def total(env_id, mode, **kwargs):
    envs = gym.make_vec(f"eh_gym:{env_id}", 1, mode, n_ttis=3, doppler=10, **kwargs)
    envs.reset(seed=0), envs.action_space.seed(0)
    rewards = [envs.step(envs.action_space.sample())[1] for _ in range(9)]
    envs.close()
    return np.sum(rewards)

context, env_id, torch = sys.argv[1:]
if torch:
    import torch
    torch.set_num_threads(2)
    (torch.ones(300, 300) @ torch.ones(300, 300)).sum()
totals = {total(env_id, "async", vector_kwargs={"context": context}) for _ in range(2)}
assert totals == {total(env_id, "sync")} and min(totals) != 0
"""


def python(code, *arguments, cwd, **variables):
    command, env = [sys.executable, "-c", code, *arguments], os.environ | variables
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(
    ("context", "env_id", "torch"),
    [
        ("fork", "EHOFDMASolar-v0", ""),
        ("spawn", "EHOFDMAHybrid-v0", ""),
        ("fork", "EHOFDMA-v0", "torch"),
        ("spawn", "EHOFDMA-v0", "torch"),
    ],
)
def test_async_workers_play_the_same_episodes(tmp_path, context, env_id, torch):
    if torch:
        pytest.importorskip(torch)
    if context not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {context}")
    python(WORKERS, context, env_id, torch, cwd=tmp_path)


def test_the_import_loads_nothing_heavy(tmp_path):
    loaded = python("import sys, eh_gym; print(*sys.modules)", cwd=tmp_path).split()
    assert not {"numba", "torch", "cvxpy", "matplotlib", "pandas", "scipy"} & set(loaded)


def test_an_install_with_nowhere_to_write_a_cache(tmp_path):
    package = tmp_path / "eh_gym"
    shutil.copytree(Path(eh_gym.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in the place of each folder stops root too, as permissions would not.
    for blocked in [path.with_name("__pycache__") for path in package.rglob("__init__.py")]:
        blocked.touch()
    before = set(tmp_path.rglob("*"))
    code = """
import gymnasium as gym, eh_gym
env = gym.make("EHOFDMA-v0")
env.reset(seed=0)
print(eh_gym.__file__, env.step([1.0])[4]["rate"] > 0, eh_gym.envs.step.step.stats.cache_path)
"""
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "cache"))
    assert python(code, cwd=tmp_path, **folders) == f"{package / '__init__.py'} True None"
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("layer", ["eh_gym", "baselines", "agents"])
def test_a_cached_kernel_notices_a_change_anywhere_in_the_package(layer, tmp_path):
    for name in ("eh_gym", "baselines", "agents"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=lambda *_: ["__pycache__"])
    package = "eh_gym" if layer == "eh_gym" else f"eh_gym.{layer}"
    (tmp_path / "eh_gym" / "outer.py").write_text(
        f"from eh_gym._utils.compilation import lean\nfrom {package}.inner import VALUE\n"
        "@lean\ndef twice(): return 2 * VALUE\n"
    )
    code = "from eh_gym.outer import twice; print(twice(), len(twice.stats.cache_hits))"
    for value, expected in [(1, "2 0"), (1, "2 1"), (30, "60 0")]:
        (tmp_path / layer / "inner.py").write_text(f"VALUE = {value}\n")
        assert python(code, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == expected
    assert len(list((tmp_path / "cache").rglob("kernels-*"))) == 1
