"""Harvests: from the scenario's Markov chain, or from the stretches of a solar trace's splits."""

import math

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym.episodes.markov_chain import stationary
from eh_gym.episodes.random_streams import HARVEST, START, Which, stream, uniform, uniforms
from eh_gym.scenario.scenario import Scenario, sunlight_of

WEEK = 168


def in_split(blocks: np.ndarray, split: str) -> np.ndarray:
    """Whether each numbered block belongs to `split`. Interleaving spreads each over the year."""
    test, validation = blocks % 4 == 1, blocks % 12 == 7
    masks = {"test": test, "validation": validation, "train": ~(test | validation)}
    return masks.get(split, np.ones_like(test))


def hours_in_split(values: np.ndarray, start_hour: int, n_ttis: int, split: str) -> np.ndarray:
    """The trace with NaN outside `split`. Blocks are whole weeks from the first midnight."""
    block = WEEK * math.ceil(n_ttis / WEEK)
    midnight = -start_hour % 24
    if 2 * block <= len(values) < 2 * block + midnight:  # Else no test block would be whole.
        midnight = 0
    blocks = np.maximum(np.arange(len(values)) - midnight, 0) // block
    return np.where(in_split(blocks, split), values, np.nan)


def episode_starts(values: np.ndarray, start_hour: int, n_ttis: int, split: str) -> np.ndarray:
    """The hours of a trace at which an episode of `split` may begin: midnights, where any fits."""
    if len(values) < n_ttis:
        raise ValueError(
            f"the trace has {len(values)} hourly steps, but an episode needs {n_ttis}: "
            "give a longer trace or a smaller n_ttis"
        )
    gaps = np.isnan(hours_in_split(values, start_hour, n_ttis, split))
    before = np.concatenate([[0], np.cumsum(gaps)])
    fits = np.flatnonzero(before[n_ttis:] == before[:-n_ttis])
    if len(fits) == 0:
        cure = "a smaller n_ttis" if split == "all" else "split='all' or a smaller n_ttis"
        raise ValueError(
            f"the trace has {len(values)} hourly steps, but no {n_ttis} in a row lie in split "
            f"{split!r} and outside long gaps: use {cure}"
        )
    aligned = fits[(fits + start_hour) % min(n_ttis, 24) == 0]
    return aligned if len(aligned) else fits


class MarkovHarvest:
    """Section III: a chain of equal intervals, with the harvest uniform within each."""

    def __init__(self, scenario: Scenario) -> None:
        matrix = np.array(scenario.transition_matrix)
        # The last row gives the first state.
        self._cumulative = np.vstack([matrix, stationary(matrix)]).cumsum(axis=1)
        self._width = scenario.max_harvest / len(matrix)

    def draw(self, which: Which, harvest: np.ndarray) -> None:
        """Fill `harvest[rows]`, of (B, T)."""
        _walk(self._cumulative, self._width, *which, harvest)


class SolarHarvest:
    """Stretches of a trace whose peak is scaled to `max_harvest`.

    With `any_hour` a stretch is whole days, so that an episode can enter it at any hour and go
    round it, without leaving the split.
    """

    def __init__(self, scenario: Scenario, any_hour: bool = False) -> None:
        self._values, self.first_hour = _scaled(scenario)
        split, n_ttis = scenario.split or "train", scenario.n_ttis
        self._length = 24 * math.ceil(n_ttis / 24) if any_hour else n_ttis
        self.starts = episode_starts(self._values, self.first_hour, self._length, split)
        self._in_turn, self._any_hour = split in ("validation", "test"), any_hour

    def pick(self, seeds: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """Which of `starts` each episode has."""
        if self._in_turn:
            return in_turn(seeds, indices, len(self.starts))
        return (uniforms(seeds, indices, START, 1)[:, 0] * len(self.starts)).astype(int)

    def draw(self, which: Which, harvest: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """Fill `harvest[rows]`, of (B, T), and return the hours at which they start.

        With `any_hour`, those are the given `hours`.
        """
        seeds, indices, rows = which
        starts, steps = self.starts[self.pick(seeds, indices)], np.arange(harvest.shape[1])
        own = (starts + self.first_hour) % 24
        if self._any_hour:
            steps, own = (((hours - own) % 24)[:, None] + steps) % self._length, hours
        harvest[rows] = self._values[starts[:, None] + steps]
        return own


def in_turn(seeds: np.ndarray, indices: np.ndarray, count: int) -> np.ndarray:
    """Go round `count` stretches, so that a comparison covers them all evenly."""
    return ((seeds % np.uint64(count)).astype(np.int64) + indices) % count


def _scaled(scenario: Scenario) -> tuple[np.ndarray, int]:
    sunlight = sunlight_of(scenario)
    assert sunlight is not None
    return sunlight.values / np.nanmax(sunlight.values) * scenario.max_harvest, sunlight.start_hour


def training_hours(scenario: Scenario) -> tuple[np.ndarray, int]:
    """A solar scenario's harvests with NaN outside the training split, and the first's hour."""
    values, first_hour = _scaled(scenario)
    return hours_in_split(values, first_hour, scenario.n_ttis, "train"), first_hour


def usual_daylight(scenario: Scenario, ahead: np.ndarray) -> np.ndarray:
    """(24, len(ahead)): the training split's mean harvest so many hours after each hour of day."""
    values, first_hour = training_hours(scenario)
    known = np.flatnonzero(~np.isnan(values))
    hours = (first_hour + known) % 24
    means = np.bincount(hours, values[known], 24) / np.bincount(hours, minlength=24).clip(1)
    return means[(np.arange(24)[:, None] + ahead) % 24]


@lean
def _walk(
    cumulative: np.ndarray,
    width: float,
    seeds: np.ndarray,
    indices: np.ndarray,
    rows: np.ndarray,
    harvest: np.ndarray,
) -> None:
    n_states = cumulative.shape[1]
    for i in range(len(rows)):
        key, state = stream(seeds[i], indices[i], HARVEST), n_states
        for tti in range(harvest.shape[1]):
            sample, following = uniform(key, 2 * tti) * cumulative[state, -1], 0
            for k in range(n_states - 1):
                following += sample >= cumulative[state, k]
            state = following
            harvest[rows[i], tti] = (state + uniform(key, 2 * tti + 1)) * width
