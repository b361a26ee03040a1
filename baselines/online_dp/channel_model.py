"""What online-dp believes about the channel, and the rate that a TTI gives for what it spends.

A TTI's quality is the mean log gain of its subcarriers' best users. It is the sum of a level, which
the users' positions fix for the episode, and a swing, which is fading. The level is inferred from
the TTIs so far. The swing is a state of its own only where fading is slow enough to foretell.
"""

import math

import numpy as np

from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.radio.physics import ON_HULL, PER_BIT, best_of, physics_of
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.scenario import Scenario

# TTIs are sorted from worst to best into 12 kinds, between these points of a normal law. The best
# kinds are the rarest, because a cell that is short of energy sends in those alone.
_EDGES = np.linspace(-1.6, 2.4, 11)
SHARES = np.array([0, *(0.5 + 0.5 * math.erf(edge / math.sqrt(2)) for edge in _EDGES), 1])
_SLOW_SWINGS = 6


def reach(scenario: Scenario) -> float:
    """The most that the battery can hold in an episode, and never 0."""
    s = scenario
    most = min(s.battery_capacity, s.initial_battery + s.n_ttis * s.max_harvest)
    return most or s.grid_power or s.max_harvest or 1.0


def usual_draw(scenario: Scenario, mean_harvest: float) -> float:
    """Roughly what a TTI takes from the battery, in watts, and never 0."""
    s = scenario
    supply = s.charge_efficiency * mean_harvest + s.initial_battery / s.n_ttis
    return float(np.clip(supply, 1e-6 * reach(s), reach(s)))


def charges_of(scenario: Scenario, draw: float) -> np.ndarray:
    """Rising charges from 0, closest together where the battery is nearly empty or nearly full.

    Their spacing grows with the distance from those ends, so any capacity takes few of them.
    """
    top = reach(scenario)
    low, high = 0.4 * draw, max(2 * draw, 0.1 * top)
    span = np.log1p(top / low) + np.log1p(top / high)
    odds = low / (top + high) * np.exp(np.linspace(0, span, int(np.clip(span / 0.11, 40, 128))))
    charges = (odds * (top + high) - low) / (1 + odds)  # (charge + low) / (top + high - charge)
    charges[0], charges[-1] = 0.0, top
    return charges


def draws_of(scenario: Scenario, draw: float) -> np.ndarray:
    """Rising draws on the battery: none, and then ever more beyond what the circuit takes."""
    circuit, small = max(scenario.circuit_power - scenario.grid_power, 0.0), 0.15 * draw
    span = np.log1p(min(reach(scenario), 300 * (draw + circuit)) / small)
    beyond = small * np.expm1(np.linspace(0, span, int(np.clip(span / 0.12, 24, 64))))
    return np.concatenate([[0.0], circuit + beyond[1:]])


def stencils(charges: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cubic interpolation at `points`: the first of four charges, and their weights (..., 4).

    Straight lines would undervalue every point between two charges, as if the battery were noisy.
    """
    first = np.clip(np.searchsorted(charges, points) - 2, 0, len(charges) - 4)
    nodes, weights = charges[first[..., None] + np.arange(4)], np.ones((*points.shape, 4))
    for one, other in np.argwhere(~np.eye(4, dtype=bool)):
        weights[..., one] *= (points - nodes[..., other]) / (nodes[..., one] - nodes[..., other])
    return first, weights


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
    if recorded(s, "gains") is recorded(s, "positions") is None:
        s = s.replace(n_ttis=12, doppler=None, site=None, trace=None, recording=None, split=None)
    else:
        s = s.replace(split="train")
    count = int(np.clip(4_000_000 // math.prod(s.shape), 1, 400))
    gains = Source(s).draw(RESERVED_SEEDS, 0, count).gains[:, 0]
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


def curves_of(
    scenario: Scenario, channel: ChannelModel, order: int, draws: np.ndarray, usual: float
) -> np.ndarray:
    """(P, C, Q·Z): the rate for each of P `draws` on the battery, by kind of TTI, level and swing.

    Steps are loaded in `order`. TTIs are sorted into kinds by their rate at the `usual` draw.
    """
    s, levels = scenario, channel.levels
    transmit = np.append(draws + s.grid_power - s.circuit_power, _transmit(s, usual))
    # A sample is moved to another level by scaling the power that it is given.
    scales = np.exp(levels - channel.own_levels[:, None])[:, :, None]
    paths = zip(scales, *_loading_paths(s, order, channel.unit), strict=True)
    samples = np.stack([np.interp(scale * transmit, p, r, left=0) for scale, p, r in paths])
    curves = np.empty((len(draws), len(levels), len(SHARES) - 1))
    for q, level in enumerate(levels):
        # Episodes of a like level count most: one near user fades more than several far ones.
        weights = 1 / (1 + (channel.own_levels - level) ** 2 / channel.level_variance) ** 2
        ranks = np.lexsort((channel.own_swings, samples[:, q, -1].round(3)))
        ends = np.append(0, np.cumsum(weights[ranks])) / weights.sum()
        parts = np.diff(np.clip(ends, SHARES[:-1, None], SHARES[1:, None]))
        curves[:, q] = (parts @ samples[ranks, q, :-1]).T / np.diff(SHARES)
    return curves.reshape(len(draws), -1, channel.chances.shape[1]).swapaxes(1, 2)


def loader_loss(scenario: Scenario, channel: ChannelModel, usual: float) -> float:
    """An estimate of the share of the rate that the paper's loader loses to the best levels.

    The loader misses the MCS table's hull. It also leaves part of a step's power unspent, which is
    a loss as far as the battery cannot keep it for a later TTI.
    """
    s, transmit = scenario, _transmit(scenario, usual)
    hull, loader = (_loading_paths(s, order, channel.unit[:400]) for order in (ON_HULL, PER_BIT))
    best, smooth = (
        sum(
            np.interp(transmit, np.append(0, p), np.append(0, r))
            for p, r in zip(*paths, strict=True)
        )
        for paths in (hull, loader)
    )
    whole = (loader[1] * (loader[0] < transmit)).max(axis=1).sum()
    fill = (transmit + s.circuit_power) / (reach(s) + s.grid_power)
    unkept = min(max(fill**2, 1 / s.n_ttis, s.leakage), 1)
    return float((best - smooth + 0.6 * unkept * (smooth - whole)) / best)


def price_trend(
    scenario: Scenario, channel: ChannelModel, usual: float, levels: np.ndarray
) -> np.ndarray:
    """The log of what more power is worth to a usual TTI at each of `levels`, up to a constant."""
    spans = np.exp(levels[:, None] + [-0.5, 0.5]) * _transmit(scenario, usual)
    paths = zip(channel.own_levels, *_loading_paths(scenario, ON_HULL, channel.unit), strict=True)
    rates = sum(
        np.interp(spans / np.exp(own), np.append(0, p), np.append(0, r)) for own, p, r in paths
    )
    return np.log(np.diff(rates)[:, 0] + 1e-9)


def ample_draw(scenario: Scenario, channel: ChannelModel) -> float:
    """The watts with which half of all TTIs reach nine tenths of their highest rate."""
    powers, rates = _loading_paths(scenario, ON_HULL, channel.unit[:400])
    needed = np.where(rates >= 0.9 * rates[:, -1:], powers, np.inf).min(axis=1)
    return float(np.median(needed)) + scenario.circuit_power


def _transmit(scenario: Scenario, usual: float) -> float:
    """The transmit power of a usual TTI that is awake. A costly circuit calls for bursts."""
    s = scenario
    wanted = max(usual + s.grid_power - s.circuit_power, usual, s.circuit_power / 2)
    most = reach(s) + s.grid_power - s.circuit_power
    return min(wanted, most) if most > 0 else wanted


def _loading_paths(
    scenario: Scenario, order: int, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For TTIs (M, N): the transmit power and the rate after each step that a loader takes."""
    s, top = scenario, len(scenario.mcs_snr) - 1
    ranks = unit[:, :, None] * physics_of(s)["envelope"][order, :top]
    n, level = np.divmod(np.argsort(ranks.reshape(len(unit), -1), axis=1, kind="stable"), top)
    powers = np.diff(s.mcs_snr)[level] * np.take_along_axis(unit, n, axis=1)
    return powers.cumsum(axis=1), np.diff(s.mcs_rates)[level].cumsum(axis=1, dtype=float)
