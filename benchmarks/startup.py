"""A new process, up to its first step, and through the README's sample."""

import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks._measure import Row, in_new_process

_FIRST_STEP = """
import gymnasium as gym
import eh_gym
env = gym.make("EHOFDMA-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def _median(code: str, setup: str = "", env: dict[str, str] | None = None) -> float:
    return statistics.median(in_new_process(code, setup, env).seconds for _ in range(5))


def rows() -> Iterator[Row]:
    yield Row("import gymnasium", _median("import gymnasium"), "s")
    yield Row(
        "import eh_gym after it", _median("import eh_gym", "import gymnasium"), "s", at_most=0.1
    )
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold = in_new_process(_FIRST_STEP, env=env).seconds
        yield Row("imports and first step, cold compile cache", cold, "s")
        yield Row("  with a warm one", _median(_FIRST_STEP, env=env), "s", at_most=1.5)
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    sample = readme.split("```python\n")[1].split("```")[0]
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (in_new_process(sample, env=env).seconds for _ in range(2))
        yield Row("the README's sample, cold compile cache", cold, "s", "warm", warm)
