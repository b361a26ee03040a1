"""What online-dp believes about the channel.

A TTI's quality is the mean log gain of its subcarriers' best users. It is the sum of a level, which
the users' positions fix for the episode, and a swing, which is fading. The level is inferred from
the TTIs so far. The swing is a state of its own only where fading is slow enough to foretell.
"""

import math

import numpy as np

from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.radio.physics import physics_of
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.scenario import Scenario

from ..common.best_users import best_of
from .grids import reach

# TTIs are sorted from worst to best into 12 kinds, between these points of a normal law. The best
# kinds are the rarest, because a cell that is short of energy sends in those alone.
_EDGES = np.linspace(-1.6, 2.4, 11)
SHARES = np.array([0, *(0.5 + 0.5 * math.erf(edge / math.sqrt(2)) for edge in _EDGES), 1])
_SLOW_SWINGS = 6


class ChannelModel:
    """Fitted to channels that no comparison plays.

    Attributes:
        unit: (M, N), the watts for a unit of SNR in M sample TTIs.
        own_levels: (M,), the level of each sample's episode.
        own_swings: (M,), each sample's swing.
        levels: (Q,), the evenly spaced levels that have tables.
        level_variance: The variance of the level over episodes.
        transitions: (Z, Z), from one TTI's swing to the next one's.
        chances: (Z, C), the probability of each kind of TTI within a swing.
    """

    def __init__(self, scenario: Scenario) -> None:
        s = self._scenario = scenario
        unit = _sample(s)
        qualities = self.quality(unit)
        levels, length = qualities.mean(axis=1), unit.shape[1]
        swings = qualities - levels[:, None]
        self._mean = levels.mean()
        self._swing_variance = (swings**2).mean() * length / max(length - 1, 1) + 1e-12
        self.level_variance = max(levels.var() - self._swing_variance / length, 1e-4)
        self._persistence = _persistence(s, swings)

        every = max(qualities.size * s.n_subcarriers * len(s.mcs_snr) // 400_000, 1)
        kept = np.arange(0, qualities.size, min(every, max(qualities.size // 200, 1)))
        self.unit = unit.reshape(-1, s.n_subcarriers)[kept]
        self.own_levels, self.own_swings = levels[kept // length], swings.ravel()[kept]

        count = _SLOW_SWINGS if self._persistence > 0.3 else 1
        margin = 0.3 + 2 * math.sqrt(self.level_variance / len(levels))
        low, high = np.quantile(levels, [0.002, 0.998]) + margin * np.array([-1, 1])
        size = np.clip((high - low) / 0.5 + 1, 3, 16 if count == 1 else 10)
        self.levels = np.linspace(low, high, int(size))
        kinds = np.diff(SHARES).reshape(count, -1)
        self.chances = kinds / kinds.sum(axis=1, keepdims=True)
        self._centres = np.linspace(-1.8, 2.6, 12).reshape(count, -1).mean(axis=1)
        self.transitions = _drift(kinds.sum(axis=1), self._centres, self._persistence)

    def quality(self, unit: np.ndarray) -> np.ndarray:
        """The quality of TTIs whose units of SNR cost `unit` (..., N) watts."""
        most = reach(self._scenario) + self._scenario.grid_power
        return -np.log(np.clip(unit / most, 1e-30, 1e4)).mean(axis=-1)

    def level(self, total: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The likeliest level of B cells, where `total` sums the quality of `count` TTIs."""
        rho = self._persistence
        independent = 1 + (count - 1) * (1 - rho) / (1 + rho)  # what those TTIs are worth
        trust = self.level_variance / (self.level_variance + self._swing_variance / independent)
        return self._mean + trust * (total / count - self._mean)

    def believe(self, quality: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of level and swing, numbered Z·level + swing, around B cells' present TTIs.

        Their weights come second.
        """
        states, weights = _around(level, self.levels)
        if len(self._centres) == 1:
            return states, weights
        swing = _around((quality - level) / math.sqrt(self._swing_variance), self._centres)
        return paired((states, weights), swing, len(self._centres))


def paired(
    first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The joint states and weights of two independent beliefs. The second has `size` states."""
    states = first[0][:, :, None] * size + second[0][:, None]
    weights = first[1][:, :, None] * second[1][:, None]
    return states.reshape(len(states), -1), weights.reshape(len(states), -1)


def _around(values: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two points of `grid` on either side of each value, and their weights, each (B, 2)."""
    position = np.interp(values, grid, np.arange(len(grid)))
    lower = np.minimum(position.astype(np.int64), len(grid) - 2)
    return lower[:, None] + np.arange(2), np.stack([1 + lower - position, position - lower], 1)


def _sample(scenario: Scenario) -> np.ndarray:
    """(episodes, TTIs, N): the watts for a unit of the best user's SNR."""
    s = scenario
    if recorded(s, "gains") is None:
        s = s.replace(n_ttis=12, doppler=None, site=None, trace=None, recording=None, split=None)
    else:
        s = s.replace(split="train")
    count = int(np.clip(4_000_000 // math.prod(s.shape), 1, 400))
    gains = Source(s).draw(RESERVED_SEEDS, 0, count).gains
    unit = best_of(physics_of(s), gains.reshape(-1, *s.shape[1:]))[1]
    return unit.reshape(gains.shape[:3])


def _persistence(scenario: Scenario, swings: np.ndarray) -> float:
    """The ρ for which ρ^lag is most like the correlation of the swings."""
    s = scenario
    if recorded(s, "gains") is not None:
        together = (swings[:, 1:] * swings[:, :-1]).sum() / ((swings**2).sum() + 1e-12)
        return float(np.clip(together, 0, 0.99))
    if s.doppler is None:
        return 0.0
    lags, angles = np.arange(1, 100), np.pi * (np.arange(256) + 0.5) / 256
    shifts, counts = np.unique(s.doppler, return_counts=True)
    clarke = np.zeros(len(lags))  # J0 squared, averaged over the users
    for shift, share in zip(shifts, counts / counts.sum(), strict=True):
        turns = 2 * np.pi * min(shift * s.tti_duration, 0.4) * lags
        clarke += share * np.cos(np.outer(turns, np.cos(angles))).mean(axis=1) ** 2
    choices = 1 - np.geomspace(1e-3, 1, 60)
    misfit = (choices[:, None] ** lags - clarke)[:, : s.n_ttis] ** 2
    return float(choices[misfit.sum(axis=1).argmin()])


def _drift(law: np.ndarray, centres: np.ndarray, persistence: float) -> np.ndarray:
    """A chain that has the stationary `law`, and drifts between neighbours like an AR(1) series."""
    if len(law) == 1:
        return np.ones((1, 1))
    edges = (centres[1:] + centres[:-1]) / 2
    flow = np.diag(np.exp(-(edges**2) / 2) / math.sqrt(2 * np.pi) / np.diff(centres), 1)
    rates = (flow + flow.T) / law[:, None]
    rates -= np.diag(rates.sum(axis=1))
    return np.linalg.matrix_power(np.eye(len(law)) - math.log(persistence) * rates / 1024, 1024)
