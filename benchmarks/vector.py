"""1,024 environments through gym.make_vec on one core, resets included.

A next-step reset takes a call of its own, which is timed but not counted as a step. Drawing gains
and the observation each take 150 float64 logarithms, on whose last bits a seed's results depend.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks._measure import Row, race
from benchmarks._play import vector
from eh_gym import Scenario
from eh_gym.envs import Sent, Tti

_ENVS, _DRAWS = 1024, 14
_LINK, _NETWORK = "EHOFDMALink-v0", "EHOFDMANetwork-v0"
_SHARED = {"shared_carrier": True, "link_margin": 2, "olla_step": 0.2}


def logistic(sent: Sent) -> np.ndarray:
    """The example of docs/changing.md."""
    needed = np.array(Scenario.mcs_snr)[sent.mcs]
    excess_db = 10 * np.log10(sent.sinr / needed)
    bler = 1 / (1 + 9 * np.exp(excess_db / 0.2))
    return sent.draw > bler


def fair(tti: Tti) -> np.ndarray:
    """The example of the tutorial."""
    return np.log1p(tti.user_rates).mean(axis=-1)


def rows() -> Iterator[Row]:
    rng, samples = np.random.default_rng(0), np.empty((_ENVS, 150), np.float32)

    def draw() -> None:
        for _ in range(_DRAWS):
            rng.standard_exponential(dtype=np.float32, out=samples)

    for what, env_id, options, target in (
        ("EHOFDMA-v0", "EHOFDMA-v0", {}, 1.0),
        ("  with same-step autoreset", "EHOFDMA-v0", {"autoreset_mode": "same-step"}, 0.5),
        ('  with action="allocation"', "EHOFDMA-v0", {"action": "allocation"}, None),
        ("EHOFDMASolar-v0", "EHOFDMASolar-v0", {}, None),
        ("EHOFDMAHybrid-v0", "EHOFDMAHybrid-v0", {}, 0.25),
        ("EHOFDMATraffic-v0", "EHOFDMATraffic-v0", {}, 0.1),
    ):
        work, steps = vector(env_id, _ENVS, **options)
        ours, numpy = race(work, draw, rounds=31 if target else 7)
        reference = "NumPy drawing 150 float32 fading samples"
        yield Row(what, steps / ours, "steps/s", reference, _DRAWS * _ENVS / numpy, target)

    for what, env_id, changes, reference, target in (
        ("EHOFDMA-v0 with the docs' reward", "EHOFDMA-v0", {"reward": fair}, "EHOFDMA-v0", 0.6),
        (_LINK, _LINK, {}, "EHOFDMATraffic-v0", 0.4),
        ("  with the docs' receive", _LINK, {"receive": logistic}, _LINK, 0.4),
        (_NETWORK, _NETWORK, {}, "EHOFDMATraffic-v0", 0.15),
        ("  on a shared carrier", _NETWORK, _SHARED, _NETWORK, 0.5),
    ):
        work, steps = vector(env_id, _ENVS, **changes)
        other, their_steps = vector(reference, _ENVS)
        ours, theirs = race(work, other, rounds=7)
        yield Row(what, steps / ours, "steps/s", reference, their_steps / theirs, target)
