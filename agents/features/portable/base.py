"""What all features start from: the observation in physical units, and means over its episode."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import register_jitable

from eh_gym._utils.compilation import lean, record_type
from eh_gym._utils.elementary import exp
from eh_gym.envs.observations import MOST_SNR, PER_NEPER, Observation, station_shapes
from eh_gym.radio.physics import constants_of
from eh_gym.scenario.features import observation_keys
from eh_gym.scenario.scenario import Scenario

Gains = Callable[[np.ndarray], np.ndarray]  # The present gains of some rows, which nothing clips.
Real = TypeVar("Real", float, np.ndarray)

_NOW = record_type(
    [(name, "i8") for name in ("tti", "left", "hour", "seen")]  # `left` counts this TTI too.
    + [(name, "f8") for name in ("battery", "harvest", "weight")]
    + [(name, "?") for name in ("awake", "over", "clipped")]
)


class CellReading:
    """The latest observation of B cells, each at its own TTI. A network's stations are cells.

    `now` has a record for each cell, `gains` is (B, N, J), and `parts` is the observation itself,
    with zeros for the keys that it lacks.
    """

    def __init__(self, scenario: Scenario, size: int) -> None:
        self.constants, self._n_ttis = constants_of(scenario), scenario.n_ttis
        shapes = station_shapes(scenario).items()
        self.parts = {key: np.zeros((size, *shape), np.float32) for key, shape in shapes}
        self._shapes = [(key, self.parts[key].shape) for key in observation_keys(scenario)]
        self.now, self.gains = np.zeros(size, _NOW), np.zeros(self.parts["channel"].shape)
        self._count = Count(size)

    def update(self, observations: Observation, true_gains: Gains | None = None) -> None:
        parts = self.parts
        for key, shape in self._shapes:
            parts[key] = np.ascontiguousarray(observations[key], np.float32).reshape(shape)
        clipped = _unscale(
            self.constants, self._n_ttis, parts["time_left"], parts["battery"], parts["harvest"],
            parts["awake"], parts["time_of_day"], parts["channel"], self.now, self.gains,
        )  # fmt: skip
        self._count.update(self.now)
        if clipped and true_gains is not None:
            (rows,) = self.now["clipped"].nonzero()
            _unclip(self.constants, rows, true_gains(rows), parts["channel"], self.gains)


@lean
def _unscale(
    constants: np.ndarray,
    n_ttis: int,
    time_left: np.ndarray,
    battery: np.ndarray,
    harvest: np.ndarray,
    awake: np.ndarray,
    clock: np.ndarray,
    channel: np.ndarray,
    nows: np.ndarray,
    gains: np.ndarray,
) -> bool:
    """Return whether any unfinished cell's channel lies at a bound."""
    physics, any_clipped = constants[0], False
    per_snr = 1 / physics.probe
    for row, now in enumerate(nows):
        now.tti, now.over = round((1.0 - time_left[row, 0]) * n_ttis), time_left[row, 0] == 0
        now.left, now.awake = max(n_ttis - now.tti, 1), awake[row, 0] > 0
        now.hour = round(np.arctan2(clock[row, 0], clock[row, 1]) * 12 / np.pi) % 24
        now.battery = float(battery[row, 0]) * physics.capacity
        now.harvest = float(harvest[row, 0]) * physics.max_harvest
        shown, own, at_bound = channel[row].flat, gains[row].flat, 0
        for k in range(channel[row].size):
            level = np.float64(shown[k])
            own[k] = exp(level * (1 / PER_NEPER)) * (per_snr if level != -1 else 0.0)
            at_bound += abs(level) == 1
        now.clipped = at_bound > 0 and not now.over
        any_clipped |= now.clipped
    return any_clipped


@lean
def _unclip(
    constants: np.ndarray, rows: np.ndarray, true: np.ndarray, channel: np.ndarray, out: np.ndarray
) -> None:
    """Only a gain that lies beyond the bound that shows is restored: a wrapper may hide others."""
    for i, row in enumerate(rows):
        for k, gain in enumerate(true[i].flat):
            level, snr = channel[row].flat[k], gain * constants[0].probe
            if (level == 1 and snr > MOST_SNR) or (level == -1 and snr < 1 / MOST_SNR):
                out[row].flat[k] = gain


class Count:
    """Sets how many TTIs each cell has `seen`, and this one's `weight` in a mean of them.

    It starts again at TTI 0. A TTI that is shown twice counts once.
    """

    def __init__(self, size: int) -> None:
        self._before = np.full(size, -1)

    def update(self, nows: np.ndarray) -> None:
        _count(self._before, nows)


@lean
def _count(before: np.ndarray, nows: np.ndarray) -> None:
    for row, now in enumerate(nows):
        fresh = now.tti != before[row] or now.tti == 0
        before[row], now.seen = now.tti, now.seen * (now.tti > 0) + fresh
        now.weight = fresh / now.seen


@register_jitable
def blend(mean: Real, new: Real, weight: Real) -> Real:
    """In this form a weight of 1 leaves no rounding error of an earlier episode behind."""
    return (1 - weight) * mean + weight * new


@register_jitable
def recent(weight: Any, span: Any) -> Any:
    """The weight of this TTI in a moving average over `span` TTIs."""
    return np.maximum(weight, (weight > 0) / span)
