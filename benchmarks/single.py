"""One environment through gym.make, resets included."""

import importlib.util
import os
from collections.abc import Iterator

from benchmarks._measure import Row, race
from benchmarks._play import single

_STEPS, _MOBILE_STEPS = 2_352, 100  # Whole episodes of each.
_TARGETS = {
    "EHOFDMA-v0": 0.5,
    "EHOFDMASolar-v0": None,
    "EHOFDMAHybrid-v0": 0.6,
    "EHOFDMATraffic-v0": 0.3,
    "EHOFDMALink-v0": 0.35,
    "EHOFDMANetwork-v0": None,
}


def rows() -> Iterator[Row]:
    works = [single(f"eh_gym:{env_id}", _STEPS) for env_id in _TARGETS]
    cartpole, *ours = race(single("CartPole-v1", _STEPS), *works, rounds=31)
    for (env_id, target), time in zip(_TARGETS.items(), ours, strict=True):
        yield Row(env_id, _STEPS / time, "steps/s", "CartPole-v1", _STEPS / cartpole, target)

    if importlib.util.find_spec("mobile_env") is None:
        print("  mobile-env is left out: pip install mobile-env to see it")
        return
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    small = "mobile-small-central-v0"
    theirs = single(f"mobile_env:{small}", _MOBILE_STEPS)
    cell, network, mobile = race(works[0], works[-1], theirs)
    yield Row("EHOFDMA-v0", _STEPS / cell, "steps/s", small, _MOBILE_STEPS / mobile)
    yield Row("EHOFDMANetwork-v0", _STEPS / network, "steps/s", small, _MOBILE_STEPS / mobile, 30)
