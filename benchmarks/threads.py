"""1,024 environments with two threads, by the clock. It needs two idle cores."""

import time
from collections.abc import Iterator

from benchmarks._measure import Row, race
from benchmarks._play import IDS, vector
from eh_gym.agents import LearnableVector


def rows() -> Iterator[Row]:
    for env_id in IDS:
        for what, wrapper in ((env_id, None), ("  LearnableVector", LearnableVector)):
            (two, steps), (one, _) = (vector(env_id, 1024, wrapper, threads=k) for k in (2, 1))
            ours, alone = race(
                two, one, rounds=41 if steps < 20_000 else 9, clock=time.perf_counter
            )
            yield Row(what, steps / ours, "steps/s", "one thread", steps / alone, at_least=1.6)
