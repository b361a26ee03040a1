"""Ten times the size of 256 vector environments, a large network, and a large cell over a year."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym

from benchmarks._measure import Row, allocated_mb, in_new_process, race
from benchmarks._play import vector
from eh_gym import Scenario
from eh_gym.envs.actions import modes_of

# Enough cells that Python's fixed cost for a call does not flatter the ratios.
_BASE: dict[str, Any] = {"num_envs": 256, "n_subcarriers": 15, "n_users": 10}

_YEAR = """
import warnings, gymnasium as gym
warnings.filterwarnings("ignore", "with sunlight")  # Correlated fading is the costly case.
env = gym.make("eh_gym:EHOFDMASolar-v0", n_ttis=8760, n_subcarriers=100, n_users=50, split="all"{})
env.reset(seed=0)
while not env.step([0.0])[2]:
    pass
"""


def _make_and_play(sizes: dict[str, Any], env_id: str = "EHOFDMA-v0") -> None:
    vector(env_id, **sizes)[0]()


def _resets(env: gym.Env, count: int) -> None:
    for _ in range(count):
        env.reset()


def _step_times(mode: str, larger: dict[str, Any]) -> list[float]:
    (large, steps), (small, _) = (vector("EHOFDMA-v0", action=mode, **s) for s in (larger, _BASE))
    return [time * larger["num_envs"] / steps for time in race(large, small)]


def rows() -> Iterator[Row]:
    for name, size in _BASE.items():
        larger, before = _BASE | {name: 10 * size}, f"{name}={size}"
        times = {mode: _step_times(mode, larger) for mode in modes_of(Scenario())}
        worst = max(times, key=lambda mode: times[mode][0] / times[mode][1])
        for what, (large, small) in (
            (f"{name}={10 * size}, a step", times["budget"]),
            (f"  in the mode that grows most ({worst})", times[worst]),
        ):
            yield Row(what, large, "s", before, small, at_most=15)
        large, small = (allocated_mb(partial(_make_and_play, each)) for each in (larger, _BASE))
        yield Row("  memory", large, "MB", before, small, at_most=15)

    sizes = {"num_envs": 32, "n_stations": 19, "n_users": 114}, {"num_envs": 32}
    large, small = race(*(vector("EHOFDMANetwork-v0", **each)[0] for each in sizes), rounds=3)
    before = "3 stations and 18 users, a 40th of K × J"
    yield Row("19 stations and 114 users, 32 episodes", large, "s", before, small, at_most=60)
    large, small = (allocated_mb(partial(_make_and_play, x, "EHOFDMANetwork-v0")) for x in sizes)
    yield Row("  memory", large, "MB", before, small, at_most=60)

    for doppler in (5, 30, 100):
        envs = [gym.make("EHOFDMA-v0", doppler=doppler, n_ttis=14 * 10**k) for k in range(4)]
        works = [partial(_resets, env, 10 ** (3 - k)) for k, env in enumerate(envs)]
        resets = [time / 10 ** (3 - k) for k, time in enumerate(race(*works))]
        for k in range(1, 4):
            what, before = f"a reset of {14 * 10**k:,} TTIs at {doppler} Hz", "a tenth of them"
            yield Row(what, resets[k], "s", before, resets[k - 1], at_most=12)

    for what, options in (
        ("100 subcarriers, 50 users, 8,760 hours", ""),
        ("  with Doppler and delay spread", ", doppler=10, delay_spread=1e-6"),
    ):
        cost = in_new_process(_YEAR.format(options))
        yield Row(f"{what}, the process's peak", cost.peak_mb, "MB", at_most=1000)
        yield Row("    from import to the last step", cost.seconds, "s")
