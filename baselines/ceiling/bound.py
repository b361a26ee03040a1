"""The ceiling of a scenario's own episodes: which scenarios it covers, and its samples."""

import math

import numpy as np

from eh_gym.episodes.channel import Channel
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.markov_chain import harvest_state
from eh_gym.episodes.random_streams import CEILING, uniforms
from eh_gym.radio.physics import physics_of
from eh_gym.scenario import features
from eh_gym.scenario.scenario import Scenario

from ..common.best_users import best_of
from .estimate import prices_for, supply_of
from .planner import Versions, best_total

_SUPPORTED = (
    *(features.CELL, features.CHANNEL, features.FULL_BUFFER, features.NEED),
    *(features.GRID, features.BATTERY_LOSSES, features.CIRCUIT, *features.ALL_LINKS),
)
_HARVESTS = 96  # samples of each TTI
_CHANNELS = (4, 8, 16, 32)  # Wide channels vary less, and so do with fewer.
_MOST_GAINS = 4_000_000  # drawn at once


def check_covered(scenario: Scenario, own_episodes: bool) -> None:
    """Refuse unless the next TTI's law is known, and the planner models the scenario."""
    others = features.unsupported(scenario, _SUPPORTED)
    unknown = [each.name for each in others if each in (features.SUNLIGHT, features.RECORDING)]
    if own_episodes or unknown:
        what = "your own episodes or generator" if own_episodes else unknown[0]
        cause = f"needs the law of the next TTI, which is not known for {what}"
    elif scenario.doppler is not None:
        cause = "needs fading that is independent in time, and this scenario has doppler"
    elif others:
        cause = f"does not model {others[0].name}, which this scenario has"
    else:
        return
    raise ValueError(f"the causal ceiling {cause}: use the default yardstick")


def ceiling(scenario: Scenario, episode: Episode, seed: int, index: int) -> float:
    """The term of the ceiling's mean for `episode`, which is number `index` of `seed`."""
    s, n_ttis = scenario, scenario.n_ttis
    count = _CHANNELS[int(np.clip(math.log2(200 / s.n_subcarriers), 0, len(_CHANNELS) - 1))]
    which = np.array([seed], np.uint64), np.array([index])
    (shares,) = uniforms(*which, CEILING, n_ttis + 2 * count)
    fresh = _fresh_channels(s, seed, index, (shares[n_ttis:] * 2**52).astype(np.uint64))
    unit = np.hstack([_rising_unit(s, episode.gains[None]), fresh[:, :count]])
    versions = Versions(unit, harvest_versions(s, episode.harvest, shares[:n_ttis]))
    return best_total(supply_of(s), versions, prices_for(supply_of(s), fresh[:, count:].copy()))


def harvest_versions(s: Scenario, came: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """`Versions.harvest`, from the harvests that `came` and uniform `offsets`, both (T,)."""
    matrix = np.array(s.transition_matrix)
    before = np.roll(harvest_state(came, s.max_harvest, len(matrix)), 1)
    quantiles = (np.arange(_HARVESTS) + offsets[:, None]) / _HARVESTS
    harvest = np.repeat(came[:, None], 1 + _HARVESTS, axis=1)
    edges = np.linspace(0, s.max_harvest, len(matrix) + 1)
    for state in np.unique(before):
        below = np.append(0, matrix[state].cumsum()) / matrix[state].sum()
        harvest[before == state, 1:] = np.interp(quantiles[before == state], below, edges)
    return harvest


def _fresh_channels(s: Scenario, seed: int, index: int, fading_seeds: np.ndarray) -> np.ndarray:
    """(T, copies, N): the episode's users with other fading."""
    parts, channel, most = [], Channel(s), max(_MOST_GAINS // math.prod(s.shape), 1)
    for first in range(0, len(fading_seeds), most):
        own = fading_seeds[first : first + most]
        rows, gains = np.arange(len(own)), np.empty((len(own), *s.shape))
        channel.draw(np.full(len(own), seed, np.uint64), np.full(len(own), index), rows, gains, own)
        parts.append(_rising_unit(s, gains))
    return np.hstack(parts)


def _rising_unit(s: Scenario, gains: np.ndarray) -> np.ndarray:
    """From gains (K, T, N, J) to `Versions.unit`."""
    unit = best_of(physics_of(s), gains.reshape(-1, *s.shape[1:]))[1]
    return np.sort(unit).reshape(gains.shape[:3]).swapaxes(0, 1).copy()
