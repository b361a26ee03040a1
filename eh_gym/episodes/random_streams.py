"""A counter-based bit stream (SplitMix64), and the samples that are made from it.

Sample i of a stream depends on the stream's key and on i alone. Loops over samples therefore
vectorise, and no release of NumPy can change what a seed gives.
"""

import math

import numpy as np

from eh_gym._utils.compilation import kernel, lean
from eh_gym._utils.elementary import log

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STATION = np.uint64(0xD1B54A32D192ED03)
_ONE = np.uint64(0x3FF0000000000000)  # the bits of 1.0

# What an episode's streams are for. Each has its own, so an option disturbs none of the others.
POSITIONS, FADING, HARVEST, SHADOWING, START = range(5)
ACTIONS, ARRIVALS, CEILING, REPORTS, ANGLES, BLOCKS = range(5, 11)

Key = int | np.uint64  # of a stream, or a seed
# Seeds, indices and rows: episode `indices[i]` of `seeds[i]` (uint64) goes in row `rows[i]`.
Which = tuple[np.ndarray, np.ndarray, np.ndarray]


@lean
def bits(key: Key, index: int) -> np.uint64:
    """Output `index` of SplitMix64 seeded with `key`; also the key of a stream under that one."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@lean
def stream(seed: Key, episode: int, purpose: int) -> np.uint64:
    return bits(bits(bits(seed, 0), episode), purpose)


@lean
def uniform(key: Key, index: int) -> float:
    """A sample strictly between 0 and 1."""
    from_one_to_two = np.uint64((bits(key, index) >> np.uint64(12)) | _ONE).view(np.float64)
    return from_one_to_two - (1 - 2.0**-53)


@lean
def normals(key: Key, first: int, second: int) -> tuple[float, float]:
    """Two standard normals, by Box and Muller from the two samples with these indices."""
    radius = math.sqrt(-2 * log(uniform(key, first)))
    # The sine of a quarter of the angle needs few terms, and is then doubled twice.
    x = (uniform(key, second) - 0.5) * (np.pi / 2)
    q = x * x
    tail = 1 / 5040 - q * (1 / 362880 - q * (1 / 39916800))
    sine = x * (1 - q * (1 / 6 - q * (1 / 120 - q * tail)))
    sine, cosine = 2 * sine * math.sqrt(1 - sine * sine), 1 - 2 * sine * sine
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
