"""Which episodes replay the same data, and so count as one draw in an interval."""

import hashlib
import math
from collections.abc import Iterable

import numpy as np

from eh_gym.episodes.episode import Episode, shapes_of
from eh_gym.episodes.harvest import WEEK, SolarHarvest
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.replay import Replay
from eh_gym.episodes.source import Source
from eh_gym.scenario.features import RECORDING, SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario


def draws_of(scenario: Scenario, seed: int, count: int) -> np.ndarray | None:
    """`Report.draws` for the first `count` episodes that the scenario itself gives a seed."""
    if not has(scenario, SUNLIGHT, RECORDING):
        return None
    source, factors = Source(scenario), []
    seeds, indices = np.full(count, fold(seed), np.uint64), np.arange(count)
    if isinstance(source.harvest, SolarHarvest):
        sun = source.harvest
        midnight = -sun.first_hour % 24
        weeks = _weeks(np.maximum(sun.starts - midnight, 0), scenario.n_ttis)
        factors.append(weeks[sun.pick(seeds, indices)])
    if (replay := source.replay) is not None:
        factors += _recorded(scenario, replay, replay.pick(seeds, indices))
    return _simplest(factors)


def draws_by_content(episodes: list[Episode]) -> np.ndarray | None:
    """`Report.draws` for a user's own episodes."""
    names = [
        name for name in ("harvest", "gains", "arrivals") if vars(episodes[0])[name] is not None
    ]
    prints = [_hashes(getattr(episode, name) for episode in episodes) for name in names]
    return _simplest(_varying(prints) or prints[:1])


def _recorded(scenario: Scenario, replay: Replay, pieces: np.ndarray) -> list[np.ndarray]:
    """The recorded episode of each piece, and which of those hold the same data."""
    held = replay.recording.parts
    names = [name for name in shapes_of(scenario) if name in held]
    # Pieces of one recorded episode share its users' positions.
    played, which = np.unique(replay.cuts.episode[pieces], return_inverse=True)
    parts = [[held[name][episode] for episode in played] for name in names]
    if len(played) == 1:
        played, which = np.unique(pieces, return_inverse=True)
        episodes = [replay.episode(piece) for piece in played]
        parts = [[getattr(episode, name) for episode in episodes] for name in names]
    return [which, *(each[which] for each in _varying(map(_hashes, parts)))]


def _hashes(arrays: Iterable[np.ndarray]) -> np.ndarray:
    """An int64 for each array, which is 0 where it holds only zeros."""
    digests = (
        hashlib.sha1(each.tobytes(), usedforsecurity=False).digest()[:8] if each.any() else bytes(8)
        for each in arrays
    )
    return np.frombuffer(b"".join(digests), np.int64)


def _varying(parts: Iterable[np.ndarray]) -> list[np.ndarray]:
    """A part that never changes, such as a constant harvest, is a setting and not a sample.

    Two episodes without a packet, or without light, are alike by chance and not by replay.
    """
    return [
        np.where(each == 0, np.arange(len(each)), each) for each in parts if (each != each[0]).any()
    ]


def _weeks(starts: np.ndarray, n_ttis: int) -> np.ndarray:
    """The stretch of the trace that each possible episode belongs to.

    Weather lasts for days, so a stretch is a block of the splits: a week for most episodes. Where
    episodes straddle blocks it is four episodes long, so that neighbours share few hours.
    """
    block = WEEK * math.ceil(n_ttis / WEEK)
    if (starts // block == (starts + n_ttis - 1) // block).all():
        stretches = starts // block
    else:  # Counted from a test block, where the training split has a gap anyway.
        stretches = (starts + n_ttis // 2 - block) // (block * math.ceil(4 * n_ttis / block))
    return stretches if np.ptp(stretches) else starts // (24 * math.ceil(n_ttis / 24))


def _simplest(factors: list[np.ndarray]) -> np.ndarray | None:
    """Number each factor's values from 0, and drop those that only subdivide another."""
    numbered = [np.unique(factor, return_inverse=True)[1] for factor in factors]
    kept: list[np.ndarray] = []
    for factor in sorted(numbered, key=np.max):
        if all(len(set(zip(each, factor, strict=True))) > factor.max() + 1 for each in kept):
            kept.append(factor)
    if kept[0].max() + 1 == len(kept[0]):
        return None
    return np.array(kept) if kept[1:] else kept[0]
