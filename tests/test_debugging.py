"""Numba's switches for debugging work, and a person who waits for the compiler is told so."""

import json
import os
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.baselines import solve
from eh_gym.baselines.registry import BASELINES, runs_on
from eh_gym.envs.actions import modes_of
from eh_gym.scenario.presets import PRESETS
from tests import expected
from tests.released.snapshot import play
from tests.test_imports import ROOT

pytestmark = pytest.mark.slow

# Noisy enough that the top MCS level is out of reach, and with charge for a solar night.
SMALL = {"n_ttis": 4, "n_subcarriers": 3, "n_users": 2}
SMALL |= {"noise_power": 1e-14, "initial_battery": 0.02}
KERNEL = """
from eh_gym._utils.compilation import lean

@lean
def second(values):
    return values[1]

@lean
def first(values):
    return values[0]
"""


def python(code, cwd, **variables):
    settings = os.environ | {"NUMBA_DISABLE_JIT": "0", "NUMBA_BOUNDSCHECK": "0"} | variables
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def results():
    """What every id gives in every action mode, and under each baseline that needs no solver."""
    found, quick = {}, [name for name, baseline in BASELINES.items() if not baseline.slow]
    for env_id in PRESETS:
        scenario = Scenario.of(env_id, **SMALL)
        for mode in modes_of(scenario):
            env = gym.make(env_id, action=mode, **SMALL)
            found[f"{env_id} {mode}"] = play(env, 0, steps=6)
        found[f"{env_id} vector"] = play(gym.make_vec(env_id, 2, **SMALL), 0, steps=6)
        episode = env.unwrapped.episode
        found[f"{env_id} episode"] = [*episode.gains.ravel(), *episode.harvest.ravel()]
        for name in filter(lambda name: runs_on(name, scenario), quick):
            if name != "online-dp" or env_id == "EHOFDMA-v0":  # Its tables are slow uncompiled.
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    found[f"{env_id} {name}"] = solve(name, scenario, episode).actions.tolist()
    return found


@expected.empty_episodes
def test_plain_python_gives_the_same_results():
    code = (
        "import json, numba; from tests.test_debugging import results; "
        "assert numba.config.DISABLE_JIT; print(json.dumps(results()))"
    )
    plain = json.loads(python(code, ROOT, NUMBA_DISABLE_JIT="1").stdout)
    for case, compiled in results().items():  # NumPy and Numba may round a logarithm apart.
        np.testing.assert_allclose(plain[case], compiled, rtol=1e-12, atol=0, err_msg=case)


def test_bounds_are_checked_in_spite_of_a_warm_cache(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNEL)
    code = """
import numpy as np, kernels
try:
    print(kernels.second(np.arange(2)[:1]), len(kernels.second.stats.cache_hits))
except IndexError:
    print("caught")
"""
    printed = [python(code, tmp_path, NUMBA_BOUNDSCHECK=flag).stdout for flag in "001"]
    assert printed == ["1 0\n", "1 1\n", "caught\n"]


@pytest.mark.parametrize(("terminal", "lines"), [(True, [1, 0]), (False, [0])])
def test_only_a_terminal_hears_of_compiling_and_only_once(terminal, lines, tmp_path):
    (tmp_path / "kernels.py").write_text(KERNEL)
    code = f"""
import sys, numpy as np, eh_gym
sys.stderr.isatty = lambda: {terminal}
eh_gym.__path__.append(".")  # Other people's kernels are none of our business.
from eh_gym import kernels
kernels.first(np.arange(2)), kernels.second(np.arange(2))
"""
    assert [python(code, tmp_path).stderr.count("eh-gym: compiling") for _ in lines] == lines
