"""A counter-based bit stream (SplitMix64), and the samples that are made from it.

Sample i of a stream depends on the stream's key and on i alone. Loops over samples therefore
vectorise, and no release of NumPy can change what a seed gives.
"""

from typing import Any

import numpy as np

from eh_gym._utils.compilation import kernel, lean
from eh_gym._utils.elementary import log
from eh_gym._utils.lanes import Lanes, counting, root, view

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STATION = np.uint64(0xD1B54A32D192ED03)
_ONE = np.uint64(0x3FF0000000000000)  # the bits of 1.0

# What an episode's streams are for. Each has its own, so an option disturbs none of the others.
POSITIONS, FADING, HARVEST, SHADOWING, START, ACTIONS, ARRIVALS, CEILING, REPORTS, ANGLES = range(
    10
)


@lean
def _mix(z: Any) -> Any:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@lean
def _fraction(raw: Any) -> Any:
    return view((raw >> np.uint64(12)) | _ONE, np.float64) - (1 - 2.0**-53)


@lean
def bits(key: Any, index: Any) -> Any:
    """Output `index` of SplitMix64 seeded with `key`; also the key of a stream under that one."""
    return _mix(np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN)


@lean
def stream(seed: Any, episode: Any, purpose: int) -> Any:
    return bits(bits(bits(seed, 0), episode), purpose)


@lean
def uniform(key: Any, index: int) -> float:
    """A sample strictly between 0 and 1."""
    return _fraction(bits(key, index))


@lean
def uniform_lanes(key: Any, first: int) -> Lanes:
    """The sixteen samples of `uniform` from `first` on."""
    start = np.uint64(key) + (np.uint64(first) + np.uint64(1)) * _GOLDEN
    return _fraction(_mix(start + counting() * _GOLDEN))


@lean
def normal_lanes(key: Any, first: int) -> tuple[Lanes, Lanes]:
    """Twice sixteen standard normals, by Box and Muller from the 32 samples from `first` on."""
    radius = root(-2 * log(uniform_lanes(key, first)))
    # The sine of a quarter of the angle needs few terms, and is then doubled twice.
    x = (uniform_lanes(key, first + 16) - 0.5) * (np.pi / 2)
    q = x * x
    tail = 1 / 5040 - q * (1 / 362880 - q * (1 / 39916800))
    sine = x * (1 - q * (1 / 6 - q * (1 / 120 - q * tail)))
    sine, cosine = 2 * sine * root(1 - sine * sine), 1 - 2 * sine * sine
    return radius * (1 - 2 * sine * sine), radius * (2 * sine * cosine)


@kernel
def uniforms(seeds: np.ndarray, episodes: np.ndarray, purpose: int, count: int) -> np.ndarray:
    """The first `count` samples of one stream of each episode: (B, count)."""
    samples = np.empty((len(seeds), count))
    for row in range(len(seeds)):
        key = stream(seeds[row], episodes[row], purpose)
        for index in range(count):
            samples[row, index] = uniform(key, index)
    return samples


def station_seeds(seeds: np.ndarray, count: int) -> np.ndarray:
    """A seed for each of `count` stations of each network. The first keeps the network's."""
    return (seeds[:, None] ^ (np.arange(count, dtype=np.uint64) * _STATION)).ravel()


def fold(seed: int) -> int:
    """Fit a seed of any size into 64 bits; smaller seeds stay as they are."""
    return seed if seed < 2**64 else (seed ^ fold(seed >> 64) * int(_GOLDEN)) % 2**64
